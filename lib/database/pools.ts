import { invalidArgument } from '../errors.js'
import { whenScopeEnds } from '../tenants/scope.js'

/** The options of `BoundedTenantDbResourceCache`. */
export interface BoundedTenantDbResourceCacheOptions<T> {
  maxPools: number
  /** Evicts what has been unused this long, at a later look-up. */
  idleEvictMs?: number
  /** Closes the pool. It is called once no scope or `use` holds it. */
  onEvict?: (value: T) => void
}

/** A cached pool. */
export interface TenantDbCacheEntry<T> {
  value: T
  lastUsed: number
}

interface Held<T> extends TenantDbCacheEntry<T> {
  holders: number
}

const RECHECK_MS = 25

/** A `pg` pool that is ended with queries in its queue never answers them. */
function hasQueries(value: unknown): boolean {
  const {
    waitingCount = 0,
    totalCount = 0,
    idleCount = totalCount,
  } = (value ?? {}) as Record<string, number | undefined>
  return waitingCount > 0 || totalCount > idleCount
}

/** Keeps the most recently used pools, for any driver, and never closes one that is in use. */
export class BoundedTenantDbResourceCache<T> {
  private readonly options: BoundedTenantDbResourceCacheOptions<T>
  /** Least recently used first. */
  private readonly cached = new Map<string, Held<T>>()
  /** Evicted, and waiting for their last user. */
  private readonly draining = new Map<string, Held<T>>()
  private readonly waiting: (() => void)[] = []
  private recheck?: NodeJS.Timeout

  constructor(options: BoundedTenantDbResourceCacheOptions<T>) {
    if (!Number.isInteger(options.maxPools) || options.maxPools < 1)
      throw invalidArgument('maxPools must be a whole number, 1 or more.')
    this.options = options
  }

  /** How many pools are cached. */
  get size(): number {
    return this.cached.size
  }

  /**
   * The key's pool. Inside a tenant scope it stays open until that scope ends, so while more than
   * `maxPools` tenants are busy, more pools are open. For a hard limit, call `use`.
   */
  getOrCreate(cacheKey: string, factory: () => T): T {
    const entry = this.take(cacheKey, factory)
    if (whenScopeEnds(() => this.release(entry))) entry.holders++
    return entry.value
  }

  /** Runs `work` with the key's pool. If every pool is busy, it waits its turn rather than open another. */
  async use<Result>(
    cacheKey: string,
    factory: () => T,
    work: (value: T) => Result | Promise<Result>,
  ): Promise<Result> {
    const entry = await new Promise<Held<T>>((resolve, reject) => {
      const start = (): void => {
        try {
          const taken = this.take(cacheKey, factory)
          taken.holders++
          resolve(taken)
        } catch (error) {
          reject(error)
        }
      }
      const hasRoom = (): boolean =>
        this.cached.has(cacheKey) ||
        this.size < this.options.maxPools ||
        [...this.cached.values()].some(({ holders }) => holders === 0)
      const attempt = (): void => (hasRoom() ? start() : void this.waiting.unshift(attempt))
      if (this.cached.has(cacheKey) || (this.waiting.length === 0 && hasRoom())) start()
      else this.waiting.push(attempt)
    })
    try {
      return await work(entry.value)
    } finally {
      this.release(entry)
    }
  }

  /** Evicts every pool. Those in use are closed when their work ends. */
  destroy(): void {
    for (const key of [...this.cached.keys()]) this.evict(key)
    this.closeDrained()
  }

  private take(key: string, factory: () => T): Held<T> {
    const { maxPools, idleEvictMs = Infinity } = this.options
    const now = performance.now()
    for (const [each, { lastUsed, holders }] of this.cached)
      if (holders === 0 && now - lastUsed > idleEvictMs) this.evict(each)
    this.closeDrained()
    const entry = this.cached.get(key) ??
      this.draining.get(key) ?? { value: factory(), lastUsed: now, holders: 0 }
    entry.lastUsed = now
    this.draining.delete(key)
    this.cached.delete(key)
    if (this.size >= maxPools) {
      const entries = [...this.cached]
      this.evict((entries.find(([, { holders }]) => holders === 0) ?? entries[0]!)[0])
    }
    this.cached.set(key, entry)
    this.closeDrained()
    return entry
  }

  private release(entry: Held<T>): void {
    entry.holders--
    entry.lastUsed = performance.now()
    this.closeDrained()
    for (let before = Infinity; this.waiting.length < before && this.waiting.length > 0;) {
      before = this.waiting.length
      this.waiting.shift()!()
    }
  }

  private evict(key: string): void {
    this.draining.set(key, this.cached.get(key)!)
    this.cached.delete(key)
  }

  private closeDrained(): void {
    for (const [key, { value, holders }] of this.draining) {
      if (holders > 0) continue
      if (hasQueries(value)) {
        this.recheck ??= setTimeout(() => {
          this.recheck = undefined
          this.closeDrained()
        }, RECHECK_MS)
        continue
      }
      this.draining.delete(key)
      // One tenant's pool that fails to close must not fail another tenant's request.
      void (async () => this.options.onEvict?.(value))().catch((error: unknown) =>
        console.error('[multitenant] onEvict failed:', error),
      )
    }
  }
}
