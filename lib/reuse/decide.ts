import { isExactTime, type ClockRead, type Read } from '../fetch/reads.js'
import { CODE_CHANGED, type ChangedReads } from '../fetch/recheck.js'
import type { SiteShape } from '../site/shape.js'
import { codeReason, type CodeChanges } from './code-changes.js'
import type { Code, Fingerprint, PageRecord, Reason, SiteState } from './state.js'

// Decisions only: nothing here reads a file.

/** How things stand in this build. */
export interface Present {
  site: SiteShape
  fingerprint: Fingerprint
  code: Code
  changes?: CodeChanges
  variable(name: string): string
  installed(path: string): string
}

const firstOther = (
  known: Record<string, string>,
  now: (name: string) => string | undefined,
): string | undefined => Object.keys(known).find((name) => now(name) !== known[name])

/** Why no page of the site can be reused, if that is so. */
export function reasonForAll(state: SiteState, present: Present): Reason | undefined {
  const { site, fingerprint, code } = present
  if (state.doubt) return state.doubt
  const part =
    firstOther(fingerprint, (name) => state.fingerprint[name]) ??
    firstOther(state.fingerprint, (name) => fingerprint[name])
  if (part) return { cause: `${part} changed` }
  if (site.isDraft !== state.site.isDraft) return { cause: 'the space changed' }
  if (JSON.stringify(site) !== JSON.stringify(state.site))
    return { cause: "the tenant's locales changed" }
  const routes = Object.keys(code.routes)
  if (routes.every((route) => !isSameRoute(state.code, code, route)))
    return codeReason(routes.at(-1) ?? '', present.changes)
  // A page's payload is cut into scripts by length.
  if (code.buildId.length !== state.code.buildId.length)
    return { cause: 'the build ID changed in length' }
  if (code.deploymentId.length !== state.code.deploymentId.length)
    return { cause: 'the deployment ID changed in length' }
  const variable = firstOther(state.variables, present.variable)
  if (variable !== undefined) return { cause: `the variable ${variable} changed` }
  const installed = firstOther(state.installed, present.installed)
  return installed === undefined ? undefined : { ...CODE_CHANGED, detail: installed }
}

export function isSameRoute(earlier: Code, later: Code, route: string): boolean {
  return (
    earlier.routes[route] !== undefined && earlier.routes[route].hash === later.routes[route]?.hash
  )
}

function firstChange(reads: number[], changed: ChangedReads): Reason | undefined {
  const position = reads.find((read) => changed.has(read))
  return position === undefined ? undefined : changed.get(position)
}

/** Makes a test of whether any of a page's memoized reads is of some sort. It gives the first that is. */
function amongMemos(
  { memos }: SiteState,
  isOfSort: (position: number) => boolean,
): (page: PageRecord) => number | undefined {
  const firsts = memos.map((list) => list.findIndex(isOfSort))
  return ({ memos: [list, count] = [0, 0] }) => {
    const index = firsts[list] ?? -1
    return index >= 0 && index < count ? memos[list]![index] : undefined
  }
}

/** The pages that must be rendered again, each with the reason. */
export function duePages(
  state: SiteState,
  changed: ChangedReads,
  code: Code,
  changes?: CodeChanges,
): Map<string, Reason> {
  const changedMemo = amongMemos(state, (position) => changed.has(position))
  function memoReason(page: PageRecord): Reason | undefined {
    const position = changedMemo(page)
    if (position === undefined) return undefined
    const reason = changed.get(position)!
    return 'hash' in state.reads[position]!
      ? { ...reason, cause: 'a memoized read changed' }
      : reason
  }
  const due = new Map<string, Reason>()
  for (const [id, page] of Object.entries(state.pages)) {
    const reason =
      (isSameRoute(state.code, code, page.route) ? undefined : codeReason(page.route, changes)) ??
      firstChange(page.reads, changed) ??
      memoReason(page) ??
      (page.isDue && { cause: 'invalidated by path' })
    if (reason) due.set(id, reason)
  }
  return due
}

/** Makes a test of whether a page may hold random values, or the exact time. */
export function chanceTest(state: SiteState): (page: PageRecord) => boolean {
  const varies = (position: number): boolean =>
    state.reads[position]!.kind === 'random' || isExactTime(state.reads[position]!)
  const inMemos = amongMemos(state, varies)
  return (page) => page.reads.some(varies) || inMemos(page) !== undefined
}

/** When the clock next makes a page or a list due, if it ever does. */
export function nextDue(reads: Read[], time: number): number | undefined {
  const first = reads.reduce(
    (earliest, read) => (read.kind === 'clock' ? Math.min(earliest, read.until) : earliest),
    Infinity,
  )
  return first < Infinity ? Math.max(first, time) : undefined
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

export const distrustsARoute = ({ routes }: SiteState): boolean =>
  Object.values(routes).some(({ distrust }) => distrust)

export const isTriedTime = (read: Read): read is ClockRead & { isTried: true } =>
  read.kind === 'clock' && !!read.isTried

/** Whether a build has work to do in this site even if none of its reads has changed. */
export const needsAttention = (state: SiteState): boolean =>
  !!state.isPatched ||
  !!state.isUnfinished ||
  distrustsARoute(state) ||
  state.reads.some(isTriedTime)

/** One tenant's list may have used what was read for another's, so lists are judged as they were made. */
export function wereListedTogether(states: (SiteState | undefined)[], resting = 0): boolean {
  const { id, tenants = [] } = states[0]?.build ?? {}
  return (
    tenants.length === states.length + resting && states.every((state) => state?.build.id === id)
  )
}
