import type { Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'
import type { Fingerprint, PageRecord, Reason, SiteState } from './state.js'

// Decisions only: nothing here reads a file.

export const UNSTABLE = 'its content changed with no change in what it read'

/** Why no page of the site can be reused, if that is so. */
export function reasonForAll(
  state: SiteState,
  present: { fingerprint: Fingerprint; variable(name: string): string },
): Reason | undefined {
  if (state.isSuspect) return { cause: 'a spot check failed' }
  const part = Object.keys(present.fingerprint).find(
    (name) => present.fingerprint[name] !== state.fingerprint[name],
  )
  if (part) return { cause: `${part} changed` }
  const variable = Object.keys(state.variables).find(
    (name) => present.variable(name) !== state.variables[name],
  )
  return variable === undefined ? undefined : { cause: `the variable ${variable} changed` }
}

/** The positions of reads that no longer give the same content, each with the reason. */
export type ChangedReads = Map<number, Reason>

export function firstChange(reads: number[], changed: ChangedReads): Reason | undefined {
  const position = reads.find((read) => changed.has(read))
  return position === undefined ? undefined : changed.get(position)
}

/** The pages of one route in one locale. */
interface Siblings {
  route: string
  size: number
  /** The reads that all of them made. */
  common: number[]
  /** The reads that some of them made, but not all. */
  partial: number[]
  /** Pages that read nothing of their own, if that is most of them. Their content may come from a value that the app memoized. */
  borrowers: string[]
}

export function siblingsOf(state: SiteState): Siblings[] {
  const groups = new Map<string, [string, PageRecord][]>()
  for (const [id, page] of Object.entries(state.pages)) {
    memoize(
      groups,
      `${page.route} ${page.route.includes('[locale]') ? id.split('/', 3)[2] : ''}`,
      () => [],
    ).push([id, page])
  }
  return [...groups.values()].map((pages) => {
    const readers = new Map<number, number>()
    for (const [, page] of pages)
      for (const read of page.reads) readers.set(read, (readers.get(read) ?? 0) + 1)
    // Next merges equal calls to plain `fetch`, but each page that makes one has asked for itself.
    const isOwn = (read: number): boolean =>
      readers.get(read) !== pages.length || state.reads[read]!.kind === 'untracked'
    const without = pages.filter(([, page]) => !page.reads.some(isOwn))
    return {
      route: pages[0]![1].route,
      size: pages.length,
      common: [...readers].filter(([, count]) => count === pages.length).map(([read]) => read),
      partial: [...readers].filter(([, count]) => count < pages.length).map(([read]) => read),
      borrowers: without.length * 2 >= pages.length ? without.map(([id]) => id) : [],
    }
  })
}

/** A site's last build, and what has changed since. */
export interface Evidence {
  state: SiteState
  changed: ChangedReads
  siblings: Siblings[]
}

const looksMemoized = ({ size, borrowers }: Siblings): boolean => size > 1 && borrowers.length > 0

/** Names what was read, whatever content it gave. */
const nameOf = (read: Read): string => `${read.kind} ${'key' in read ? read.key : read.url}`

/** A spot check has the code and data of the page's last rendering. So a read that only it made was memoized then. */
export function provenMemoized(earlier: Read[], inCheck: Read[]): string[] {
  const known = new Set(earlier.map(nameOf))
  // An untracked read may be another page's, on a pooled connection, and would never let a page be reused.
  return inCheck
    .filter(({ kind }) => kind !== 'untracked')
    .map(nameOf)
    .filter((name) => !known.has(name))
}

/** A change to a read that is known to be memoized, so that any page of any tenant may have used it. */
export function provenChange(sites: Omit<Evidence, 'siblings'>[]): Reason | undefined {
  const proven = new Set(sites.flatMap(({ state }) => state.memoized ?? []))
  for (const { state, changed } of sites) {
    for (const [position, { detail }] of changed)
      if (proven.has(nameOf(state.reads[position]!)))
        return { cause: 'a memoized read changed', detail }
  }
  return undefined
}

/**
 * A change to a read that looks memoized: one made for a route's list, or by only a few of its pages,
 * while most read nothing. Only the first caller in a worker makes such a read, so any page of any
 * tenant may have used it.
 */
export function memoizedChange({ state, changed, siblings }: Evidence): Reason | undefined {
  return firstChange(
    siblings
      .filter(looksMemoized)
      .flatMap(({ route, partial }) => [...partial, ...(state.listReads[route] ?? [])]),
    changed,
  )
}

/** The pages that must be rendered again, each with the reason. `memoized` is from any of the sites. */
export function duePages(
  { state, changed, siblings }: Evidence,
  memoized: Reason | undefined,
): Map<string, Reason> {
  const due = new Map<string, Reason>()
  const forRoutes = new Map(
    Object.entries(state.alwaysRendered).map(([route, cause]): [string, Reason] => [
      route,
      { cause },
    ]),
  )
  const isForRoute = (position: number): boolean => 'isForRoute' in state.reads[position]!
  const pages = Object.entries(state.pages)
  for (const [, { route, reads }] of pages) {
    const reason = firstChange(reads.filter(isForRoute), changed)
    if (reason) forRoutes.set(route, reason)
  }
  for (const [id, page] of pages) {
    const reason =
      firstChange(page.reads, changed) ??
      forRoutes.get(page.route) ??
      (page.isDue && { cause: 'invalidated by path' })
    if (reason) due.set(id, reason)
  }
  const inAnyList = firstChange(Object.values(state.listReads).flat(), changed)
  // In a small route, each page may have been its worker's first caller, and have read for other routes too.
  const lenders = siblings.filter(
    (each) => looksMemoized(each) && firstChange(each.common, changed),
  )
  const inLender = (reads: number[]): Reason | undefined =>
    firstChange(
      lenders.find(({ common }) => reads.every((read) => common.includes(read)))?.common ?? [],
      changed,
    )
  for (const { route, size, common, borrowers } of siblings) {
    // A lone page can't be told from one that needs no data, so it takes a stronger sign.
    const reason =
      memoized ??
      (size > 1
        ? (inAnyList ?? inLender(common))
        : firstChange(state.listReads[route] ?? [], changed))
    for (const id of reason ? borrowers : [])
      if (!due.has(id)) due.set(id, { cause: 'may share a memoized read', detail: reason?.detail })
  }
  return due
}

/** A few pages spread over the list, and other ones in each round. */
export function pickSpotChecks<T>(reusable: T[], count: number, round: number): T[] {
  const size = Math.min(count, reusable.length)
  return Array.from(
    { length: size },
    (_, index) =>
      reusable[(Math.floor((index * reusable.length) / size) + round) % reusable.length]!,
  )
}
