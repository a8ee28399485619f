import { path } from '../disk/node.js'
import { learntRoutes } from './routes.js'
import { ReadTable } from './read-table.js'
import { sitesFolder, type PageRecord, type SiteState } from './state.js'

// A _part_ of a build leaves a state that has the pages it could keep and those that it rendered. It lacks
// the other parts' pages, and all that is made of a whole site.

export const PART_FILE = 'part.json'

export const partFile = (root: string, tenant: string): string =>
  path.join(sitesFolder(root), tenant, PART_FILE)

/** Counted from 1. */
export interface Part {
  index: number
  count: number
}

/** One of `count` runs of about equal cost. Parts that have the same pages due agree without talking. */
export function shareOf<Page extends { id: string; route: string }>(
  pages: Page[],
  { index, count }: Part,
  lastCost: (page: Page) => number | undefined,
): Page[] {
  const sums = new Map<string, [total: number, pages: number]>()
  for (const page of pages)
    for (const name of lastCost(page) ? [page.route, ''] : []) {
      const [total, number] = sums.get(name) ?? [0, 0]
      sums.set(name, [total + lastCost(page)!, number + 1])
    }
  const costOf = (page: Page): number => {
    const [total, number] = sums.get(page.route) ?? sums.get('') ?? [1, 1]
    return lastCost(page) || total / number
  }
  const all = pages.reduce((sum, page) => sum + costOf(page), 0)
  let before = 0
  return pages
    .toSorted((a, b) => (a.route === b.route ? (a.id < b.id ? -1 : 1) : a.route < b.route ? -1 : 1))
    .filter((page) => {
      const middle = (before += costOf(page)) - costOf(page) / 2
      return Math.min(Math.floor((middle / all) * count), count - 1) === index - 1
    })
}

const basisOf = ({ site, fingerprint, code }: SiteState): string =>
  JSON.stringify([site, fingerprint, code])

/** One state with each page as it was last rendered. A part that rests on anything else than the first is left out. */
export function joinParts(parts: SiteState[]): SiteState | undefined {
  const [first] = parts
  if (!first) return undefined
  const used = { variables: {} as Record<string, string>, installed: {} as Record<string, string> }
  const agreeing = parts.filter((part) => {
    const agrees = (kind: keyof typeof used): boolean =>
      Object.entries(part[kind]).every(([name, hash]) => (used[kind][name] ?? hash) === hash)
    if (
      part.doubt ||
      basisOf(part) !== basisOf(first) ||
      !agrees('variables') ||
      !agrees('installed')
    )
      return false
    return (
      !!Object.assign(used.variables, part.variables) &&
      !!Object.assign(used.installed, part.installed)
    )
  })
  if (agreeing.length === 0) return undefined
  const latest = new Map<string, SiteState>()
  for (const part of agreeing)
    for (const [id, { renderedAt }] of Object.entries(part.pages))
      if (renderedAt > (latest.get(id)?.pages[id]!.renderedAt ?? '')) latest.set(id, part)
  const table = new ReadTable()
  const pages: Record<string, PageRecord> = {}
  for (const part of agreeing) {
    table.carryFrom(part)
    for (const [id, from] of latest) if (from === part) pages[id] = table.carryPage(part.pages[id]!)
  }
  const { reads, parts: ofResults, memos, links } = table
  const routes = Object.fromEntries(
    learntRoutes(
      agreeing.map((state) => ({ state })),
      first.code,
    ),
  )
  return {
    ...first,
    ...used,
    reads,
    parts: ofResults,
    memos,
    links,
    routes,
    pages,
    doubt: undefined,
  }
}
