import { now } from '../clock.js'
import { Agenda, isUrgent, type Cause, type Need } from './agenda.js'
import { toFailure, type BuilderProcess, type BuilderRecipe } from './builder-process.js'
import { Finisher } from './finisher.js'
import type { Failure, UpdateResult } from './messages.js'
import { monthlyCosts } from './pace.js'
import type { Claim, Pool } from './pool.js'
import type { Board } from './status/board.js'

/** An edit waits only briefly behind another tenant's work before it gets a builder of its own. */
const CLAIMS = {
  urgent: { patienceMs: 500, most: 8 },
  routine: { patienceMs: 3000, most: 6 },
}

const SWEEP_MS = 3_600_000

interface Setup {
  pool: Pool
  recipe: BuilderRecipe
  board: Board
  tenants: string[]
  limits: ConstructorParameters<typeof Agenda>[1]
  /** The compiled app, as it is kept, may be damaged. */
  onDamage(): void
  /** A poll has found a sign of a change. */
  onNews(): void
}

/** Hands the tenants' updates to builders, for as long as the code stays the same. */
export class Dispatcher {
  readonly agendas: Agenda[]
  private readonly setup: Setup
  private readonly doubts = new Set<string>()
  private readonly untried: Set<string>
  private readonly finisher: Finisher
  /** Why `afterSite` last failed, by tenant, until it succeeds. */
  private readonly unfinished = new Map<string, string>()
  private isEnding = false
  private ticks = 0
  private sweptAt = now()

  constructor(setup: Setup) {
    this.setup = setup
    this.agendas = setup.tenants.map((tenant) => new Agenda(tenant, setup.limits))
    this.untried = new Set(setup.tenants)
    this.finisher = new Finisher(setup.recipe, (...args) => this.noteFinish(...args))
  }

  private noteFinish(tenant: string, failure: Failure | undefined, output: string): void {
    const { board } = this.setup
    board.print(tenant, output)
    if (failure)
      return board.warn(tenant, [this.unfinished.set(tenant, failure.message).get(tenant)!])
    this.unfinished.delete(tenant)
    this.agendas.find((each) => each.tenant === tenant)!.askAudit()
    this.dispatch()
  }

  /** Every tenant has had its first turn. */
  get isReady(): boolean {
    return this.untried.size === 0
  }

  get isIdle(): boolean {
    return this.agendas.every(({ isRunning }) => !isRunning)
  }

  ask(
    cause: Cause,
    isMeant: (agenda: Agenda) => boolean = () => true,
    announcement?: string,
  ): void {
    const time = now()
    for (const agenda of this.agendas.filter(isMeant)) agenda.ask(cause, time, announcement)
    this.dispatch()
  }

  /** A webhook that names no change. */
  ring(): void {
    for (const agenda of this.agendas) agenda.rungAt = now()
    this.ask('webhook')
  }

  /** Starts the polls that are due. Returns whether one of them looks at everything. */
  tick(): boolean {
    const [tick, time] = [++this.ticks, now()]
    const thorough = this.agendas.filter((agenda) => agenda.tick(tick, time))
    this.dispatch()
    return thorough.length > 0
  }

  private claimOf({ tenant, isLive, failures }: Agenda, need: Need): Claim | undefined {
    if (isUrgent(need)) return { tenant, ...CLAIMS.urgent }
    if (need.cause === 'audit') return { tenant, patienceMs: Infinity }
    // Each attempt in an outage takes seconds, so all failing tenants get one builder between them.
    if (failures > 0 && this.agendas.some((each) => each.isRunning && each.failures > 0))
      return undefined
    return { tenant, ...CLAIMS.routine, ...(!isLive && { most: undefined }) }
  }

  dispatch(): void {
    if (this.isEnding) return
    const { pool } = this.setup
    const waiting = this.agendas.flatMap((agenda) => {
      const need = agenda.pending(now(), Date.now())
      return need ? { agenda, need } : []
    })
    waiting.sort(
      (a, b) => Number(isUrgent(b.need)) - Number(isUrgent(a.need)) || a.need.since - b.need.since,
    )
    for (const { agenda, need } of waiting) {
      const claim = this.claimOf(agenda, need)
      if (claim)
        pool.run(
          claim,
          (builder) => this.update(builder, agenda, need),
          () => this.dispatch(),
        )
    }
    pool.endHung()
    pool.shrink((tenant) => this.agendas.find((each) => each.tenant === tenant)!.isSaved)
  }

  private async update(builder: BuilderProcess, agenda: Agenda, need: Need): Promise<void> {
    const { board, limits, onDamage, onNews } = this.setup
    const { isSlow = false } = limits
    const { tenant } = agenda
    const job = agenda.start(need, now())
    board.noteStart(tenant)
    const result = await builder
      .call('update', job, { isSlow })
      .catch((error: unknown): UpdateResult => ({ failure: toFailure(error) }))
    const seconds = (now() - need.since) / 1000
    const output = await builder.takeOutput({ isAfterFailure: !!result.failure })
    // A stop ends the workers, which is no fault of the site's.
    if (this.isEnding && result.failure) return
    const late = agenda.finish(job, result, now())
    board.note(tenant, result, {
      cause: need.cause,
      seconds,
      output: isSlow && !result.failure ? '' : output,
    })
    board.warn(
      tenant,
      late.map(
        (each) =>
          `The change that a webhook announced (${each}) had not arrived after ${limits.waitMs / 1000} s. If it still comes, a poll takes it up.`,
      ),
    )
    if (result.change?.isUnfinished) this.finisher.ask(tenant)
    if (this.unfinished.has(tenant)) board.warn(tenant, [this.unfinished.get(tenant)!])
    if (result.costs)
      board.status.costs = monthlyCosts(
        this.agendas.flatMap(({ costs }) => costs),
        limits,
      )
    if (result.hasNews) onNews()
    this.untried.delete(tenant)
    if (result.isUnfit) await builder.end()
    else if (!isSlow && result.failure?.code === 'MULTITENANT_BUILD_FAILED') onDamage()
    if (job.kind === 'audit' && !isSlow && now() - this.sweptAt > SWEEP_MS) {
      this.sweptAt = now()
      await builder.call('sweep').catch(() => {})
    }
    const { doubt } = result.change ?? {}
    if (!doubt || this.doubts.has(doubt.cause)) return
    this.doubts.add(doubt.cause)
    for (const other of this.agendas) if (other !== agenda) other.doubt = doubt
    this.ask('retry', (other) => other !== agenda)
  }

  async end(graceMs: number): Promise<void> {
    this.isEnding = true
    await Promise.all([this.setup.pool.end(graceMs), this.finisher.end()])
  }
}
