import { formatAge, plural } from '../build/summary.js'
import { neverReusedPages } from '../reuse/costs.js'
import { findPages, lastBuilds } from '../reuse/find-page.js'
import { nameOfRead } from '../reuse/read-names.js'
import { memosOf, pageCount, withParts, type Reason, type SiteState } from '../reuse/state.js'
import { findWideEdits, findWideReads } from '../reuse/wide-reads.js'
import { publicPath } from '../site/shape.js'
import type { Report } from './output.js'

const MOST_READS = 10

interface Shown {
  kind: string
  url: string
  /** It touched only a part of it. */
  isPart?: true
  /** For a result that rests on what no build can follow: the seconds that it lasts. */
  life?: number
  /** For a result: the reads that it was made of. */
  parts?: Shown[]
}

function show(state: SiteState, position: number): Shown {
  const read = state.reads[position]!
  const parts = state.parts?.[position]?.map((part) => show(state, part))
  if (!parts) return { kind: read.kind, url: read.url, ...('touched' in read && { isPart: true }) }
  return {
    kind: 'result',
    url: read.url,
    life: read.kind === 'stored' ? read.life?.revalidate : undefined,
    parts: parts.filter(({ kind }) => kind !== 'code' && kind !== 'config'),
  }
}

function linesOf({ kind, url, isPart, life, parts = [] }: Shown): string[] {
  const lasts =
    life === undefined ? '' : `, unchecked for its cacheLife of ${formatAge(life * 1000)}`
  return [
    `${kind.padEnd(9)} ${url}${isPart ? ' (in part)' : ''}${lasts}`,
    ...parts.flatMap(linesOf).map((line) => `  ${line}`),
  ]
}

/** The field and the read, or the file, that made a page due. */
function describeChange({ reads }: SiteState, { detail = '', field }: Reason): string {
  const read = field && reads.find(({ url }) => url === detail)
  return field ? `${field} of ${read ? nameOfRead(read) : detail}` : detail
}

function whyAll(tenants: string[] | undefined): Report {
  const states = lastBuilds(process.cwd(), tenants)
  const pages = states.reduce((sum, state) => sum + pageCount(state), 0)
  const neverReused = neverReusedPages(states)
  const wideEdits = findWideEdits(process.cwd(), states)
  const wideReads = findWideReads(states, MOST_READS)
  const item = (name: string, each: { pages: number; cause: string; fix: string }): string =>
    `  ${plural(each.pages, 'page')}: ${name}\n    ${each.cause}${each.fix && `\n    Fix: ${each.fix}`}`
  const lines = [
    `${plural(pages, 'page')} in ${plural(states.length, 'site')}.`,
    neverReused.length > 0 ? 'Rendered in every build:' : 'No page is rendered in every build.',
    ...neverReused.map((each) => item(each.route, each)),
    ...(wideEdits.length > 0 ? ['Rendered for one document:'] : []),
    ...wideEdits.map((each) => item(each.route, each)),
    ...(wideReads.length > 0 ? ['The reads that the most pages depend on:'] : []),
    ...wideReads.map((each) =>
      item(`${each.name}${states.length > 1 ? ` (${each.tenants.join(', ')})` : ''}`, each),
    ),
  ]
  return { json: { pages, neverReused, wideEdits, wideReads }, text: lines.join('\n') }
}

export function whyCommand(address: string | undefined, options: { tenant?: string[] }): Report {
  if (address === undefined) return whyAll(options.tenant)
  const pages = findPages(process.cwd(), address, options.tenant).map(({ id, state }) => {
    const { route, status, reason, renderedAt, reads, files } = state.pages[id]!
    const describe = (positions: number[]): Shown[] =>
      positions.map((position) => show(state, position))
    const positions = [reads, memosOf(state, state.pages[id]!)]
    const [own, shared] = positions.map(describe)
    const isSetting = ({ kind }: { kind: string }): boolean => kind === 'config'
    const path = publicPath(state.site, id) || '/'
    return {
      tenant: state.site.tenant,
      path,
      route,
      status,
      renderedAt,
      reason,
      changed: describeChange(state, reason),
      reads: own!.filter((read) => !isSetting(read)),
      sharedReads: shared!.filter((read) => !isSetting(read)),
      settings: [
        ...new Set(
          describe(withParts(state, positions.flat()))
            .filter(isSetting)
            .map(({ url }) => url),
        ),
      ],
      variables: Object.keys(state.variables),
      files: Object.keys(files),
    }
  })
  const section = (title: string, reads: Shown[]): string[] =>
    reads.length > 0 ? [`  ${title}:`, ...reads.flatMap(linesOf).map((line) => `    ${line}`)] : []
  const lines = pages.flatMap((page) => [
    `${page.tenant} ${page.path} (${page.route})`,
    `  Last rendered ${page.renderedAt}: ${page.reason.cause}${page.changed && ` (${page.changed})`}`,
    ...(page.reads.length > 0 ? section('It read', page.reads) : ['  It read nothing.']),
    ...section('It may also have used these, which the app memoizes', page.sharedReads),
    ...(page.settings.length > 0 ? [`  Settings that it read: ${page.settings.join(', ')}`] : []),
    ...(page.variables.length > 0
      ? [`  Variables that the app read: ${page.variables.join(', ')}`]
      : []),
  ])
  return { json: { pages }, text: lines.join('\n') }
}
