import { isExactTime, parseRead, type ClockRead, type Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'
import { earliest, turningPoints } from '../render/observe/time-spans.js'
import { nameOf } from '../render/recording.js'
import type { Job, Rendering } from '../render/renderer.js'
import { pickSpotChecks } from '../reuse/decide.js'

// Many pages take the exact time and show nothing of it, or only its day or year. Whose code asked
// doesn't tell. So such a page is rendered again with its clock moved on, and lasts for as long as its
// output and its requests stay the same.

/** How a trial reaches the pages. */
export interface Bench {
  /** Renders each page as at its time. One that fails or hangs may give nothing. */
  render(times: Map<Job, number>, onPage: (page: Rendering) => void): Promise<void>
  /** Has the next rendering start in processes that have loaded no module yet. */
  cool(): void
  isSame(rendering: Rendering): boolean
}

interface Candidate {
  job: Job
  times: ClockRead[]
  /** Of all that it read, or may have used. */
  names: Set<string>[]
  /** When another of its reads makes it due. */
  bound: number
  /** Some time was taken before the page began. */
  isKept: boolean
  /** What it touched with the clock moved on, as JSON. */
  later: Set<string>
  /** The result. Zero if it moves with the time. */
  until: number
}

/** Yields a moment, and hears whether the page was the same just before it. Returns how long it lasts. */
type Search = Generator<number, number, boolean>

/** What a worker's first `count` memos add up to. */
interface Memos {
  count: number
  names: Set<string>
  bound: number
  isUntracked: boolean
}

const HOUR = 3_600_000
/** A trial's clock moves on a little with each look at it. */
export const MARGIN_MS = 500
/** So many pages, and a few of each route at least, are tried at every step. */
const SAMPLES = { inAll: 24, least: 3 }

export const isExactTimeText = (text: string): boolean =>
  text.startsWith('{"kind":"clock"') && isExactTime(parseRead(text))

export const boundOf = (reads: Read[]): number =>
  earliest(reads.flatMap((read) => (read.kind === 'clock' && read.until) || []))

/** Every step, with other hours of today and of the coming week between them. */
function* stepByStep(start: number, turns: number[], bound: number): Search {
  const between = [1, 2, 3, 4, 5, 6, 7].flatMap((count) => {
    const [today, later] = [start + count * 3 * HOUR, start + count * 27 * HOUR]
    return today < turns[1]! ? [today, later] : later
  })
  let until = 0
  for (const step of [...new Set([...turns, ...between])].sort((a, b) => a - b)) {
    if (!(yield Math.min(step, bound))) break
    if (step >= bound) return bound
    if (turns.includes(step)) until = step
  }
  return until
}

/** Most pages last to the furthest moment, or not even to the nearest. */
function* furthestFirst(moments: number[]): Search {
  const [nearest, ...later] = new Set(moments)
  const furthest = later.pop()
  if (furthest && (yield furthest)) return furthest
  if (!nearest || !(yield nearest)) return 0
  for (const moment of later.reverse()) if (yield moment) return moment
  return nearest
}

/** Finds how long the pages that took the exact time will last. */
export class ClockTrials {
  private readonly start = Date.now()
  private readonly candidates = new Map<Job, Candidate>()
  private readonly memos = new Map<string[], Memos>()

  private sumOf({ list, count }: Rendering['memos']): Memos {
    const sum = memoize(this.memos, list, () => ({
      ...{ count: 0, names: new Set<string>() },
      ...{ bound: Infinity, isUntracked: false },
    }))
    const added = list.slice(sum.count, count).map(parseRead)
    for (const read of added) sum.names.add(nameOf(read))
    sum.count = Math.max(sum.count, count)
    sum.bound = Math.min(sum.bound, boundOf(added))
    sum.isUntracked ||= added.some(({ kind }) => kind === 'untracked')
    return sum
  }

  /** Returns whether the page is worth a trial. Its reads of the exact time then come from `run`. */
  enter({ job, reads: texts, memos }: Rendering): boolean {
    if (!texts.some(isExactTimeText)) return false
    const reads = texts.map(parseRead)
    const kept = this.sumOf(memos)
    if (kept.isUntracked || reads.some(({ kind }) => kind === 'untracked')) return false
    const times = reads.filter(isExactTime)
    this.candidates.set(job, {
      ...{ job, times, until: 0, later: new Set() },
      names: [new Set(reads.map(nameOf)), kept.names],
      bound: Math.min(boundOf(reads), kept.bound),
      isKept: times.some(({ isKept }) => isKept),
    })
    return true
  }

  private passes(bench: Bench, rendering: Rendering): boolean {
    const { names, isKept, later } = this.candidates.get(rendering.job)!
    for (const text of [
      ...rendering.reads,
      ...rendering.memos.list.filter((each) => each.includes('"touched":')),
    ])
      if (/^\{"kind":"(local|stored|code)"/.test(text)) later.add(text)
    const isAsBefore = (read: Read): boolean =>
      read.kind === 'clock'
        ? isKept || !read.isKept
        : read.kind === 'random' || names.some((set) => set.has(nameOf(read)))
    return rendering.reads.map(parseRead).every(isAsBefore) && bench.isSame(rendering)
  }

  /** Where `isAnew`, each moment has its own process, since modules take the time only once. */
  private async search(
    bench: Bench,
    candidates: Candidate[],
    { searchFor, isAnew }: { searchFor(each: Candidate): Search; isAnew?: boolean },
  ): Promise<void> {
    const searches = new Map(candidates.map((each) => [each, searchFor(each)]))
    const passed = new Set<Job>()
    let latest = Infinity
    while (searches.size > 0) {
      const runs = new Map<number, [Job, number][]>()
      for (const [candidate, search] of searches) {
        const { done, value } = search.next(passed.delete(candidate.job))
        if (!done)
          memoize(runs, isAnew ? value : 0, () => []).push([candidate.job, value - MARGIN_MS])
        else if (searches.delete(candidate)) candidate.until = value
      }
      for (const times of runs.values()) {
        times.sort(([, one], [, other]) => one - other)
        // A rate limiter whose clock was set back would wait for it to catch up.
        if (isAnew || times[0]![1] < latest) bench.cool()
        latest = times.at(-1)![1]
        await bench.render(
          new Map(times),
          (each) => this.passes(bench, each) && passed.add(each.job),
        )
      }
    }
  }

  /** Gives each page's reads of the time, with how long they last, and what it touches by then. */
  async run(bench: Bench): Promise<Map<Job, Read[]>> {
    const all = [...this.candidates.values()]
    const turns = all.length > 0 ? turningPoints(this.start) : []
    const asking = new Set(all.filter(({ times }) => times.some(({ isKept }) => !isKept)))
    const routes = new Map<string, Candidate[]>()
    for (const each of asking) memoize(routes, each.job.route, () => []).push(each)
    const count = Math.max(SAMPLES.least, Math.floor(SAMPLES.inAll / routes.size))
    const samples = new Set([...routes.values()].flatMap((some) => pickSpotChecks(some, count, 0)))
    // Apart, or the one sort's modules would leave a time in the other's process.
    for (const isKept of [false, true])
      await this.search(
        bench,
        [...samples].filter((each) => each.isKept === isKept),
        {
          searchFor: ({ bound }) => stepByStep(this.start, turns, bound),
        },
      )

    // No other page that asks for the time is trusted for longer than its route's best sample.
    const reachOf = ({ until, bound }: Candidate): number => (until === bound ? Infinity : until)
    const caps = new Map<string, number>()
    for (const each of samples)
      caps.set(each.job.route, Math.max(caps.get(each.job.route) ?? 0, reachOf(each)))
    function turnsFor(each: Candidate): number[] {
      const cap = samples.has(each) ? reachOf(each) : caps.get(each.job.route)!
      return turns.filter((turn) => !asking.has(each) || turn <= cap)
    }
    await this.search(
      bench,
      all.filter((each) => !each.isKept && !samples.has(each)),
      {
        searchFor: (each) =>
          furthestFirst(turnsFor(each).map((turn) => Math.min(turn, each.bound))),
      },
    )
    await this.search(
      bench,
      all.filter(({ isKept }) => isKept),
      {
        searchFor: (each) => furthestFirst(turnsFor(each)),
        isAnew: true,
      },
    )

    return new Map(
      all.map(({ job, times, until, later }) => [
        job,
        until === 0
          ? times
          : [
              ...times.map((read) => ({
                ...read,
                since: this.start,
                until,
                isTried: true as const,
              })),
              ...[...later].map(parseRead),
            ],
      ]),
    )
  }
}
