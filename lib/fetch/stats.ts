import { memoize, runState } from '../process-state.js'

/** How often this process found one URL in the cache. */
export interface CacheEntryStats {
  url: string
  locale: string
  hits: number
  misses: number
}

/** What `log` receives for each look-up, with the counts so far. */
export interface CacheLogEvent extends CacheEntryStats {
  type: 'hit' | 'miss'
}

export interface LogOptions {
  /** Prints each hit and miss. */
  debug?: boolean
  /** Receives each hit and miss. */
  log?: (event: CacheLogEvent) => void
}

const counts = runState<CacheEntryStats>('stats')

/** This process's hits and misses. `multitenant cache --stats` has those of a whole build. */
export function getCacheStats(): CacheEntryStats[] {
  return [...counts.values()].map((stats) => ({ ...stats }))
}

/** Forgets this process's counts. The cache stays as it is. */
export function resetCacheStats(): void {
  counts.clear()
}

export function count(
  { url, locale }: { url: string; locale: string },
  isHit: boolean,
  { debug, log }: LogOptions,
): void {
  const stats = memoize(counts, `${locale} ${url}`, () => ({ url, locale, hits: 0, misses: 0 }))
  stats[isHit ? 'hits' : 'misses']++
  const type = isHit ? 'hit' : 'miss'
  if (log) log({ type, ...stats })
  else if (debug)
    console.log(
      `[multitenant/cache] ${type.toUpperCase()} ${locale} ${url} (hits: ${stats.hits}, misses: ${stats.misses})`,
    )
}
