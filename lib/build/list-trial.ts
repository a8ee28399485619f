import { LINE, readLines } from '../cache/journal.js'
import { isExactTime, parseRead, type Read } from '../fetch/reads.js'
import { readListings, readPaths } from '../render/lists.js'
import { turningPoints } from '../render/observe/time-spans.js'
import { nameOf } from '../render/recording.js'
import { listPages } from '../render/worker-process.js'
import { boundOf, MARGIN_MS } from './clock-trials.js'
import type { Listed, Planned } from './pipeline.js'

const readsIn = (runFolder: string): Read[] =>
  [...new Set(readLines(runFolder, LINE.read))].map(parseRead)

/** All that the lists have given and asked for so far. */
function outcomeIn(runFolder: string): string {
  const reads = readsIn(runFolder).filter(({ kind }) => kind !== 'clock' && kind !== 'random')
  const parts = [...readListings(runFolder), ...readPaths(runFolder), ...reads.map(nameOf)]
  return [...new Set(parts.map((part) => JSON.stringify(part)))].sort().join()
}

/**
 * What the lists have read. If only packages took the exact time, as they loaded, the lists are run once
 * more with the clock moved on, and last until then if they come out the same.
 */
export async function readsOfLists(
  { store: { runFolder }, plans, hasTrials, toList }: Planned,
  listed: Listed | undefined,
): Promise<Read[]> {
  const reads = readsIn(runFolder)
  const times = reads.filter(isExactTime)
  const mayLast =
    hasTrials &&
    times.every(({ isKept }) => isKept) &&
    reads.every(({ kind }) => kind !== 'untracked')
  if (times.length === 0 || !mayLast || !listed || listed.job.hasOthers || plans.length === 0)
    return reads
  const since = Date.now()
  const until = Math.min(turningPoints(since).at(-1)!, boundOf(reads))
  const before = outcomeIn(runFolder)
  const hasRun = await listPages(listed, runFolder, { ...toList, time: until - MARGIN_MS })
  if (!hasRun || outcomeIn(runFolder) !== before) return reads
  // With the clock moved on, they may have touched more of their data.
  const later = readsIn(runFolder).filter((read) => 'key' in read)
  return [...reads.filter((read) => !('key' in read)), ...later].map((read) =>
    isExactTime(read) ? { ...read, since, until, isTried: true } : read,
  )
}
