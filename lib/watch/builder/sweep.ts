import { sweepLeftovers } from '../../cache/housekeeping.js'
import { listEntries } from '../../cache/inventory.js'
import { entryMark } from '../../cache/journal.js'
import { homeFolder, pastRuns } from '../../cache/layout.js'
import { discard, statIfPresent } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { inUseBy } from '../../reuse/resting.js'
import { readSiteState, tenantsWithState } from '../../reuse/state.js'

// Builds clear the cache up as they end, and a watch doesn't end.

/** Far longer than any state goes unsaved. */
const UNUSED_MS = 3_600_000

/** Removes the entries that are old and that no site reads, such as those with a time in their URL. */
export function sweepEntries(root: string): void {
  const used = new Set(
    tenantsWithState(root).flatMap((tenant) => {
      const state = readSiteState(root, tenant)
      return state ? inUseBy(state).marks.split(',') : []
    }),
  )
  const isOld = (file: string): boolean =>
    (statIfPresent(file)?.mtimeMs ?? Infinity) < Date.now() - UNUSED_MS
  for (const { file, locale, key } of listEntries(homeFolder(root)))
    if (!used.has(entryMark(locale, key)) && isOld(file)) discard(file)
  sweepLeftovers(homeFolder(root))
}

/** A killed update leaves its link to a snapshot, which may be large. Call it when none is running. */
export function sweepSnapshots(root: string): void {
  for (const run of pastRuns(homeFolder(root))) discard(path.join(run, 'mirrors'))
}
