// Decisions only: how often a site is polled when no `--poll` says. Time goes in ticks, and every
// interval is a power of two, so that sites which share a source also share its polls.

export const TICK_SECONDS = 10

/** The longest interval in ticks: with no webhook, and with one. */
const SLOWEST = { idle: 8, rung: 128 }
/** At the slowest pace, one poll in so many is thorough. */
const THOROUGH_EVERY = 16
/** A whole build can't ask just one question. */
const WHOLE_BUILDS = 4
/** A change that a poll finds this long after the last webhook shows that they have stopped. */
const ANNOUNCED_TICKS = 30
const MONTH_SECONDS = 30 * 86_400

export type Depth = 'brief' | 'thorough'

/** What a poll of each depth asks of a source. Sites that name the same `id` ask together. */
export interface PollCost extends Record<Depth, number> {
  id: string
  source: string
}

/** The requests that a source gets in a month with no change. */
export interface MonthlyCost {
  source: string
  requests: number
  /** Absent with `--poll`. */
  withWebhook?: number
}

export interface Schedule {
  /** What `--poll` gives. */
  pollMs?: number
  /** Each update is a whole build. */
  isSlow?: boolean
}

const slowest = (isRung: boolean, { isSlow }: Schedule): number =>
  SLOWEST[isRung ? 'rung' : 'idle'] * (isSlow ? WHOLE_BUILDS : 1)

export class Pace {
  private readonly schedule: Schedule
  private quietTicks = 0
  private ticksSinceWebhook?: number

  constructor(schedule: Schedule) {
    this.schedule = schedule
  }

  noteWebhook(): void {
    this.quietTicks = this.ticksSinceWebhook = 0
  }

  noteFoundChange(): void {
    this.quietTicks = 0
    if ((this.ticksSinceWebhook ?? 0) > ANNOUNCED_TICKS) this.ticksSinceWebhook = undefined
  }

  /** Call it at every tick. The interval is about a third of the time since the last change. */
  pollAt(tick: number): Depth | undefined {
    const most = slowest(this.ticksSinceWebhook !== undefined, this.schedule)
    if (this.ticksSinceWebhook !== undefined) this.ticksSinceWebhook++
    const interval = 2 ** Math.floor(Math.log2(Math.max(1, this.quietTicks++ / 3)))
    if (tick % Math.min(interval, most) !== 0) return undefined
    return tick % (most * THOROUGH_EVERY) === 0 ? 'thorough' : 'brief'
  }
}

/** The costliest first. */
export function monthlyCosts(costs: PollCost[], schedule: Schedule): MonthlyCost[] {
  const { pollMs } = schedule
  const distinct = [...new Map(costs.map((each) => [each.id, each])).values()]
  return [...new Set(distinct.map(({ source }) => source))]
    .map((source) => {
      const own = distinct.filter((each) => each.source === source)
      const each = own.reduce(
        (sum, { brief, thorough }) => sum + brief + (thorough - brief) / THOROUGH_EVERY,
        0,
      )
      const every = (seconds: number): number => Math.round((each * MONTH_SECONDS) / seconds)
      const paced = (isRung: boolean): number => every(slowest(isRung, schedule) * TICK_SECONDS)
      return pollMs
        ? { source, requests: every(pollMs / 1000) }
        : { source, requests: paced(false), withWebhook: paced(true) }
    })
    .sort((a, b) => b.requests - a.requests)
}

export function describeCost({ source, requests, withWebhook }: MonthlyCost): string {
  const count = (value: number): string =>
    value.toLocaleString('en-US', { maximumSignificantDigits: 3 })
  const rung = withWebhook === undefined ? '' : `, or ${count(withWebhook)} once webhooks arrive`
  return `With no change, ${source} gets about ${count(requests)} requests a month${rung}.`
}
