import { checkLinks, isForeign, pathTest, tenantsByHost, type Reachable } from '../checks/links.js'
import { MultitenantError } from '../errors.js'
import { memoize } from '../process-state.js'
import type { Assets } from '../reuse/assets.js'
import { siteFiles } from '../reuse/site-content.js'
import { readSiteState, type SiteState } from '../reuse/state.js'
import type { SiteManifest } from '../site/manifest.js'
import type { Settings } from '../site/settings.js'
import { NOT_FOUND, publicPath } from '../site/shape.js'
import { inSite } from './site-manifest.js'

export interface LinkedSite {
  state: SiteState
  /** Set if it is not as the last build left it. */
  hasChanged?: boolean
}

function reachableIn(state: SiteState, assets: Assets): Reachable | undefined {
  const manifest = assets.read(state.manifest)
  const names = siteFiles(state)
  return (
    manifest && {
      site: state.site,
      redirects: (JSON.parse(manifest.toString()) as SiteManifest).redirects,
      hasFile: (name) => names.has(name),
    }
  )
}

function* linkingPages({ site, pages }: SiteState): Iterable<[string, number[]]> {
  for (const [id, { links, isHidden }] of Object.entries(pages))
    if (links && id === NOT_FOUND) yield ['the 404 page', links]
    else if (links && !isHidden) yield [publicPath(site, id) || '/', links]
}

/**
 * Gives each site's state its broken links. A link to a tenant outside this build is checked against
 * that tenant's last build only if it is `resting`: otherwise that may be out of date.
 */
export function findBrokenLinks(
  sites: LinkedSite[],
  { settings, assets, resting }: { settings: Settings; assets: Assets; resting: string[] },
): void {
  if (settings.links === 'off') return
  const hosts = tenantsByHost(settings.registry)
  const byTenant = new Map(sites.map((each) => [each.state.site.tenant, each]))
  const tests = new Map<string, ReturnType<typeof pathTest> | undefined>()
  const testOf = (tenant: string): ReturnType<typeof pathTest> | undefined =>
    memoize(tests, tenant, () => {
      const state =
        byTenant.get(tenant)?.state ??
        (resting.includes(tenant) ? readSiteState(settings.root, tenant) : undefined)
      const reachable = state && reachableIn(state, assets)
      return reachable && pathTest(reachable)
    })
  for (const each of sites) {
    const { state } = each
    const { site, links = [] } = state
    // Its links may lead to what `afterSite` is about to write.
    if (state.isUnfinished || (!each.hasChanged && !links.some(isForeign))) continue
    const brokenLinks = checkLinks({
      targets: links,
      pages: () => linkingPages(state),
      isInSite: (path) => testOf(site.tenant)!(path),
      testFor: (host) => testOf(hosts.get(host) ?? ''),
    }).map((message) => inSite(site, message))
    if (String(brokenLinks) !== String(state.brokenLinks ?? []))
      each.state = { ...state, brokenLinks }
  }
  const all = sites.flatMap(({ state }) => state.brokenLinks ?? [])
  if (settings.links === 'error' && all.length > 0)
    throw new MultitenantError(
      'MULTITENANT_BROKEN_LINKS',
      `${all.join('\n')}\nThe built sites were left as they were. Fix the links, or set links: 'warn' in withMultitenant's options.`,
    )
}
