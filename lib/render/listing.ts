import { byField, narrowed, type Touches } from './touches.js'
import { currentToucher, giveViews, isNarrow } from './views.js'

import { appendLine, LINE } from '../cache/journal.js'
import type { ManagedRun } from '../cache/run.js'
import { MultitenantError } from '../errors.js'
import { isExactTime, observer, type Read } from '../fetch/reads.js'
import { PLACEHOLDER } from '../site/route-pattern.js'
import { publicUrlAmong } from '../site/shape.js'
import { writeInquiry, writePaths, type ListOptions } from './lists.js'
import { exportEveryHandler, hasCacheComponents } from './next-internals/cache-components.js'
import { asCacheRead, currentRoute, labelCurrentWork } from './next-internals/context.js'
import {
  allowSitemapParams,
  divertLists,
  followInquiries,
  skipRenderingOf,
  type Around,
} from './next-internals/lists.js'
import { hookPages } from './next-internals/pages.js'
import { observeApp } from './observe/all.js'
import { isPackageLoading } from './observe/stack.js'
import { earliest } from './observe/time-spans.js'
import { confine, dateRead, isRepeating, recordForPages, type Seen } from './recording.js'
import { followResults } from './results/follow.js'
import { opened } from './results/parts.js'
import { followUses } from './results/uses.js'

/** Whatever this process reads may decide which pages there are. */
function recordReads({ folder, root }: ManagedRun, { time, functions = {} }: ListOptions): Around {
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
  // A list that takes the exact time runs in every build. The next date tells `watch` when to look.
  let nextDate = Infinity
  let hasExactTime = false
  function note(date: number, read?: Read): undefined {
    if (read) write(LINE.read, JSON.stringify(read))
    nextDate = Math.min(nextDate, date)
    hasExactTime ||= read !== undefined && isExactTime(read)
    if (hasExactTime && nextDate < Infinity) write(LINE.read, JSON.stringify(dateRead(nextDate)))
  }
  function take({ read, stack, dates }: Seen): void {
    const isKept = isExactTime(read) && !currentRoute() && isPackageLoading(stack)
    for (const each of opened([isKept ? { ...read, isKept } : read])) note(earliest(dates()), each)
  }
  /** While lists are running: what they have been given as JSON, and have touched of it. */
  let running: { count: number; given: Seen[]; touches: Touches } | undefined
  const onStray = (seen: Seen): void =>
    void (running && seen.hasJson ? running.given.push(seen) : take(seen))
  function end({ given, touches }: NonNullable<typeof running>): void {
    for (const seen of given)
      if (isNarrow(seen)) note(earliest(seen.dates()))
      else take(seen)
    const views = given.filter(isNarrow).map(({ viewed }) => viewed)
    for (const read of opened(narrowed(views, byField(touches)))) note(Infinity, read)
  }
  giveViews(currentToucher(() => running))
  observer.startRead = recordForPages(root, onStray)
  observer.isRepeating = isRepeating
  if (time) confine()
  followResults({ functions, onStray })
  observeApp(root, {
    ...followUses({
      onVariable: (name) => write(LINE.variable, name),
      onModule: (name) => write(LINE.module, name),
    }),
    onDate: note,
    movedTime: () => time && time++,
  })
  return async (list) => {
    const own = (running ??= { count: 0, given: [], touches: new Map() })
    own.count++
    try {
      return await list()
    } finally {
      if (--own.count === 0) running = void end(own)
    }
  }
}

/** Sets up one of Next's own workers, which list the routes' pages. */
export function prepareListing(run: ManagedRun, options: ListOptions): void {
  allowSitemapParams()
  if (!options.isExport)
    Object.assign(observer, { onLabels: labelCurrentWork, around: asCacheRead })
  else if (!options.hasRenderLoop) {
    hookPages({ publicUrl: publicUrlAmong(options.sites!) })
    skipRenderingOf(PLACEHOLDER)
  } else {
    const around = recordReads(run, options)
    if (hasCacheComponents()) exportEveryHandler()
    divertLists((route, paths) => writePaths(run.folder, route, paths))
    followInquiries(
      () => options.known ?? [],
      (inquiry) => writeInquiry(run.folder, inquiry),
      around,
    )
  }
}
