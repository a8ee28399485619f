import type { NextConfig } from 'next'
import { listFiles, listFolder, readIfPossible } from '../disk/files.js'
import { path } from '../disk/node.js'
import { memoize } from '../process-state.js'
import { OWN_PUBLIC } from '../site/shape.js'
import { domainRules, portOf, withoutPort, type DomainRule } from '../tenants/hosts.js'
import { findTenant } from '../tenants/registry.js'
import type { EnvironmentName, TenantRegistry } from '../tenants/types.js'

// With a server (`next dev`, `next start`), rewrites do what `out/<tenant>/` does for a static site.

type Rewrites = Exclude<Awaited<ReturnType<NonNullable<NextConfig['rewrites']>>>, unknown[]>
type Rewrite = NonNullable<Rewrites['afterFiles']>[number]
type Condition = NonNullable<Rewrite['has']>

const escape = (text: string): string => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&')
const anyOf = (names: string[]): string =>
  names.length > 0 ? `(?:${names.map(escape).join('|')})` : '(?!)'

const nameOf = ({ pattern }: DomainRule): string => withoutPort(pattern)

/** Next matches hosts without their ports. */
function hostPattern(rule: DomainRule): string {
  const name = nameOf(rule)
  return name.startsWith('*.') ? `(?:.+\\.)?${escape(name.slice(2))}` : escape(name)
}

export const onHosts = (rules: DomainRule[]): Condition => [
  { type: 'host', value: `(?:${rules.map(hostPattern).join('|')})\\.?` },
]

/** The names that a folder's routes or files take, looking through route groups. */
function namesIn(folder: string): string[] {
  return listFolder(folder).flatMap((entry) => {
    if (/^\(.*\)$/.test(entry.name)) return namesIn(path.join(folder, entry.name))
    return /^[[_@]/.test(entry.name) ? [] : [entry.name]
  })
}

const namesUnder = (root: string, segment: string): string[] =>
  ['app', 'src/app'].flatMap((app) => namesIn(path.join(root, app, segment)))

/** The routes that a site has besides its locales, such as `sitemap.xml`: every tenant's, or one's own. */
function topLevelRoutes(root: string, segment = '[tenant]'): string[] {
  return namesUnder(root, segment)
    .map((name) =>
      name
        .replace(/^sitemap\.[jt]s$/, 'sitemap.xml')
        .replace(/^robots\.[jt]s$/, 'robots.txt')
        .replace(/^manifest\.[jt]s$/, 'manifest.webmanifest'),
    )
    .filter((name) => !/\.[jt]sx?$|\.css$/.test(name))
}

const hasRootPage = (root: string, tenant: string): boolean =>
  [tenant, '[tenant]'].some((each) =>
    namesUnder(root, each).some((name) => /^page\.\w+$/.test(name)),
  )

const ownFiles = (root: string, tenant: string): string[] =>
  listFiles(path.join(root, 'public', OWN_PUBLIC, tenant))

/** If the app routes with `createTenantProxy`, what that needs to know of its folders, as JSON. */
export function proxyTopLevel(root: string, registry: TenantRegistry): string | undefined {
  const files = ['', 'src'].flatMap((folder) =>
    ['proxy.ts', 'proxy.js', 'middleware.ts', 'middleware.js'].map((name) =>
      path.join(root, folder, name),
    ),
  )
  if (!files.some((file) => /createTenantProxy\s*\(/.test(String(readIfPossible(file)))))
    return undefined
  const keys = Object.keys(registry.tenants)
  const names = ['public', 'app', 'src/app'].flatMap((folder) => namesIn(path.join(root, folder)))
  const shared = names.filter((name) => !keys.includes(name))
  return JSON.stringify({
    shared,
    routes: topLevelRoutes(root),
    files: Object.fromEntries(keys.map((key) => [key, ownFiles(root, key)])),
  })
}

const NOWHERE = '/_not-found'

/** For an app whose proxy picks the tenant: only what that lets through unrouted, and the tenants' own rules. */
export function behindProxy({ redirects, headers }: HostRouting): HostRouting {
  const afterFiles = [{ source: '/:first(_next|__nextjs[^/]*)/:path*', destination: NOWHERE }]
  return {
    beforeFiles: [],
    afterFiles,
    headers,
    redirects: redirects.filter(({ source }) => source !== '/'),
  }
}

const portsOf = (rules: DomainRule[]): string[] =>
  rules.map(({ pattern }) => portOf(pattern)).filter(Boolean)

const onPorts = (ports: string[]): Condition =>
  ports.length > 0 ? [{ type: 'header', key: 'host', value: `.*${anyOf(ports)}` }] : []

/** A port counts only where it tells tenants apart, since `next dev` takes any that is free. */
function conditionsFor(
  rule: DomainRule,
  byName: Map<string, DomainRule[]>,
): { has: Condition; missing?: Condition } {
  const name = nameOf(rule)
  const isOthers = ({ tenant }: DomainRule): boolean => tenant !== rule.tenant
  const namesakes = byName.get(name)!
  const ports = namesakes.some(isOthers) ? portsOf(namesakes) : []
  const own = ports.length > 0 ? portsOf([rule]) : []
  const narrower = (name.startsWith('*.') ? [...byName] : [])
    .flatMap(([other, rules]) =>
      other !== name && `.${other}`.endsWith(name.slice(1)) ? rules : [],
    )
    .filter(isOthers)
  const missing = [
    ...(narrower.length > 0 ? onHosts(narrower) : []),
    ...onPorts(own.length > 0 ? [] : ports),
  ]
  return { has: [...onHosts([rule]), ...onPorts(own)], ...(missing.length > 0 && { missing }) }
}

export interface HostRouting {
  beforeFiles: Rewrite[]
  afterFiles: Rewrite[]
  redirects: Awaited<ReturnType<NonNullable<NextConfig['redirects']>>>
  headers: Awaited<ReturnType<NonNullable<NextConfig['headers']>>>
}

export function hostRouting(
  root: string,
  registry: TenantRegistry,
  environments: readonly EnvironmentName[],
): HostRouting {
  const all = environments.flatMap((environment) => domainRules(registry.tenants, environment))
  const routing: HostRouting = { beforeFiles: [], afterFiles: [], redirects: [], headers: [] }
  const everything = '/:path((?!_next/|__next).*)'
  routing.beforeFiles.push({
    source: everything,
    destination: NOWHERE,
    ...(all.length > 0 && { missing: onHosts(all) }),
  })
  // A tenant's own files and static routes would otherwise be found under its key from any host.
  const keys = [
    OWN_PUBLIC,
    ...Object.keys(registry.tenants).filter((key) => namesUnder(root, key).length > 0),
  ]
  for (const key of keys) {
    // Next finds a file under its decoded name too, so every spelling is closed.
    const spellings = [...`${key}/`]
      .map((letter) => `(?:${escape(letter)}|%${letter.charCodeAt(0).toString(16)})`)
      .join('')
    routing.beforeFiles.push({
      source: `/:path(${spellings}.*|${escape(key)})`,
      destination: NOWHERE,
    })
  }

  const byName = new Map<string, DomainRule[]>()
  for (const rule of all) memoize(byName, nameOf(rule), () => []).push(rule)
  const seen = new Set<string>()
  for (const rule of all) {
    const when = conditionsFor(rule, byName)
    const hosts = JSON.stringify(when.has)
    if (seen.has(hosts)) continue
    seen.add(hosts)
    const { tenant, market } = findTenant(registry, rule.tenant)
    const isPrefixed = tenant.localePrefix !== 'as-needed'
    const known = anyOf([
      ...market.locales.slice(isPrefixed ? 0 : 1),
      ...topLevelRoutes(root),
      ...topLevelRoutes(root, tenant.key),
    ])
    for (const file of ownFiles(root, tenant.key)) {
      const spelt = encodeURI(file).replace(/[#?]/g, encodeURIComponent)
      routing.beforeFiles.push({
        source: `/:file(${escape(spelt).replace(/\\([()])/g, (_, bracket) => `\\x${bracket === '(' ? 28 : 29}`)})`,
        destination: `/${OWN_PUBLIC}/${tenant.key}/:file`,
        ...when,
      })
    }
    const inDefault = `/${tenant.key}/${market.locale}`
    // A rewrite that finds no route goes on to the next, so each path may match only one of these.
    routing.afterFiles.push({
      source: `/:path(${known}(?:/.*)?)`,
      destination: `/${tenant.key}/:path`,
      ...when,
    })
    if (!isPrefixed)
      routing.afterFiles.push({ source: everything, destination: `${inDefault}/:path`, ...when })
    routing.redirects.push(
      ...(tenant.redirects ?? []).map(({ source, destination, permanent, statusCode }) => ({
        source,
        destination,
        statusCode: statusCode ?? (permanent ? 308 : 307),
        ...when,
      })),
    )
    const isShadowed = (): boolean =>
      ['', `${OWN_PUBLIC}/${tenant.key}`].some((folder) =>
        namesIn(path.join(root, 'public', folder)).includes(market.locale),
      )
    if (!isPrefixed && !isShadowed())
      routing.redirects.push(
        { source: `/${market.locale}`, destination: '/', permanent: false, ...when },
        { source: `/${market.locale}/:path+`, destination: '/:path+', permanent: false, ...when },
      )
    if (isPrefixed && hasRootPage(root, tenant.key))
      routing.afterFiles.push({ source: '/', destination: `/${tenant.key}`, ...when })
    else if (isPrefixed) {
      for (const locale of market.locales
        .slice(1)
        .filter((each) => each.split('-')[0] !== market.locale.split('-')[0])) {
        const language = {
          type: 'header' as const,
          key: 'accept-language',
          value: `${locale.split('-')[0]}(?:[-,;].*)?`,
        }
        routing.redirects.push({
          source: '/',
          destination: `/${locale}`,
          permanent: false,
          ...when,
          has: [...when.has, language],
        })
      }
      routing.redirects.push({
        source: '/',
        destination: `/${market.locale}`,
        permanent: false,
        ...when,
      })
    }
    routing.headers.push(
      ...(tenant.headers ?? [])
        .filter(({ headers }) => headers.length > 0)
        .map((each) => ({ ...each, ...when })),
    )
  }
  // Whatever is left would reach `[tenant]` with a segment of the visitor's choosing.
  routing.afterFiles.push({ source: '/:path*', destination: NOWHERE })
  return routing
}
