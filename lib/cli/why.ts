import { plural } from '../build/summary.js'
import { findCosts } from '../reuse/costs.js'
import { findPages, lastBuilds } from '../reuse/find-page.js'
import { memosOf, pageCount } from '../reuse/state.js'
import { publicPath } from '../site/shape.js'
import type { Report } from './output.js'

const MOST_READS = 10

function whyAll(tenants: string[] | undefined): Report {
  const states = lastBuilds(process.cwd(), tenants)
  const pages = states.reduce((sum, state) => sum + pageCount(state), 0)
  const { neverReused, wideReads: all } = findCosts(states)
  const wideReads = all.slice(0, MOST_READS)
  const item = (name: string, each: { pages: number; cause: string; fix: string }): string =>
    `  ${plural(each.pages, 'page')}: ${name}\n    ${each.cause}\n    Fix: ${each.fix}`
  const lines = [
    `${plural(pages, 'page')} in ${plural(states.length, 'site')}.`,
    neverReused.length > 0 ? 'Rendered in every build:' : 'Every page can be reused.',
    ...neverReused.map((each) => item(each.route, each)),
    ...(wideReads.length > 0 ? ['The reads that the most pages depend on:'] : []),
    ...wideReads.map((each) => item(each.url, each)),
  ]
  return { json: { pages, neverReused, wideReads }, text: lines.join('\n') }
}

export function whyCommand(address: string | undefined, options: { tenant?: string[] }): Report {
  if (address === undefined) return whyAll(options.tenant)
  const pages = findPages(process.cwd(), address, options.tenant).map(({ id, state }) => {
    const { route, status, reason, renderedAt, reads, files } = state.pages[id]!
    const describe = (positions: number[]): { kind: string; url: string }[] =>
      positions.map((position) => state.reads[position]!).map(({ kind, url }) => ({ kind, url }))
    const [own, shared] = [reads, memosOf(state, state.pages[id]!)].map(describe)
    const isSetting = ({ kind }: { kind: string }): boolean => kind === 'config'
    const path = publicPath(state.site, id) || '/'
    return {
      tenant: state.site.tenant,
      path,
      route,
      status,
      renderedAt,
      reason,
      reads: own!.filter((read) => !isSetting(read)),
      sharedReads: shared!.filter((read) => !isSetting(read)),
      settings: [...new Set([...own!, ...shared!].filter(isSetting).map(({ url }) => url))],
      variables: Object.keys(state.variables),
      files: Object.keys(files),
    }
  })
  const section = (title: string, reads: { kind: string; url: string }[]): string[] =>
    reads.length > 0
      ? [`  ${title}:`, ...reads.map(({ kind, url }) => `    ${kind.padEnd(9)} ${url}`)]
      : []
  const lines = pages.flatMap((page) => [
    `${page.tenant} ${page.path} (${page.route})`,
    `  Last rendered ${page.renderedAt}: ${page.reason.cause}${page.reason.detail ? ` (${page.reason.detail})` : ''}`,
    ...(page.reads.length > 0 ? section('It read', page.reads) : ['  It read nothing.']),
    ...section('It may also have used these, which the app memoizes', page.sharedReads),
    ...(page.settings.length > 0 ? [`  Settings that it read: ${page.settings.join(', ')}`] : []),
    ...(page.variables.length > 0
      ? [`  Variables that the app read: ${page.variables.join(', ')}`]
      : []),
  ])
  return { json: { pages }, text: lines.join('\n') }
}
