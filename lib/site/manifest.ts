import { memoize } from '../process-state.js'
import { domainRules } from '../tenants/hosts.js'
import { ENVIRONMENTS, type TenantRegistry } from '../tenants/types.js'
import {
  isRedirect,
  literalDestination,
  literalSource,
  type HeadersRule,
  type RedirectRule,
} from './rules.js'
import { publicPath, type SiteShape } from './shape.js'

interface Page {
  status: number
  headers?: Record<string, string>
  files: Record<string, unknown>
  isHandler?: boolean
  isHidden?: boolean
}

/** Files whose Route Handlers gave the same status and headers. */
export interface ResponseGroup {
  status: number
  headers: Record<string, string>
  files: string[]
}

/** All that a host needs to know besides the files. It names no host. */
export interface SiteManifest extends SiteShape {
  version: 1
  /** By environment. */
  domains: Record<string, string[]>
  /** The first match wins, even over a file. */
  redirects: RedirectRule[]
  headers: HeadersRule[]
  responses: ResponseGroup[]
  /** The 404 page for the paths under each prefix, most specific first. */
  notFound: { prefix: string; file: string }[]
  /** Sources for the paths at which Route Handlers may have files with no extension. Content can't change them. */
  handlers?: string[]
  /** The sources of the redirects that come from pages, and so from content. */
  pageRedirects?: string[]
}

/** See `handlers`. `routes` are patterns in the app, such as `/[tenant]/[locale]/data/[name]`. */
export function handlerSources(site: SiteShape, routes: string[]): string[] {
  const paths = routes
    .filter((route) => !/\.[a-z0-9]+$/i.test(route))
    .map((route) => route.replace(/^\/\[tenant]/, `/${site.tenant}`))
    .flatMap((id) => [
      id,
      ...(site.localePrefix === 'as-needed' ? [id.replace('[locale]', site.locales[0]!)] : []),
    ])
    .map((id) => publicPath(site, id))
    .flatMap((path) => [path, path.replace(/\/\[\[.*/, '')])
  const toSource = (path: string): string =>
    path.replace(/\/([^/]+)/g, (_, segment: string) =>
      /^\[+\.{3}/.test(segment) ? '/*' : segment.startsWith('[') ? '/:any' : literalSource(segment),
    )
  return [...new Set(paths.map(toSource))].filter(Boolean).sort()
}

export function domainsByTenant(registry: TenantRegistry): Map<string, SiteManifest['domains']> {
  const byTenant = new Map<string, SiteManifest['domains']>()
  for (const environment of ENVIRONMENTS) {
    for (const { tenant, pattern } of domainRules(registry.tenants, environment)) {
      ;(memoize(byTenant, tenant, (): SiteManifest['domains'] => ({}))[environment] ??= []).push(
        pattern,
      )
    }
  }
  return byTenant
}

/** `pages` must be in the order of their IDs, so that equal sites get equal manifests. */
export function createManifest(
  site: SiteShape,
  pages: Record<string, Page>,
  rest: Pick<SiteManifest, 'domains' | 'redirects' | 'headers' | 'notFound'>,
): SiteManifest {
  const redirects = [...rest.redirects]
  const groups = new Map<string, ResponseGroup>()
  for (const [id, { status, headers = {}, files, isHandler, isHidden }] of Object.entries(pages)) {
    const names = Object.keys(files)
    if (isRedirect(status)) {
      redirects.push({
        source: literalSource(publicPath(site, id)),
        destination: literalDestination(headers.location ?? '/'),
        status,
      })
    } else if (isHandler && names.length > 0 && !isHidden) {
      memoize(groups, JSON.stringify([status, headers]), () => ({
        status,
        headers,
        files: [],
      })).files.push(...names)
    }
  }
  return { version: 1, ...site, ...rest, redirects, responses: [...groups.values()] }
}
