import { isExactTime, isValue, type Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'
import { distrustsARoute } from './decide.js'
import { memosOf, type PageRecord, type SiteState } from './state.js'

export interface Advice {
  cause: string
  fix: string
}

/** Pages of one route that every build renders. */
export interface NeverReused extends Advice {
  route: string
  pages: number
}

const OPTED_OUT = { cause: 'It has reuse: false.', fix: 'Remove that option from staticParams.' }
const UNSTABLE = {
  cause: 'A page changed though nothing that it read did.',
  fix: 'Look for a counter, or other state that pages share. Read such data through remember, or name it in "inputs".',
}

/** Why a page with this read is due in every build, if it is. */
function neverSame(read: Read): Advice | undefined {
  if (read.kind === 'untracked')
    return {
      cause: `It uses ${read.url}.`,
      fix: read.url.startsWith('a write to')
        ? 'Write only if it is not there yet, or before the build.'
        : 'Read with fetch or node:fs, or wrap the call in remember.',
    }
  if (isExactTime(read))
    return {
      cause: `It moves with the exact time, from ${read.url}.`,
      fix: 'Take only the day or the year, or show the time in the browser.',
    }
  if (isValue(read) || read.kind !== 'stored' || read.request) return undefined
  if (read.life?.revalidate !== 0 && !read.version) return undefined
  return {
    cause: `Only the page can ask for ${read.url}, as it may hold a secret.`,
    fix: 'Take its credentials from environment variables.',
  }
}

export function whyNever(
  { routes, reads }: SiteState,
  page: PageRecord,
  positions: number[],
): Advice | undefined {
  if (routes[page.route]?.distrust === 'opted out') return OPTED_OUT
  if (routes[page.route]?.distrust === 'unstable') return UNSTABLE
  return positions.map((position) => neverSame(reads[position]!)).find(Boolean)
}

/** The routes with pages that every build renders, and then the lists. It is quick where there is none. */
export function findNeverReused(states: SiteState[]): NeverReused[] {
  const mayHaveSome = (state: SiteState): boolean =>
    distrustsARoute(state) || state.reads.some(neverSame)
  const ofLists = states
    .flatMap(({ listReads }) => listReads)
    // A time that a package took as it loaded is seldom the cause.
    .sort((a, b) => Number('isKept' in a) - Number('isKept' in b))
    .flatMap((read) => neverSame(read) ?? [])
  return [
    ...neverReusedPages(states.filter(mayHaveSome)),
    ...ofLists.slice(0, 1).map((advice) => ({ route: 'the list of pages', pages: 0, ...advice })),
  ]
}

export const costliest = <T extends { pages: number }>(all: Map<string, T>): T[] =>
  [...all.values()].sort((a, b) => b.pages - a.pages)

export function neverReusedPages(states: SiteState[]): NeverReused[] {
  const found = new Map<string, NeverReused>()
  for (const state of states)
    for (const page of Object.values(state.pages)) {
      const advice = whyNever(state, page, [...page.reads, ...memosOf(state, page)])
      const { route } = page
      if (advice) memoize(found, route + advice.fix, () => ({ route, pages: 0, ...advice })).pages++
    }
  return costliest(found)
}
