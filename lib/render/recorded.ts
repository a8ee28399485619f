import { LINE, readLines } from '../cache/journal.js'
import type { Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'

/** Whose read it is: a page's, a route's list of pages (for one tenant, if known), or no one's. */
export interface Owner {
  page?: string
  route?: string
  tenant?: string
}

export function readLine(owner: Owner, read: Read): string {
  return `${JSON.stringify(owner)}\t${JSON.stringify(read)}`
}

/** What the workers saw the app read. Each read is its JSON text. */
export interface Recorded {
  /** By page ID; the empty ID has the reads outside any page. */
  byPage: Map<string, Set<string>>
  /** By tenant and then route; the empty tenant has the lists not made by `staticParams`. */
  byList: Map<string, Map<string, Set<string>>>
  variables: Set<string>
}

export function collectReads(runFolder: string): Recorded {
  const recorded: Recorded = { byPage: new Map(), byList: new Map(), variables: new Set() }
  for (const line of readLines(runFolder, LINE.read)) {
    const tab = line.indexOf('\t')
    const text = line.slice(tab + 1)
    const { page = '', route, tenant = '' } = JSON.parse(line.slice(0, tab)) as Owner
    const owners = route
      ? memoize(recorded.byList, tenant, () => new Map<string, Set<string>>())
      : recorded.byPage
    if (text.startsWith('{"kind":"variable"'))
      recorded.variables.add((JSON.parse(text) as Read).url)
    else memoize(owners, route ?? page, () => new Set<string>()).add(text)
  }
  return recorded
}

/** Numbers a site's reads, each once. */
export class ReadTable {
  readonly reads: Read[] = []
  private readonly byText = new Map<string, number>()
  private readonly byEarlier = new Map<number, number>()
  private readonly earlier: Read[]

  constructor(earlier: Read[]) {
    this.earlier = earlier
  }

  add(texts: Iterable<string> = []): number[] {
    return [...texts].map((text) =>
      memoize(this.byText, text, () => this.reads.push(JSON.parse(text) as Read) - 1),
    )
  }

  at(positions: number[]): Read[] {
    return positions.map((position) => this.reads[position]!)
  }

  /** Carries reads over from the last build, by their positions there. */
  carry(positions: number[]): number[] {
    return positions.map((position) =>
      memoize(this.byEarlier, position, () => {
        const read = this.earlier[position]!
        return memoize(this.byText, JSON.stringify(read), () => this.reads.push(read) - 1)
      }),
    )
  }
}
