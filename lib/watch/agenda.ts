import type { Reason } from '../reuse/state.js'
import type { UpdateJob, UpdateResult } from './messages.js'
import { Pace, type PollCost, type Schedule } from './pace.js'

// Decisions only: when each tenant needs an update, and of what kind.

/** Why a site is looked at. The status page shows it. */
export type Cause =
  'start' | 'code' | 'webhook' | 'export file' | 'clock' | 'poll' | 'retry' | 'audit'

export interface Need {
  cause: Cause
  since: number
}

/** A patched site is audited and saved once it has been quiet for a while, or has waited long for that. */
const AUDIT = { quietMs: 5000, overdueMs: 60_000, routineMs: 10 * 60_000 }
const LONGEST_RETRY_MS = { withPoll: 30_000, paced: 320_000 }

export const isUrgent = ({ cause }: Need): boolean => /^(webhook|export file|clock)$/.test(cause)

/** One tenant's pending work. Times are the watching process's own, except `dueAt`. */
export class Agenda {
  readonly tenant: string
  isRunning = false
  /** It has had an update from the present code. */
  isLive = false
  failures = 0
  /** The keys of the sources that it read. */
  sources: string[] = []
  doubt?: Reason
  costs: PollCost[] = []
  rungAt?: number
  private readonly limits: Schedule & { waitMs: number }
  /** Absent with `--poll`. */
  private readonly pace?: Pace
  private poll?: UpdateJob['poll']
  private turn = 0
  private need?: Need
  /** Each announced change that has not been seen yet, with when it was announced. */
  private readonly awaited = new Map<string, number>()
  private again?: { at: number; cause: Cause }
  private restsUntil = 0
  private dueAt?: number
  private lastDueAt?: number
  private auditAt = Infinity
  private isAuditAsked = false
  private unsavedSince?: number
  private syncedSince = 0

  constructor(tenant: string, limits: Agenda['limits']) {
    this.tenant = tenant
    this.limits = limits
    this.pace = limits.pollMs ? undefined : new Pace(limits)
  }

  get isSaved(): boolean {
    return this.unsavedSince === undefined
  }

  /** Any number of these before an update starts make one update. One that comes later makes another. */
  ask(cause: Cause, time: number, announcement?: string): void {
    if (announcement) this.awaited.set(announcement, time)
    if (cause === 'webhook') this.pace?.noteWebhook()
    if (cause === 'poll' && (this.failures > 0 || time < this.restsUntil)) return
    const kept = this.need && (cause === 'poll' || isUrgent(this.need)) ? this.need.cause : cause
    // A sync that was asked for before this moment may not have the change.
    this.need = { cause: kept, since: this.need?.since ?? time }
    this.syncedSince = time
  }

  /** Has the whole site checked and published as soon as nothing else is waiting. */
  askAudit(): void {
    this.isAuditAsked = true
  }

  /** Asks for a poll, if one is due. Returns whether that looks at everything. */
  tick(tick: number, time: number): boolean {
    const depth = this.pace?.pollAt(tick)
    if (depth === 'thorough') this.turn++
    if (depth && this.poll?.depth !== 'thorough') this.poll = { depth, turn: this.turn }
    if (depth || !this.pace) this.ask('poll', time)
    return depth === 'thorough' || !this.pace
  }

  /** What it is waiting for a builder for. `date` is the time of day. */
  pending(time: number, date: number): Need | undefined {
    if (this.isRunning) return undefined
    if (this.dueAt !== undefined && date >= this.dueAt) {
      this.lastDueAt = this.dueAt
      this.dueAt = undefined
      this.ask('clock', time)
    }
    if (this.again && time >= this.again.at) {
      this.ask(this.again.cause, time)
      this.again = undefined
    }
    // A routine one waits for a poll, whose questions it shares.
    const isAudit = time >= this.auditAt && this.failures === 0 && !(this.pace && this.isSaved)
    const isDue = isAudit || (this.isAuditAsked && this.failures === 0)
    return (
      this.need ?? (isDue ? { cause: 'audit', since: Math.min(this.auditAt, time) } : undefined)
    )
  }

  start({ cause }: Need, time: number): UpdateJob {
    const isAudit = cause === 'audit' || (cause === 'poll' && time >= this.auditAt)
    const { tenant, doubt, rungAt } = this
    const poll = cause === 'poll' ? this.poll : undefined
    this.isRunning = true
    if (isAudit) this.isAuditAsked = false
    this.need = this.again = this.poll = undefined
    return {
      ...{ tenant, doubt, rungAt, poll, since: this.syncedSince, startedAt: time },
      pollMs: this.limits.pollMs,
      kind: isAudit ? 'audit' : cause === 'poll' ? 'poll' : 'change',
      awaited: [...this.awaited.keys()],
    }
  }

  /** Returns the announced changes that it no longer waits for, though they never came. */
  finish(job: UpdateJob, result: UpdateResult, time: number): string[] {
    const { pollMs, waitMs } = this.limits
    const took = time - job.startedAt
    this.isRunning = false
    // A site whose every update is long would otherwise take a whole core.
    this.restsUntil = job.kind === 'poll' ? time + took : 0
    this.failures = result.failure ? this.failures + 1 : 0
    if (result.failure) {
      const longest = pollMs ? Math.min(pollMs, LONGEST_RETRY_MS.withPoll) : LONGEST_RETRY_MS.paced
      const pause = Math.min(500 * 2 ** this.failures, longest)
      this.again = { at: time + Math.max(pause, Math.min(took, pollMs ?? longest)), cause: 'retry' }
    }
    const missing = result.change ? (result.missing ?? []) : job.awaited
    const late = missing.filter((each) => time - this.awaited.get(each)! >= waitMs)
    for (const each of job.awaited)
      if (!missing.includes(each) || late.includes(each)) this.awaited.delete(each)
    if (!result.change) return []
    this.isLive = true
    this.costs = result.costs ?? this.costs
    if (job.poll && result.hasNews) this.pace?.noteFoundChange()
    if (this.doubt === job.doubt) this.doubt = undefined
    this.sources = result.sources ?? []
    this.dueAt = result.dueAt === this.lastDueAt ? undefined : result.dueAt
    if (!result.isUnsaved) this.unsavedSince = undefined
    if (result.change.warnings) this.auditAt = time + AUDIT.routineMs
    else if (result.isUnsaved && (this.isSaved || result.change.written.length > 0)) {
      this.unsavedSince ??= time
      this.auditAt = Math.min(time + AUDIT.quietMs, this.unsavedSince + AUDIT.overdueMs)
    }
    if (this.awaited.size > 0 && !result.failure) {
      const waited = time - Math.max(...this.awaited.values())
      this.again = { at: time + Math.min(Math.max(waited / 2, 200), 4000), cause: 'webhook' }
    }
    return late
  }
}
