import { memoize } from '../process-state.js'
import { redirectFinder } from '../site/matching.js'
import type { RedirectRule } from '../site/rules.js'
import { isSingle, placeOf, type SiteShape } from '../site/shape.js'
import { decodeOnce } from '../site/urls.js'
import { domainRules } from '../tenants/hosts.js'
import type { TenantRegistry } from '../tenants/types.js'
import { listing } from './live-page.js'
import type { PageLinks } from './page-links.js'

// A link's target is kept as a percent-encoded path in its own site, or as `//host/path`. Whose host
// that is may change without a rendering. `//host` alone says that the host is the site's own.

/** Next falls back to this where a page has no `metadataBase`. */
const NO_BASE = 'localhost:3000'
const OWN = 'own.invalid'
const MOST_TARGETS = 100
const MOST_PAGES = 3

/** The tenants by the hosts in their public URLs. A wildcard may take in other servers, so it has none. */
export function tenantsByHost({ tenants, markets }: TenantRegistry): Map<string, string> {
  const domains = domainRules(tenants, 'production').map(
    ({ pattern, tenant }) => [pattern, tenant] as const,
  )
  const withDomain = new Set(domains.flatMap(([host, key]) => (host.startsWith('*') ? [] : key)))
  const claims = new Map<string, string[]>()
  for (const { key, seo, marketKey } of Object.values(tenants)) {
    const ofMarket = withDomain.has(key) ? undefined : markets[marketKey]!.seo?.canonicalBaseUrl
    const host = URL.parse(seo?.canonicalBaseUrl ?? ofMarket ?? '')?.host
    if (host) memoize(claims, host, () => []).push(key)
  }
  return new Map([
    ...Object.keys(tenants).map((key) => [`${key.toLowerCase()}.localhost`, key] as const),
    ...[...claims].flatMap(([host, keys]) => (keys.length > 1 ? [] : [[host, keys[0]!] as const])),
    ...domains,
  ])
}

/** The targets that a build can check, for the page at this percent-encoded path. */
export function targetsOf(
  { urls, meta, canonical = '', base = '' }: PageLinks,
  page: string,
  { site, hosts }: { site: SiteShape; hosts: Map<string, string> },
): string[] {
  const from = URL.parse(base, `https://${OWN}${page}`)?.href
  // An app with no tenants shows its domain only in its canonical URLs.
  const own = isSingle(site) ? URL.parse(canonical) : null
  const ownHost = own?.pathname === page && own.host !== NO_BASE ? own.host : undefined
  const assets = `${site.basePath}/_next/static/`
  const targets = new Set(ownHost ? [`//${ownHost}`] : [])
  function add(text: string, isMeta: boolean): void {
    // Next's own files are always there, and their names change without a rendering.
    const url = text.startsWith(assets) || text.startsWith('#') ? null : URL.parse(text, from)
    if (!url || !/^https?:$/.test(url.protocol)) return
    const { host, pathname } = url
    if (isMeta && host === NO_BASE) targets.add(`//${host}${pathname}`)
    else if (pathname.startsWith(assets)) return
    else if (host === OWN) targets.add(pathname.replace(/^\/(?=\/)/, '/.'))
    // Another app may serve the rest of the domain.
    else if (!`${pathname}/`.startsWith(`${site.basePath}/`)) return
    else if (host === ownHost || hosts.get(host) === site.tenant)
      targets.add(pathname.replace(/^\/(?=\/)/, '/.'))
    else if (host !== NO_BASE) targets.add(`//${host}${pathname}`)
  }
  for (const text of urls) add(text, false)
  for (const text of meta) add(text, true)
  return [...targets]
}

export const isForeign = (target: string): boolean => target.startsWith('//')

export const hostOf = (target: string): string => target.split('/', 3)[2]!

export interface Reachable {
  site: SiteShape
  redirects: RedirectRule[]
  hasFile(name: string): boolean
}

/** Makes a test of whether a percent-encoded path leads to a file or a redirect. */
export function pathTest({ site, redirects, hasFile }: Reachable): (path: string) => boolean {
  const find = redirectFinder(redirects)
  const defaultLocale = `${site.basePath}/${site.locales[0]}/*`
  return function leadsSomewhere(path): boolean {
    const step = find(path)
    // That one takes any path.
    if (
      step?.rule.source === defaultLocale &&
      step.to.length < path.length &&
      step.to.startsWith('/')
    )
      return leadsSomewhere(step.to)
    if (step) return true
    const name = placeOf(site, decodeOnce(path))?.slice(1)
    if (name === undefined) return false
    const stem = name.replace(/\/$/, '')
    return [name, `${stem}.html`, stem ? `${stem}/index.html` : 'index.html'].some(hasFile)
  }
}

export interface LinkCheck {
  targets: string[]
  /** Each page's path, and its positions in `targets`. Only asked for if a target is broken. */
  pages(): Iterable<[path: string, links: number[]]>
  isInSite(path: string): boolean
  /** Undefined for a host whose site is not known. */
  testFor(host: string): ((path: string) => boolean) | undefined
}

/** Lists the broken targets, each with the pages that link to it. */
export function checkLinks({ targets, pages, isInSite, testFor }: LinkCheck): string[] {
  const own = new Set(targets.filter((target) => /^\/\/[^/]+$/.test(target)).map(hostOf))
  const isBroken = targets.map((target) => {
    if (!isForeign(target)) return !isInSite(target)
    const host = hostOf(target)
    const path = target.slice(host.length + 2)
    if (own.has(host)) return path !== '' && !isInSite(path)
    return host === NO_BASE || testFor(host)?.(path) === false
  })
  if (!isBroken.includes(true)) return []
  const sources = new Map<string, string[]>()
  for (const [path, links] of pages())
    for (const link of links)
      if (isBroken[link]) memoize(sources, targets[link]!, () => []).push(path)
  const lines = [...sources]
    .sort(([a, first], [b, second]) => second.length - first.length || (a < b ? -1 : 1))
    .map(([target, paths]) => {
      const more = paths.length > MOST_PAGES ? ` and ${paths.length - MOST_PAGES} more` : ''
      const hint = target.startsWith(`//${NO_BASE}/`) ? ' (set metadataBase in the layout)' : ''
      return `${target}${hint}, from ${paths.slice(0, MOST_PAGES).join(', ')}${more}`
    })
  const rest = lines.length > MOST_TARGETS ? [`… and ${lines.length - MOST_TARGETS} more`] : []
  return listing('These links are broken. They lead to no file or redirect:', [
    ...lines.slice(0, MOST_TARGETS),
    ...rest,
  ])
}
