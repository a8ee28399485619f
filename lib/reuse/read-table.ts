import { parseRead, type Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'
import type { Rendering } from '../render/renderer.js'
import type { PageRecord, SiteState } from './state.js'

/** Numbers a site's reads and links, each once, for its next state. */
export class ReadTable {
  readonly reads: Read[] = []
  readonly memos: number[][] = []
  readonly links: string[] = []
  readonly parts: Record<number, number[]> = {}
  private readonly byTarget = new Map<string, number>()
  private readonly byText = new Map<string, number>()
  private readonly byEarlier = new Map<number, number>()
  private readonly lists = new Map<unknown[], number>()
  private earlier: Pick<SiteState, 'reads' | 'parts' | 'memos' | 'links'>

  constructor(earlier: ReadTable['earlier'] = { reads: [], memos: [] }) {
    this.earlier = earlier
  }

  /** From now on, `carryPage` takes the pages of this state. */
  carryFrom(earlier: ReadTable['earlier']): void {
    this.earlier = earlier
    this.byEarlier.clear()
  }

  private place(text: string, read: () => Read, parts: () => number[] | undefined): number {
    return memoize(this.byText, text, () => {
      const own = parts()
      if (own) this.parts[this.reads.length] = own
      return this.reads.push(read()) - 1
    })
  }

  /** Takes each read as JSON. */
  add(texts: string[], parts?: Rendering['parts']): number[] {
    return texts.map((text) =>
      this.place(
        text,
        () => parseRead(text),
        () => (parts?.has(text) ? this.add(parts.get(text)!, parts) : undefined),
      ),
    )
  }

  addLink(target: string): number {
    return memoize(this.byTarget, target, () => this.links.push(target) - 1)
  }

  private carry(positions: number[]): number[] {
    return positions.map((position) =>
      memoize(this.byEarlier, position, () => {
        const read = this.earlier.reads[position]!
        const parts = this.earlier.parts?.[position]
        return this.place(
          JSON.stringify(read),
          () => read,
          () => parts && this.carry(parts),
        )
      }),
    )
  }

  /** Keeps as much of a worker's list as its pages may have used. */
  private placeMemos<T>(
    list: T[],
    count: number,
    number: (part: T[]) => number[],
  ): PageRecord['memos'] {
    if (count === 0) return undefined
    const index = memoize(this.lists, list, () => this.memos.push([]) - 1)
    const kept = this.memos[index]!
    for (const position of number(list.slice(kept.length, count))) kept.push(position)
    return [index, count]
  }

  addMemos({ list, count }: Rendering['memos'], parts: Rendering['parts']): PageRecord['memos'] {
    return this.placeMemos(list, count, (texts) => this.add(texts, parts))
  }

  /** A page of the last build, with its reads numbered anew. */
  carryPage(page: PageRecord): PageRecord {
    const memos =
      page.memos &&
      this.placeMemos(this.earlier.memos[page.memos[0]]!, page.memos[1], (part) => this.carry(part))
    const links = page.links?.map((position) => this.addLink(this.earlier.links![position]!))
    return { ...page, reads: this.carry(page.reads), memos, links }
  }
}
