import { LINE, readLines, readWarnings, tally, warnOnce, type Tally } from '../cache/journal.js'
import type { Store } from '../cache/store.js'
import { now } from '../clock.js'
import { fs } from '../disk/node.js'
import { environment } from '../process-state.js'
import { findNeverReused, type NeverReused } from '../reuse/costs.js'
import { nextDue } from '../reuse/decide.js'
import { isSingle } from '../site/shape.js'
import { allReads, pageCount, warningsOf, type SiteState } from '../reuse/state.js'
import type { Built } from './pipeline.js'
import { adviseOnRequests, type RequestAdvice } from './request-advice.js'

export interface SiteSummary {
  tenant: string
  /** Pages and Route Handler files. */
  pages: number
  rendered: number
  reused: number
  /** Reused pages that were rendered anyway, and found equal. */
  checked: number
  /** Those of them that differed only where fresh renderings differ too, and by how much. */
  excused?: { pages: number; characters: number }
  removed: number
  /** How many pages were rendered for each cause. */
  reasons: Record<string, number>
}

export interface Summary extends Tally, RequestAdvice {
  tenants: SiteSummary[]
  /** Replies with no life that were used without asking, and when the oldest was last asked for. */
  unchecked?: { replies: number; since: string }
  /** The same for results of cached functions that read what no build can follow, and so last for their `cacheLife`. */
  uncheckedResults?: { results: number; since: string }
  /** The routes and lists that every build runs, with the cause and the fix. */
  neverReused?: NeverReused[]
  /** How many images `optimizeImages` had to resize. Absent if none. */
  resized?: number
  warnings: string[]
  startedNext: boolean
  /** Why the command can't render an edit without starting Next, if it can't. */
  alwaysCompiles?: string
  /** When the clock next makes a page or a list of pages due, as an ISO time. Null if it never does. */
  nextDue: string | null
  seconds: number
}

export function countPages(
  tenant: string,
  state: SiteState,
  counts: Pick<SiteSummary, 'reasons' | 'checked' | 'excused' | 'removed'>,
): SiteSummary {
  const pages = pageCount(state)
  const rendered = Object.values(counts.reasons).reduce((sum, count) => sum + count, 0)
  return { tenant, pages, rendered, reused: pages - rendered, ...counts }
}

function uncheckedIn(
  runFolder: string,
  kind: string,
): { count: number; since: string } | undefined {
  const times = [...new Set(readLines(runFolder, kind))].map((line) => Number(line.split(' ')[1]))
  const oldest = times.reduce((first, time) => Math.min(first, time), Infinity)
  return times.length > 0
    ? { count: times.length, since: new Date(oldest).toISOString() }
    : undefined
}

export const NO_WORK = { reasons: {}, checked: 0, removed: 0 }

export function summarize(
  store: Store,
  { sites, resting, resized }: Built,
  { tenants: order, startedNext }: { tenants: string[]; startedNext: boolean },
): Summary {
  const { runFolder, run } = store
  const states = sites.map(({ state }) => state)
  const tenants = [
    ...sites.map(({ summary }) => summary),
    ...resting.sites.map(({ tenant, pages }) => ({
      ...{ tenant, pages, rendered: 0, reused: pages },
      ...NO_WORK,
    })),
  ]
  const warnings = [
    ...states.flatMap(warningsOf),
    ...resting.sites.flatMap((each) => each.warnings),
  ]
  for (const warning of warnings) warnOnce(runFolder, warning)
  const reads = [
    ...states.flatMap(allReads),
    ...resting.sites.flatMap(({ reads = [] }) => reads),
    ...resting.listReads,
  ]
  const due = nextDue(reads, Date.now())
  const neverReused = findNeverReused(states)
  const [replies, results] = [LINE.unchecked, LINE.trusted].map((kind) =>
    uncheckedIn(runFolder, kind),
  )
  return {
    tenants: tenants.sort((a, b) => order.indexOf(a.tenant) - order.indexOf(b.tenant)),
    ...tally(runFolder),
    ...adviseOnRequests(store, reads),
    unchecked: replies && { replies: replies.count, since: replies.since },
    uncheckedResults: results && { results: results.count, since: results.since },
    neverReused: neverReused.length > 0 ? neverReused : undefined,
    resized: resized || undefined,
    warnings: readWarnings(runFolder),
    startedNext,
    nextDue: due === undefined ? null : new Date(due).toISOString(),
    seconds: (now() - run.startedAt) / 1000,
  }
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`
}

export function formatTally({ hits, misses, requests }: Tally): string {
  return `${plural(hits, 'hit')}, ${plural(misses, 'miss', 'misses')}, ${plural(requests, 'request')}`
}

export function formatAge(milliseconds: number): string {
  const seconds = Math.max(0, milliseconds / 1000)
  const [size, unit] = (
    [
      [86_400, 'd'],
      [3600, 'h'],
      [60, 'min'],
    ] as const
  ).find(([each]) => seconds >= each) ?? [1, 's']
  return `${Math.floor(seconds / size)} ${unit}`
}

/** Causes that no change to the app would avoid. */
const UNAVOIDABLE =
  /^(first build|new|a full build|the code|the Next|this package|the kept|its kept)/
const FEW_PAGES = 10

function isCostly({ pages, reasons }: SiteSummary): boolean {
  const avoidable = Object.entries(reasons).reduce(
    (sum, [cause, count]) => sum + (UNAVOIDABLE.test(cause) ? 0 : count),
    0,
  )
  return avoidable > Math.max(pages / 2, FEW_PAGES)
}

const MOST_WARNINGS = 10
const MOST_LINES = 6

/** Each was printed in full when it came up. */
function shortened(warning: string): string {
  const lines = warning.split('\n')
  return lines.length > MOST_LINES
    ? [...lines.slice(0, MOST_LINES - 1), '    … and more, shown above'].join('\n')
    : warning
}

function describeChecks(sites: SiteSummary[]): string[] {
  const total = (count: (site: SiteSummary) => number | undefined): number =>
    sites.reduce((sum, site) => sum + (count(site) ?? 0), 0)
  const checked = total((site) => site.checked)
  const pages = total(({ excused }) => excused?.pages)
  const characters = total(({ excused }) => excused?.characters)
  const apart = `, apart from ${plural(characters, 'character')} in ${pages} of them that differ in each rendering`
  return checked > 0
    ? [
        `  Spot checks: ${plural(checked, 'reused page')} rendered again and found equal${pages > 0 ? apart : ''}`,
      ]
    : []
}

function describeNeverReused(all: NeverReused[]): string[] {
  const lines = all.map(
    ({ route, pages, cause, fix }) =>
      `  Never reused: ${route}${pages > 0 ? ` (${plural(pages, 'page')})` : ''}. ${cause} ${fix}`,
  )
  return lines.length > MOST_LINES
    ? [...lines.slice(0, MOST_LINES - 1), '  … and more, which "multitenant why" shows']
    : lines
}

function describeRequests({ throttled = {}, unversioned = [] }: RequestAdvice): string[] {
  return [
    ...Object.entries(throttled).map(
      ([origin, count]) =>
        `  Throttled: ${origin} answered ${plural(count, 'request')} with 429, and the build waited. To stay within its limit, set "rateLimits" in tenants.config.json.`,
    ),
    ...unversioned.map(
      ({ origin, replies, preset }) =>
        `  Each build asks ${origin} again for ${plural(replies, 'reply', 'replies')}. To ask only after a change, give it ${preset ? `"preset": "${preset}"` : 'a "version"'} under "sources".`,
    ),
  ]
}

export function formatSummary(summary: Summary): string {
  const lines = summary.tenants.map(({ tenant, pages, rendered, reused, removed, reasons }) => {
    const why = Object.entries(reasons)
      .map(([cause, count]) => `${cause}: ${count}`)
      .join('; ')
    return `  ${isSingle({ tenant }) ? '' : `${tenant}: `}${plural(pages, 'page')}, ${rendered} rendered, ${reused} reused, ${removed} removed${why && ` (${why})`}`
  })
  const { warnings, unchecked, uncheckedResults, alwaysCompiles } = summary
  const ageOf = ({ since }: { since: string }): string => formatAge(now() - Date.parse(since))
  return [
    `Built ${plural(summary.tenants.length, 'site')}${summary.startedNext ? '' : ' without starting Next'}:`,
    ...lines,
    ...describeChecks(summary.tenants),
    ...describeNeverReused(summary.neverReused ?? []),
    ...(alwaysCompiles ? [`  Each edit starts Next, because ${alwaysCompiles}.`] : []),
    ...(summary.tenants.some(isCostly)
      ? ['  Most of a site was rendered. "multitenant why" shows what its pages depend on.']
      : []),
    ...(summary.resized ? [`  Images: ${summary.resized} resized`] : []),
    `  Cache: ${formatTally(summary)}`,
    ...describeRequests(summary),
    ...(unchecked
      ? [
          `  Unchecked: ${plural(unchecked.replies, 'reply', 'replies')} with no life, up to ${ageOf(unchecked)} old. ` +
            `To see edits, pass life: 'build' to cachedFetch, set a life under "sources" in tenants.config.json, or invalidate with "multitenant cache".`,
        ]
      : []),
    ...(uncheckedResults
      ? [
          `  Unchecked: ${plural(uncheckedResults.results, 'cached result')} of a database, the time or the like, up to ${ageOf(uncheckedResults)} old. ` +
            `Each lasts for its cacheLife, or until "multitenant cache --tag" ends it.`,
        ]
      : []),
    ...warnings.slice(0, MOST_WARNINGS).map((warning) => `  Warning: ${shortened(warning)}`),
    ...(warnings.length > MOST_WARNINGS
      ? [`  … and ${plural(warnings.length - MOST_WARNINGS, 'more warning')}`]
      : []),
  ].join('\n')
}

/** In GitHub Actions, also shows the summary on the job's page. Indented, it is all literal text. */
export function addToJobSummary(summary: Summary): void {
  const file = environment.GITHUB_STEP_SUMMARY
  try {
    if (file)
      fs.appendFileSync(
        file,
        `### Tenant sites\n\n${formatSummary(summary).replace(/^/gm, '    ')}\n\n`,
      )
  } catch (error) {
    console.warn(`[multitenant] Warning: the job summary could not be written (${String(error)}).`)
  }
}
