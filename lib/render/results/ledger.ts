import { isExactTime, type Read } from '../../fetch/reads.js'
import { memoize } from '../../process-state.js'
import { isPackageLoading } from '../observe/stack.js'
import type { Seen } from '../recording.js'
import { stricterVerdict, type Verdicts } from '../verdict.js'

// A function can use what other code has read and kept in this process. A result is stored as soon as it
// is made, so it rests on every read here whose call is not yet known to be each reader's own.

/** A result with more of those is not stored. */
const MOST = 200
/** Stands for the call of a read that no page made. */
const STRAY = ''

const verdicts: Verdicts = {}
const suspects = new Map<string, Map<string, Read>>()
const waiting: [Read[], (left: Read[]) => void][] = []

export const verdictOn = (call: string): Verdicts[string] | undefined => verdicts[call]

export function suspect(
  { read, call, isWrite, stack }: Seen,
  { isStray }: { isStray: boolean },
): void {
  if (isWrite || read.kind === 'random' || read.kind === 'code') return
  // Lists read results outside any page, and each would rest on all the earlier ones.
  if (isStray ? 'parts' in read : verdicts[call] === 'own') return
  if (isExactTime(read) && isPackageLoading(stack)) return
  const reads = memoize(suspects, isStray ? STRAY : call, () => new Map<string, Read>())
  if (reads.size <= MOST) reads.set(JSON.stringify(read), read)
}

export function learn(found: Verdicts): void {
  for (const [call, verdict] of Object.entries(found))
    if ((verdicts[call] = stricterVerdict(verdicts[call], verdict)) === 'own') suspects.delete(call)
}

/** Once this batch is judged, tells `listener` which of these reads are still not cleared, if some are. */
export function onCleared(reads: Read[], listener: (left: Read[]) => void): void {
  if (reads.length > 0) waiting.push([reads, listener])
}

/** Call it when the pages are judged. No page is running, so none can share a merged read any more. */
export function endBatch(): void {
  for (const [reads, listener] of waiting.splice(0)) {
    const left = reads.filter((read) =>
      [...suspects.values()].some((each) => each.has(JSON.stringify(read))),
    )
    if (left.length < reads.length) listener(left)
  }
  for (const call of suspects.keys()) if (verdicts[call] === 'merged') suspects.delete(call)
}

/** What a function that made these reads may have used besides. Undefined if that is too much. */
export function mayHaveUsed(own: Seen[]): Read[] | undefined {
  const texts = new Set(suspects.size > 0 ? own.map(({ read }) => JSON.stringify(read)) : [])
  const others = new Map<string, Read>()
  for (const reads of suspects.values()) {
    if (reads.size > MOST) return undefined
    for (const [text, read] of reads) if (!texts.has(text)) others.set(text, read)
  }
  return others.size > MOST ? undefined : [...others.values()]
}
