import { memoize } from '../process-state.js'
import { newRecording, type Recording, type Seen } from './recording.js'
import { byField, repeatsTouch, type Touch } from './touches.js'
import type { Verdict } from './verdict.js'

// The app may keep a read's result for other pages, which then depend on it without making it.
// Rendering a page again in the same process shows whether it does.

export type Render = (recording: Recording) => Promise<unknown>

/** How long a read waits for the other rendering to make it too. In a merged read it never will. */
const PATIENCE_MS = 300

function distinct(
  { seen }: Recording,
  part: 'name' | 'call',
  isWanted: (each: Seen) => boolean,
): Set<string> {
  return new Set([...seen.values()].filter(isWanted).map((each) => each[part]))
}

/**
 * With React's `cache`, another component may be the first to ask, and a URL may hold the time. So
 * as many calls for that name, or else as many reads of that shape, count as the same.
 */
function isRepeated({ name, shape, call }: Seen, first: Recording, again: Recording): boolean {
  const callsIn = (each: Recording): Set<string> =>
    distinct(each, 'call', (seen) => seen.name === name)
  const namesIn = (each: Recording): Set<string> =>
    distinct(each, 'name', (seen) => seen.shape === shape)
  const calls = callsIn(again)
  if (calls.size > 0) return calls.has(call) || calls.size >= callsIn(first).size
  return namesIn(again).size >= namesIn(first).size
}

/** Renders twice at once, and keeps each read open until both have made it. */
async function renderPair(render: Render): Promise<Recording[]> {
  const waiting = new Map<string, () => void>()
  let hasTwin = true
  function hold({ read, name }: Seen): Promise<void> | undefined {
    const release = waiting.get(name)
    if (release || !hasTwin || !('key' in read)) return void release?.()
    return new Promise((resolve) => {
      waiting.set(name, resolve)
      setTimeout(resolve, PATIENCE_MS).unref()
    })
  }
  const pair = [newRecording(hold), newRecording(hold)]
  await Promise.all(
    pair.map(async (each) => {
      await render(each)
      hasTwin = false
      for (const release of waiting.values()) release()
    }),
  )
  return pair
}

export interface Repeat {
  verdicts: Map<Seen | Touch, Verdict>
  /** The further renderings. Their reads too may have been kept. */
  recordings: Recording[]
}

/** Judges each read and touch of a page that was just rendered. Only `inPair` can tell a merged read from an own one. */
export async function repeat(first: Recording, render: Render, inPair: boolean): Promise<Repeat> {
  const reads = [...first.seen.values()].filter(({ isWrite }) => !isWrite)
  const all = [...reads, ...byField(first.touches)]
  const pair = inPair ? await renderPair(render) : []
  const tests = new Map<Recording, (touch: Touch) => boolean>()
  const repeats = (seen: Seen | Touch, among: Recording[]): number =>
    among.filter((again) =>
      'places' in seen
        ? memoize(tests, again, () => repeatsTouch(first.touches, again.touches))(seen)
        : isRepeated(seen, first, again),
    ).length
  // One of a pair also goes without the read if the app keeps only its latest results.
  const isUnclear = (seen: Seen | Touch): boolean => !inPair || repeats(seen, pair) === 1
  const alone = all.some(isUnclear) ? [newRecording(() => undefined)] : []
  for (const each of alone) await render(each)
  const judge = (seen: Seen | Touch): Verdict => {
    if (repeats(seen, isUnclear(seen) ? alone : pair) === 0) return 'memoized'
    return inPair && isUnclear(seen) ? 'merged' : 'own'
  }
  return {
    verdicts: new Map(all.map((seen) => [seen, judge(seen)])),
    recordings: [...pair, ...alone],
  }
}
