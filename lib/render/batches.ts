import { isNarrow } from './views.js'

import { isExactTime, type Read } from '../fetch/reads.js'
import { memoize, runState } from '../process-state.js'
import type { Place } from '../views/places.js'
import type { Output, RenderPath } from './next-internals/export-worker.js'
import type { ExportPath } from './next-internals/export.js'
import { dateRead, newRecording, recording, type Recording, type Seen } from './recording.js'
import { repeat } from './repeat.js'
import { byField, narrowed, type Touch, type Touches, type Viewed } from './touches.js'
import { stricterVerdict, type Verdicts } from './verdict.js'
import { earliest } from './observe/time-spans.js'
import { originOf } from './observe/stack.js'
import { endBatch, learn } from './results/ledger.js'
import { listParts } from './results/parts.js'

/** Pages of one route, which are rendered at the same time. */
export interface Batch {
  paths: ExportPath[]
  verdicts: Verdicts
  /** Its pages are only compared with others, so their reads are not judged, and a failure is a result. */
  isTrial?: boolean
}

/** A read whose result the app may have kept in a worker. */
export interface Memo {
  /** The read, as JSON. */
  text: string
  isUntracked: boolean
  /** Present where a repeat showed that it is kept, and the app's author could change that. */
  found?: { url: string; source: string }
}

export interface BatchResult {
  /** Each read is its JSON text. */
  pages: { output?: Output; reads: string[] }[]
  /** New since the last batch. These pages and all later ones may have used them. */
  memos: Memo[]
  /** For each result that is new since the last batch, the reads that it was made of. All are JSON. */
  parts: [result: string, parts: string[]][]
  /** A cached function has read what no build can follow, and later ones here may use that. */
  isUnfollowed: boolean
  verdicts: Verdicts
  /** A call that was taken to be each page's own has turned out to be memoized. */
  isSurprising: boolean
  /** The app holds on to a time that it took earlier. */
  keepsTime: boolean
}

const seenIn = (all: Recording[]): Seen[] => all.flatMap(({ seen }) => [...seen.values()])

/** The results whose parts the main process has been told. */
const listed = runState<true>('listed results')

/** A page may have shared any merged read of its batch, unless it is rendered once more alone. A worker does that for so many in a run. */
const MOST_SINGLED_OUT = 400
const singledOut = runState<true>('pages singled out')

/** Whether these merged reads look like each page's own, so that an edit would render its whole batch. */
function paysToSingleOut(pages: Recording[], merged: Seen[]): boolean {
  return (
    pages.length > 1 &&
    new Set(merged.map(({ name }) => name)).size >= pages.length &&
    singledOut.size < MOST_SINGLED_OUT &&
    !seenIn(pages).some(({ hasEffects }) => hasEffects)
  )
}

/** The innermost file of the app's own among the callers, or else a package's name. */
function sourceOf({ frames }: Seen): string {
  const origins = frames.map(originOf)
  const { name = 'the app' } =
    origins.find(({ author }) => author === 'app') ??
    origins.find(({ author }) => author === 'package') ??
    {}
  return name
}

/** Whether it is content, which the app could read in each page instead. */
function isAvoidable(read: Read): boolean {
  if (read.kind !== 'file') return /^(local|stored|untracked)$/.test(read.kind)
  return !read.isTree && !read.isDatabase && !read.isEntry && !/^\/|node_modules\//.test(read.url)
}

/** Renders a worker's pages, and works out which reads each may have used. */
export class BatchRenderer {
  private readonly memoTexts = new Set<string>()
  private readonly newMemos: Memo[] = []
  /** Over all memos, and all that happened outside a page. */
  private readonly kept = {
    dates: new Set<number>(),
    nextDate: Infinity,
    exactTimes: new Map<string, Read>(),
  }
  /** The IDs of the memoized touches, by their whole read as JSON. */
  private readonly keptPlaces = new Map<string, Set<string>>()
  /** The routes of which a page that was first to touch an imported file has been judged here. */
  private readonly judgedRoutes = new Set<string | undefined>()
  private readonly atTopLevel: Touches
  private keepsTime = false
  private readonly newParts: BatchResult['parts'] = []
  isUnfollowed = false
  /** The names of changed reads, and pages that touched a change. Each is judged afresh, whatever is known of its call. */
  unproven = new Set<string>()

  constructor(atTopLevel: Touches) {
    this.atTopLevel = atTopLevel
  }

  noteDate(time: number): void {
    // A date that is made as a module loads serves later pages too.
    this.kept.dates.add(time)
    this.kept.nextDate = Math.min(this.kept.nextDate, time)
  }

  /** For a worker that has waited, while dates have come. */
  forgetDatesBefore(time: number): void {
    const { kept } = this
    for (const date of kept.dates) if (date <= time) kept.dates.delete(date)
    kept.nextDate = earliest([...kept.dates])
  }

  addMemo(seen: Seen, isProven = false): void {
    const { read } = seen
    // Each later page gets this one as its own, so that a trial can clear the pages one by one.
    if (isExactTime(read)) return void this.kept.exactTimes.set(read.url, { ...read, isKept: true })
    const text = JSON.stringify(read)
    if (seen.isWrite || this.memoTexts.has(text)) return
    this.memoTexts.add(text)
    listParts([read], listed, this.newParts)
    for (const date of seen.dates()) this.noteDate(date)
    const found =
      isProven && isAvoidable(read) ? { url: read.url, source: sourceOf(seen) } : undefined
    this.newMemos.push({ text, isUntracked: read.kind === 'untracked', found })
  }

  private addKeptTouches(touches: Touch[]): void {
    const news = touches.map(({ viewed, places }) => {
      const text = JSON.stringify(viewed.read)
      const known = memoize(this.keptPlaces, text + viewed.json.links, () => new Set<string>())
      const isNew = ({ id }: Place): boolean => !known.has(id) && !!known.add(id)
      return { viewed, places: this.memoTexts.has(text) ? [] : places.filter(isNew) }
    })
    const reads = narrowed(
      [],
      news.filter(({ places }) => places.length > 0),
    )
    listParts(reads, listed, this.newParts)
    for (const read of reads) this.newMemos.push({ text: JSON.stringify(read), isUntracked: false })
  }

  /** Returns the further renderings, and whether a verdict of `own` was overturned. */
  private async judge(
    { page, touches, path }: { page: Recording; touches: Touch[]; path: string },
    render: (each: Recording) => Promise<unknown>,
    verdicts: Verdicts,
  ): Promise<{ repeats: Recording[]; isSurprising: boolean }> {
    const reads = [...page.seen.values()].filter(({ isWrite }) => !isWrite)
    const isFirstOfFile = ({ viewed, isFirst }: Touch): boolean =>
      isFirst && viewed.read.kind === 'code'
    // Which page works out what is kept depends on the routes that came before it in this worker.
    const isFirst =
      touches.some(isFirstOfFile) && this.judgedRoutes.size < this.judgedRoutes.add(page.route).size
    const isNew = [...reads, ...touches].some(({ call }) => !verdicts[call])
    const names = [path, ...reads.map(({ name }) => name)]
    const isChanged = names.filter((name) => this.unproven.delete(name)).length > 0
    if (!(isNew || isChanged || isFirst) || reads.some(({ hasEffects }) => hasEffects))
      return { repeats: [], isSurprising: false }
    const known = { ...verdicts }
    const result = await repeat(page, render, isNew)
    let isSurprising = false
    for (const [each, verdict] of result.verdicts) {
      const { call } = each
      // Each worker judges the first touches of a file for itself, so no other page rests on their verdict.
      const isContent = 'places' in each ? !isFirstOfFile(each) : 'hash' in each.read
      isSurprising ||= verdict === 'memoized' && known[call] === 'own' && isContent
      verdicts[call] = stricterVerdict(verdicts[call], verdict)
    }
    return { repeats: result.recordings, isSurprising }
  }

  async render({ paths, verdicts, isTrial }: Batch, renderPath: RenderPath): Promise<BatchResult> {
    async function record(path: ExportPath, each: Recording): Promise<Output | undefined> {
      each.time = path.time
      each.route = path.page
      try {
        return await recording.run(each, renderPath, path)
      } catch (error) {
        if (isTrial) return undefined
        throw error
      } finally {
        each.isOver = true
      }
    }
    learn(verdicts)
    this.isUnfollowed = false
    const pages = paths.map(() => newRecording())
    const outputs = await Promise.all(paths.map((path, index) => record(path, pages[index]!)))

    const touches = pages.map((page) => byField(page.touches))
    let isSurprising = false
    const repeats: Recording[] = []
    for (const [index, page] of isTrial ? [] : pages.entries()) {
      const again = (each: Recording): Promise<unknown> => record(paths[index]!, each)
      const judged = await this.judge(
        { page, touches: touches[index]!, path: paths[index]!.path },
        again,
        verdicts,
      )
      repeats.push(...judged.repeats)
      isSurprising ||= judged.isSurprising
    }

    const merged = seenIn(pages).filter(({ call }) => verdicts[call] === 'merged')
    const shared = touches.flat().filter(({ call }) => verdicts[call] === 'merged')
    const alone: Recording[] = []
    for (const [index, path] of !isTrial && paysToSingleOut(pages, merged) ? paths.entries() : []) {
      singledOut.set(path.path, true)
      alone.push(newRecording(() => undefined))
      // A page may choose by chance, so its files must be those that these reads made.
      outputs[index] = await record(path, alone[index]!)
    }
    repeats.push(...alone)

    // A read that could not be judged counts as kept.
    for (const seen of isTrial ? [] : seenIn(pages))
      if ((verdicts[seen.call] ?? 'memoized') === 'memoized')
        this.addMemo(seen, !!verdicts[seen.call])
    for (const seen of seenIn(repeats)) if (verdicts[seen.call] === 'memoized') this.addMemo(seen)
    const again = repeats.flatMap((each) => byField(each.touches))
    this.addKeptTouches([
      ...byField(this.atTopLevel),
      ...(isTrial ? [] : touches.flat()).filter(
        ({ call }) => (verdicts[call] ?? 'memoized') === 'memoized',
      ),
      ...again.filter(({ call }) => verdicts[call] === 'memoized'),
    ])
    for (const counts of this.atTopLevel.values()) counts.clear()
    learn(verdicts)
    endBatch()
    return {
      pages: pages.map((page, index) => {
        const twin = alone[index]
        const own = seenIn(twin ? [page, twin] : [page])
        const others = twin ? byField(twin.touches) : shared
        const reads = this.readsOf(own, twin ? [] : merged, [...touches[index]!, ...others])
        return { output: outputs[index], reads }
      }),
      memos: this.newMemos.splice(0),
      parts: this.newParts.splice(0),
      isUnfollowed: this.isUnfollowed,
      verdicts,
      isSurprising,
      keepsTime: this.keepsTime,
    }
  }

  /** `merged` are reads of the batch's other pages too. */
  private readsOf(own: Seen[], merged: Seen[], touches: Touch[]): string[] {
    const seen = [...own, ...merged]
    const isKept = ({ read }: Viewed): boolean =>
      this.memoTexts.size > 0 && this.memoTexts.has(JSON.stringify(read))
    const given = own.filter(isNarrow).filter(({ viewed }) => !isKept(viewed))
    const views = new Set(touches.map(({ viewed }) => viewed))
    for (const viewed of views) if (isKept(viewed)) views.delete(viewed)
    const narrow = new Set<Seen>(given)
    const reads: Read[] = [
      ...[...own.filter((each) => !narrow.has(each)), ...merged].map(({ read }) => read),
      ...narrowed(
        given.map(({ viewed }) => viewed),
        touches.filter(({ viewed }) => views.has(viewed)),
      ),
      ...this.kept.exactTimes.values(),
    ]
    listParts(reads, listed, this.newParts)
    this.keepsTime ||= reads.some((read) => read.kind === 'clock' && read.isKept)
    const nextDate = reads.some(isExactTime)
      ? earliest([this.kept.nextDate, ...seen.flatMap((each) => each.dates())])
      : Infinity
    if (nextDate < Infinity) reads.push(dateRead(nextDate))
    return [...new Set(reads.map((read) => JSON.stringify(read)))]
  }
}
