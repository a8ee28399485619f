// Node loads this into each of Next's workers before any other code. See `preloadIntoWorkers`.
import { appendLine, LINE } from '../cache/journal.js'
import { managedRun } from '../cache/run.js'
import { MultitenantError } from '../errors.js'
import { observer, type Read } from '../fetch/reads.js'
import { environment } from '../process-state.js'
import { PLACEHOLDER } from '../site/route-pattern.js'
import { publicUrlAmong } from '../site/shape.js'
import { readListOptions, writeInquiry, writePaths } from './lists.js'
import { labelCurrentWork } from './next-internals/context.js'
import {
  allowSitemapParams,
  divertLists,
  followInquiries,
  skipRenderingOf,
} from './next-internals/lists.js'
import { hookPages } from './next-internals/pages.js'
import { dateRead, mayCompareDates, nextDateOf } from './recording.js'
import { observeApp } from './observe/all.js'

/** Whatever this process reads may decide which pages there are. */
function recordReads(folder: string, root: string): void {
  const written = new Set<string>()
  function write(kind: string, text: string): void {
    if (written.has(kind + text) || appendLine(folder, kind, text)) written.add(kind + text)
    // A list whose reads are unknown would look unchanged for ever.
    else
      throw new MultitenantError(
        'MULTITENANT_BUILD_FAILED',
        `The build's notes in ${folder} can't be written. Free some disk space.`,
      )
  }
  let nextDate = Infinity
  let hasBound = false
  function note(date: number, read?: Read): undefined {
    if (read) write(LINE.read, JSON.stringify(read))
    nextDate = Math.min(nextDate, date)
    hasBound ||= read !== undefined && mayCompareDates(read)
    if (hasBound && nextDate < Infinity) write(LINE.read, JSON.stringify(dateRead(nextDate)))
  }
  observer.startRead = () => (read, about) => note(nextDateOf(about), read)
  observeApp(root, { onVariable: (name) => write(LINE.variable, name), onDate: note })
}

const run = environment.IS_NEXT_WORKER ? managedRun() : undefined
const options = run && readListOptions(run.folder)

if (run && options) {
  allowSitemapParams()
  if (!options.isExport) observer.onLabels = labelCurrentWork
  else if (!options.hasRenderLoop) {
    hookPages({ publicUrl: publicUrlAmong(options.sites!) })
    skipRenderingOf(PLACEHOLDER)
  } else {
    recordReads(run.folder, run.root)
    divertLists((route, paths) => writePaths(run.folder, route, paths))
    followInquiries(
      () => options.known ?? [],
      (inquiry) => writeInquiry(run.folder, inquiry),
    )
  }
}
