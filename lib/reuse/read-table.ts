import { parseRead, type Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'
import type { PageRecord, SiteState } from './state.js'

/** Numbers a site's reads and links, each once, for its next state. */
export class ReadTable {
  readonly reads: Read[] = []
  readonly memos: number[][] = []
  readonly links: string[] = []
  private readonly byTarget = new Map<string, number>()
  private readonly byText = new Map<string, number>()
  private readonly byEarlier = new Map<number, number>()
  private readonly lists = new Map<unknown[], number>()
  private readonly earlier: Pick<SiteState, 'reads' | 'memos' | 'links'>

  constructor(earlier: ReadTable['earlier'] = { reads: [], memos: [] }) {
    this.earlier = earlier
  }

  /** Takes each read as JSON. */
  add(texts: string[]): number[] {
    return texts.map((text) =>
      memoize(this.byText, text, () => this.reads.push(parseRead(text)) - 1),
    )
  }

  addLink(target: string): number {
    return memoize(this.byTarget, target, () => this.links.push(target) - 1)
  }

  private carry(positions: number[]): number[] {
    return positions.map((position) =>
      memoize(this.byEarlier, position, () => {
        const read = this.earlier.reads[position]!
        return memoize(this.byText, JSON.stringify(read), () => this.reads.push(read) - 1)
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

  addMemos({ list, count }: { list: string[]; count: number }): PageRecord['memos'] {
    return this.placeMemos(list, count, (texts) => this.add(texts))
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
