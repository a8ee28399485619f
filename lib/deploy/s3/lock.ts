import { setTimeout as sleep } from 'node:timers/promises'
import { uniqueName } from '../../disk/hash.js'
import { MultitenantError } from '../../errors.js'
import type { Bucket } from './bucket.js'

export const LOCK_NAME = '.multitenant-deploy.lock'
export const OWN_HEADERS = { 'content-type': 'application/json', 'cache-control': 'no-store' }

const BEAT_MS = 3000
/** A holder that is silent for this long is dead. It stops writing well before that. */
const LEASE_MS = 15_000
const LONGEST_WAIT_MS = 60_000

const overlap = (message: string): MultitenantError =>
  new MultitenantError('MULTITENANT_DEPLOY_OVERLAP', message)

/**
 * One deploy at a time in a place. The holder keeps rewriting an object, so no two clocks need agree.
 * Writes are conditional, and are also read back, since some stores ignore conditions.
 */
export class DeployLock {
  isLost = false
  private readonly bucket: Bucket
  private readonly shown: string
  private readonly owner = uniqueName()
  private beats = 0
  private confirmedAt = 0
  private renewal?: Promise<void>
  private timer?: NodeJS.Timeout

  constructor(bucket: Bucket, shown: string) {
    this.bucket = bucket
    this.shown = shown
  }

  /** The ETag of the lock, if it is ours. */
  private async held(): Promise<string | undefined> {
    const found = await this.bucket.get(LOCK_NAME)
    return found?.body.includes(this.owner) ? found.etag : undefined
  }

  private async write(replacing: string | null): Promise<boolean> {
    const startedAt = performance.now()
    const text = JSON.stringify({ owner: this.owner, beat: this.beats++ })
    await this.bucket.replace(LOCK_NAME, text, OWN_HEADERS, replacing)
    if ((await this.held()) === undefined) return false
    this.confirmedAt = startedAt
    return true
  }

  async acquire(onWait: () => void, longestWait = LONGEST_WAIT_MS): Promise<void> {
    const startedAt = performance.now()
    for (let seen, since = startedAt; ; await sleep(BEAT_MS / 6)) {
      const etag = await this.bucket.etag(LOCK_NAME)
      if (etag !== undefined && seen === undefined) onWait()
      if (etag !== seen) [seen, since] = [etag, performance.now()]
      const isFree = etag === undefined || performance.now() - since > LEASE_MS
      if (isFree && (await this.write(etag ?? null))) break
      if (performance.now() - startedAt > longestWait)
        throw overlap(
          `Another deploy to ${this.shown} is still running after ${LONGEST_WAIT_MS / 1000} s, so nothing was changed there. Deploy again when it has ended.`,
        )
    }
    // A failed beat shows in the next `confirm`.
    this.timer = setInterval(() => void this.renew().catch(() => {}), BEAT_MS).unref()
  }

  private renew(): Promise<void> {
    return (this.renewal ??= (async () => {
      const etag = this.isLost ? undefined : await this.held()
      if (etag === undefined || !(await this.write(etag))) this.isLost = true
    })().finally(() => (this.renewal = undefined)))
  }

  /** Comes before each write. `isStrict` asks the store, however recent its last answer is. */
  async confirm({ isStrict = false } = {}): Promise<void> {
    if (performance.now() - this.confirmedAt > LEASE_MS / 2) await this.renew()
    else if (isStrict && (await this.held()) === undefined) this.isLost = true
    if (this.isLost)
      throw overlap(
        `Another deploy to ${this.shown} took over from this one, so the site may hold files of both. Deploy the newer build again.`,
      )
  }

  async release(): Promise<void> {
    clearInterval(this.timer)
    try {
      await this.renewal
      if ((await this.held()) !== undefined) await this.bucket.removeOne(LOCK_NAME)
    } catch {
      // The lease runs out by itself.
    }
  }
}
