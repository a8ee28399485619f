import { isExactTime, isValue, type Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'
import { distrustsARoute } from './decide.js'
import { memosOf, type PageRecord, type SiteState } from './state.js'

interface Advice {
  cause: string
  fix: string
}

/** Pages of one route that every build renders. */
export interface NeverReused extends Advice {
  route: string
  pages: number
}

/** A read, and how many pages a change to it renders. */
export interface WideRead extends Advice {
  kind: Read['kind']
  url: string
  tenants: string[]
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

function wideAdvice(read: Read, isMemoized: boolean): Advice {
  if (read.kind === 'clock')
    return {
      cause: `They fall due at ${new Date(read.until).toISOString()}.`,
      fix: 'Show the date in the browser instead.',
    }
  if (isMemoized)
    return {
      cause: 'The app keeps its result, so any later page may have used it.',
      fix: "Read it in each page that needs it: with React's cache, or a client for each page.",
    }
  if (isValue(read))
    return {
      cause: 'Each of these pages uses it, and is rendered only if it comes out different.',
      fix: 'Return no more than the pages show.',
    }
  return {
    cause: 'Each of these pages reads it.',
    fix:
      read.kind === 'local' || read.kind === 'stored'
        ? 'Select only the fields that are shown, so that other edits leave the reply equal.'
        : 'Read it only in the pages that show it.',
  }
}

function whyNever(
  { routes, reads }: SiteState,
  page: PageRecord,
  positions: Set<number>,
): Advice | undefined {
  if (routes[page.route]?.distrust === 'opted out') return OPTED_OUT
  if (routes[page.route]?.distrust === 'unstable') return UNSTABLE
  return [...positions].map((position) => neverSame(reads[position]!)).find(Boolean)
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
    ...findCosts(states.filter(mayHaveSome)).neverReused,
    ...ofLists.slice(0, 1).map((advice) => ({ route: 'the list of pages', pages: 0, ...advice })),
  ]
}

/** Where the builds of these sites spend their time, the costliest first. */
export function findCosts(states: SiteState[]): {
  neverReused: NeverReused[]
  wideReads: WideRead[]
} {
  const neverReused = new Map<string, NeverReused>()
  const wide = new Map<string, WideRead>()
  for (const state of states) {
    const readers = new Map<number, number>()
    for (const page of Object.values(state.pages)) {
      const positions = new Set([...page.reads, ...memosOf(state, page)])
      const advice = whyNever(state, page, positions)
      const { route } = page
      if (advice)
        memoize(neverReused, route + advice.fix, () => ({ route, pages: 0, ...advice })).pages++
      else for (const position of positions) readers.set(position, (readers.get(position) ?? 0) + 1)
    }
    const memoized = new Set(state.memos.flat())
    for (const [position, pages] of readers) {
      const read = state.reads[position]!
      const { kind, url } = read
      // These change with a push, not with a publish.
      if (kind === 'random' || kind === 'config' || kind === 'code') continue
      const found = memoize(wide, 'key' in read ? read.key : url, () => ({
        kind,
        url,
        tenants: [],
        pages: 0,
        ...wideAdvice(read, memoized.has(position)),
      }))
      found.pages += pages
      if (!found.tenants.includes(state.site.tenant)) found.tenants.push(state.site.tenant)
    }
  }
  const costliest = <T extends { pages: number }>(all: Map<string, T>): T[] =>
    [...all.values()].sort((a, b) => b.pages - a.pages)
  return {
    neverReused: costliest(neverReused),
    wideReads: costliest(wide).filter(({ pages }) => pages > 1),
  }
}
