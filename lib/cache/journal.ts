import { claim, discard, inFolder, listFolder, readIfPossible, writeAtomic } from '../disk/files.js'
import { digest, uniqueName } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { memoize, runState } from '../process-state.js'
import { managedRun } from './run.js'

/**
 * What a run's processes tell each other: lines in one file for each process. Lines are written at
 * once, because a worker may be ended without notice. The first character gives a line's kind.
 */
export const LINE = {
  hit: 'h',
  miss: 'm',
  /** Entries that reused pages depend on. */
  kept: 'k',
  request: 'r',
  /** A reply of 429, and its origin. */
  throttled: 'l',
  /** A reply that the origin may have lagged with, and until when. */
  provisional: 's',
  /** A reply with no life that was used as it was, and when it was last checked. */
  unchecked: 'u',
  /** The same for a cached function's result, which only its `cacheLife` ends. */
  trusted: 't',
  /** What a worker of Next's own read, as it listed pages. */
  read: 'p',
  variable: 'v',
  module: 'i',
} as const

export interface Tally {
  hits: number
  misses: number
  requests: number
}

const descriptors = runState<number | undefined>(
  'journals',
  (descriptor) => descriptor !== undefined && fs.closeSync(descriptor),
)
const noted = runState<Set<string>>('noted lines')
const warned = runState<true>('warned')

/** Returns false if the line could not be written. */
export function appendLine(folder: string, kind: string, text = ''): boolean {
  try {
    const file = (): string => path.join(folder, `${uniqueName()}.journal`)
    const descriptor = memoize(descriptors, folder, () =>
      inFolder(folder, () => fs.openSync(file(), 'a')),
    )
    if (descriptor === undefined) return false
    fs.appendFileSync(descriptor, `${kind}${text}\n`)
    return true
  } catch {
    descriptors.set(folder, undefined)
    return false
  }
}

/** For a line whose repeats say nothing new. */
export function appendOnce(folder: string, kind: string, text: string): void {
  const lines = memoize(noted, folder, () => new Set<string>())
  if (!lines.has(kind + text) && appendLine(folder, kind, text)) lines.add(kind + text)
}

/** The text of every whole line of these kinds. */
export function readLines(folder: string, ...kinds: string[]): string[] {
  return listFolder(folder)
    .filter(({ name }) => name.endsWith('.journal'))
    .flatMap(
      ({ name }) =>
        readIfPossible(path.join(folder, name))?.toString().split('\n').slice(0, -1) ?? [],
    )
    .filter((line) => kinds.includes(line[0]!))
    .map((line) => line.slice(1))
}

export function tally(folder: string): Tally {
  const count = (kind: string): number => readLines(folder, kind).length
  return { hits: count(LINE.hit), misses: count(LINE.miss), requests: count(LINE.request) }
}

/** How journals name an entry. */
export function entryMark(locale: string, key: string): string {
  return `${locale}/${key.slice(0, 16)}`
}

export function usedEntries(folder: string): string[] {
  return readLines(folder, LINE.hit, LINE.miss, LINE.kept).flatMap((line) => line.split(','))
}

/** At a run's end, leaves only what statistics and pruning need, and adds the entries still in use: lists of marks, each joined with commas. */
export function closeJournals(folder: string, kept: string[]): void {
  const lines = [
    LINE.hit,
    LINE.miss,
    LINE.request,
    LINE.throttled,
    LINE.unchecked,
    LINE.trusted,
  ].flatMap((kind) => readLines(folder, kind).map((text) => kind + text))
  const earlier = listFolder(folder).filter(
    ({ name }) =>
      name.endsWith('.journal') ||
      ['lists', 'invalidations', 'budget', 'refused', 'unkept'].includes(name),
  )
  try {
    writeAtomic(
      path.join(folder, `${uniqueName()}.journal`),
      [...lines, ...kept.filter(Boolean).map((marks) => LINE.kept + marks), ''].join('\n'),
    )
  } catch {
    return
  }
  for (const { name } of earlier) discard(path.join(folder, name))
}

/** Prints a warning once for each topic in the whole run, and keeps it for the summary. */
export function warnOnce(folder: string, topic: string, message = topic): void {
  const file = path.join(folder, `${digest(topic)}.warning`)
  if (warned.has(file)) return
  warned.set(file, true)
  try {
    if (!claim(file, message)) return
  } catch {
    // With nowhere to meet, each process speaks for itself.
  }
  // `multitenant watch` prints only those that its last update didn't have.
  if (!managedRun()?.watch) console.warn(`[multitenant] Warning: ${message}`)
}

export function readWarnings(folder: string): string[] {
  return listFolder(folder)
    .filter(({ name }) => name.endsWith('.warning'))
    .map(({ name }) => String(readIfPossible(path.join(folder, name))))
    .sort()
}
