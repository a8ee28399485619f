import { now } from '../clock.js'
import { discard, listFolder, statIfPresent } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { glance, listEntries, listLeftovers, type EntryFile } from './inventory.js'
import { entryMark, usedEntries } from './journal.js'
import { pastRuns, sweepScratch, versionsFolder } from './layout.js'

/** The builds whose entries `--prune` keeps. */
export const RECENT_RUNS = 3
/** The builds whose entries the automatic clean-up keeps. It runs once in as many builds. */
const KEPT_RUNS = 10
const LEFTOVER_AGE_MS = 10 * 60_000
const UNASKED_MS = 30 * 86_400_000

const isBuild = (run: string): boolean => fs.existsSync(path.join(run, 'build'))

/** The last builds, and every run since the oldest of them. Where only scripts use the cache, those stand in. */
export function recentRuns(folder: string): string[] {
  const runs = pastRuns(folder)
  const oldest = runs.filter(isBuild).slice(0, RECENT_RUNS).at(-1)
  return runs.slice(0, Math.max(RECENT_RUNS, oldest ? runs.indexOf(oldest) + 1 : 0))
}

export function lastBuildIn(folder: string): string | undefined {
  const runs = pastRuns(folder)
  return runs.find(isBuild) ?? runs[0]
}

/** Of `entries`, those that none of the runs used. With no run on record, nothing is known: none. */
export function unusedBy(runs: string[], entries: EntryFile[]): EntryFile[] {
  if (runs.length === 0) return []
  const used = new Set(runs.flatMap(usedEntries))
  return entries.filter((entry) => !used.has(entryMark(entry.locale, entry.key)) && glance(entry))
}

export function sweepLeftovers(folder: string): void {
  const limit = now() - LEFTOVER_AGE_MS
  sweepScratch(folder, limit)
  // Each new token has a version of its own.
  for (const { name } of listFolder(versionsFolder(folder))) {
    const each = path.join(versionsFolder(folder), name)
    if ((statIfPresent(each)?.mtimeMs ?? Infinity) < now() - UNASKED_MS) discard(each)
  }
  for (const file of listLeftovers(folder)) {
    if ((statIfPresent(file)?.mtimeMs ?? Infinity) < limit) discard(file)
  }
}

/** Keeps the cache from growing without bound. Scripts use a part of it, so only builds count. */
export function tidy(folder: string): void {
  const runs = pastRuns(folder)
  const builds = runs.filter(isBuild)
  const scripts = runs.filter((run) => !builds.includes(run))
  scripts.slice(2 * KEPT_RUNS).forEach(discard)
  if (builds.length < 2 * KEPT_RUNS) return
  for (const { file } of unusedBy([...builds.slice(0, KEPT_RUNS), ...scripts], listEntries(folder)))
    discard(file)
  builds.slice(KEPT_RUNS).forEach(discard)
  sweepLeftovers(folder)
}
