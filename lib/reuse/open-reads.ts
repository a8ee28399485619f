import { isValue, parseRead, type Read, type StoredRead } from '../fetch/reads.js'
import { CHANGED, UNKNOWN, type ChangedReads, type Reason } from '../fetch/recheck.js'
import { memoize } from '../process-state.js'
import type { PageRecord, SiteState } from './state.js'

// Only the app's code can work out a cached function's result or a remembered value. So one whose parts
// have changed, or whose life is over, is _open_: one of its readers is rendered, and the others are due
// only if it comes out different. Nothing here reads a file.

/** What each result was made of, all as JSON. */
type Parts = Map<string, string[]>

/** Whether a value that has come out different is the same in all that this reader touched. */
type Spared = (read: StoredRead, now: StoredRead) => boolean

const NONE: number[] = []

const nameOf = ({ locale, key }: StoredRead): string => `${locale}/${key}`

/** Settles one site's open reads. One that comes out equal gets its new parts in the state itself. */
export class OpenReads {
  /** The reads that are known to have changed. */
  readonly changed: ChangedReads = new Map()
  /** The reads that the state has gained. */
  readonly added: Read[] = []
  private readonly state: Pick<SiteState, 'reads' | 'parts'>
  private readonly unknown: ChangedReads = new Map()
  /** For each read, the open ones that it waits for. */
  private readonly waits = new Map<number, number[]>()
  private positions?: Map<string, number[]>
  private readonly seen = new Set<string>()
  private readonly appended = new Map<string, number>()
  /** The names of the open reads for which a page has been picked. */
  private readonly asked = new Set<string>()
  private readonly isSpared: Spared

  constructor(
    state: Pick<SiteState, 'reads' | 'parts' | 'memos'>,
    found: ChangedReads,
    isSpared: Spared,
  ) {
    this.state = state
    this.isSpared = isSpared
    for (const [position, reason] of found) {
      const isOpen = reason.cause === UNKNOWN && isValue(state.reads[position]!)
      ;(isOpen ? this.unknown : this.changed).set(position, reason)
    }
    // A page that has it from its worker's memory doesn't ask, and so can't settle it.
    for (const position of found.size > 0 ? state.memos.flat() : NONE)
      if (this.waitsOf(position).length > 0) this.giveUp(position)
  }

  private get isQuiet(): boolean {
    return this.changed.size + this.unknown.size === 0
  }

  private waitsOf(position: number): number[] {
    const parts = this.state.parts?.[position]
    if (this.changed.has(position)) return NONE
    if (this.unknown.has(position)) return [position]
    if (!parts) return NONE
    return memoize(this.waits, position, () =>
      parts.some((part) => this.changed.has(part))
        ? [position]
        : [...new Set(parts.flatMap((part) => this.waitsOf(part)))],
    )
  }

  /** Takes the read for changed, for the reason that made it open. */
  private giveUp(position: number): void {
    const [open = position] = this.waitsOf(position)
    const causes = (this.state.parts?.[open] ?? NONE).flatMap(
      (part) => this.changed.get(part) ?? [],
    )
    const { cause } = this.unknown.get(open) ?? causes[0] ?? { cause: CHANGED }
    this.changed.set(position, {
      cause: cause === UNKNOWN ? CHANGED : cause,
      detail: this.state.reads[position]!.url,
    })
    this.waits.clear()
  }

  /** Readers that touched different parts of one value each have a read of their own, under one name. */
  nameAt(position: number): string {
    return nameOf(this.state.reads[position] as StoredRead)
  }

  /** The open reads on which it depends whether the page is due. */
  openIn({ reads }: PageRecord): number[] {
    return this.isQuiet ? NONE : reads.flatMap((position) => this.waitsOf(position))
  }

  reasonFor({ reads }: PageRecord): Reason | undefined {
    return this.changed.get(reads.find((position) => this.changed.has(position)) ?? -1)
  }

  /** Returns whether the page is the first to be picked for one of its open reads. */
  pick(page: PageRecord): boolean {
    const { size } = this.asked
    for (const position of this.openIn(page)) this.asked.add(this.nameAt(position))
    return this.asked.size > size
  }

  /** Once the picked pages are rendered. What they no longer asked for has changed. */
  endRound(): void {
    for (const position of [...this.asked].flatMap((name) => this.positionsOf(name)))
      if (this.waitsOf(position).includes(position)) this.giveUp(position)
    this.asked.clear()
  }

  private append(text: string, parts: Parts): number {
    return memoize(this.appended, text, () => {
      const read = parseRead(text)
      this.added.push(read)
      return this.put(this.state.reads.push(read) - 1, text, parts)
    })
  }

  private put(position: number, text: string, parts: Parts): number {
    const own = parts.get(text)?.map((part) => this.append(part, parts))
    if (own) (this.state.parts ??= {})[position] = own
    else delete this.state.parts?.[position]
    return position
  }

  private positionsOf(name: string): number[] {
    if (!this.positions) {
      const all = (this.positions = new Map<string, number[]>())
      this.state.reads.forEach((each, position) => {
        if (isValue(each)) memoize(all, nameOf(each), () => []).push(position)
      })
    }
    return this.positions.get(name) ?? NONE
  }

  /** Takes in the reads of a page that has just been rendered. */
  observe(texts: string[], parts: Parts): void {
    for (const text of texts) {
      if (!/^\{"kind":"stored","url":"(cached|value):/.test(text) || this.seen.has(text)) continue
      this.seen.add(text)
      const { touched: _own, ...read } = parseRead(text) as StoredRead
      const whole = `whole ${JSON.stringify(read)}`
      for (const position of this.seen.has(whole) ? NONE : this.positionsOf(nameOf(read))) {
        const known = this.state.reads[position] as StoredRead
        if (this.changed.has(position)) continue
        if (known.hash !== read.hash && !this.isSpared(known, read)) this.giveUp(position)
        else if (this.waitsOf(position).length > 0) {
          this.added.push((this.state.reads[position] = { ...read, touched: known.touched }))
          this.put(position, text, parts)
          this.unknown.delete(position)
          this.waits.clear()
        }
      }
      this.seen.add(whole)
      this.observe(parts.get(text) ?? [], parts)
    }
  }
}
