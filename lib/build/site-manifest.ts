import { listing, type LivePage } from '../checks/live-page.js'
import { checkRedirects, withoutLoops } from '../checks/redirects.js'
import { checkSharedFiles } from '../checks/shared-files.js'
import { checkSlugs } from '../checks/slugs.js'
import type { Code, PageRecord } from '../reuse/state.js'
import { createManifest, handlerSources, type SiteManifest } from '../site/manifest.js'
import { rulesFor } from '../site/rules.js'
import type { Settings } from '../site/settings.js'
import {
  isSingle,
  NOT_FOUND,
  OWN_PUBLIC,
  publicPath,
  tenantOf,
  type SiteShape,
} from '../site/shape.js'
import { accentRedirects, defaultLocaleRedirects } from '../site/spellings.js'

export const inSite = (site: SiteShape, message: string): string =>
  isSingle(site) ? message : `${site.tenant}: ${message}`

interface Parts extends Pick<SiteManifest, 'domains' | 'notFound'> {
  settings: Settings
  site: SiteShape
  pages: Record<string, PageRecord>
  code: Code
  /** See `placeAssets`. */
  owners: Map<string, string>
  /** See `tenantsByHost`. */
  hosts: Map<string, string>
  describe(id: string): string
}

function livePages({ site, pages, describe }: Parts): LivePage[] {
  const live: LivePage[] = []
  for (const id in pages) {
    const { route, status, isHidden, isHandler = false, alias = id } = pages[id]!
    if (!isHidden && id !== NOT_FOUND && !route.endsWith('/404'))
      live.push({ path: publicPath(site, alias), status, isHandler, describe: () => describe(id) })
  }
  return live
}

/** The files that all tenants get from a route, and a sitemap from `public/`. */
function sharedFiles({ settings, site, owners }: Parts): string[] {
  if (Object.keys(settings.registry.tenants).length < 2) return []
  const shared: string[] = []
  owners.forEach((owner, name) => {
    const isShared = owner.startsWith('/')
      ? /^\/(sitemap|robots|manifest)/.test(owner) && tenantOf(owner) !== site.tenant
      : name.endsWith('sitemap.xml') && !owner.includes(OWN_PUBLIC)
    if (isShared) shared.push(name.slice(site.basePath.length))
  })
  return shared
}

/** An app's own 404 route is meant for that. A page whose slug happens to be `404` may not be. */
function takenForNotFound({ notFound, owners, pages, describe }: Parts): string[] {
  const ids = notFound
    .map(({ file }) => owners.get(file) ?? '')
    .filter((id) => id !== NOT_FOUND && pages[id]?.route.endsWith(']'))
  return listing(
    'These have the slug "404", so hosts show them for every missing page. If that is not meant, change the slug:',
    ids.map(describe),
  )
}

/** Makes the site's manifest, and checks its URLs. */
export function checkedManifest(parts: Parts): { manifest: SiteManifest; warnings: string[] } {
  const { settings, site, pages, owners, hosts, domains, notFound } = parts
  const ofRules = new Set<string>()
  const rules = rulesFor(settings.registry, site, settings.rules, (message) => ofRules.add(message))
  const manifest = createManifest(site, pages, { domains, ...rules, notFound })
  const live = livePages(parts)
  const paths = live
    .filter(({ status, isHandler }) => status < 300 && !isHandler)
    .map(({ path }) => path)
  const forAccents = accentRedirects(site, paths)
  const ours = [...forAccents, ...defaultLocaleRedirects(site, owners.keys())]
  // A canonical host that is none of the site's domains may be another server.
  const served = Object.keys(settings.registry.tenants[site.tenant]!.domains.production ?? {})
  const { redirects, warnings } = withoutLoops(
    manifest.redirects,
    ours,
    (host) => hosts.get(host) === site.tenant && (served.length === 0 || served.includes(host)),
  )
  const kept = new Set(redirects)
  const own = [
    ...checkSlugs(live),
    ...takenForNotFound(parts),
    ...checkRedirects(
      rules.redirects.filter((rule) => kept.has(rule)),
      live,
    ),
  ]
  const configured = new Set(rules.redirects.map(({ source }) => source))
  const pageRedirects = [...manifest.redirects, ...forAccents]
    .filter((rule) => kept.has(rule) && !configured.has(rule.source))
    .map(({ source }) => source)
  const { routes } = parts.code
  const handlers = handlerSources(
    site,
    Object.keys(routes).filter((route) => routes[route]!.isHandler),
  )
  return {
    manifest: { ...manifest, redirects, handlers, pageRedirects },
    warnings: [
      ...ofRules,
      ...warnings,
      ...checkSharedFiles(sharedFiles(parts)),
      ...own.map((message) => inSite(site, message)),
    ],
  }
}
