import { findTenant } from '../tenants/registry.js'
import type { TenantRegistry } from '../tenants/types.js'
import type { UrlStyle } from './urls.js'

/** `public/_tenants/<tenant>/` goes to the root of that tenant's site, and to no other. */
export const OWN_PUBLIC = '_tenants'

/** The app's own 404 page. It is no page of a site, but each site's 404 files are made from it. */
export const NOT_FOUND = '/_not-found'

/** All that decides one tenant's URLs. */
export interface SiteShape extends UrlStyle {
  tenant: string
  /** The default one first. */
  locales: string[]
  localePrefix: 'always' | 'as-needed'
}

export function shapeOf(
  registry: TenantRegistry,
  key: string,
  { basePath, trailingSlash }: UrlStyle,
): SiteShape {
  const { tenant, market } = findTenant(registry, key)
  return {
    tenant: key,
    locales: market.locales,
    localePrefix: tenant.localePrefix ?? 'always',
    basePath,
    trailingSlash,
  }
}

export function prefixOf(
  site: Pick<SiteShape, 'locales' | 'localePrefix'>,
  locale: string,
): string {
  return site.localePrefix === 'as-needed' && locale === site.locales[0] ? '' : `/${locale}`
}

/** A page's ID is its decoded path inside the app, such as `/us-main/en-US/about`. */
export function tenantOf(id: string): string {
  return id.split('/', 2)[1] ?? ''
}

export function localeOf(site: SiteShape, id: string): string | undefined {
  const [, tenant, locale = ''] = id.split('/', 3)
  return tenant === site.tenant && site.locales.includes(locale) ? locale : undefined
}

/** The decoded public path, with the base path and no final slash; empty for the root. */
export function publicPath(site: SiteShape, id: string): string {
  if (tenantOf(id) !== site.tenant) return site.basePath + id.replace(/\/$/, '')
  const locale = localeOf(site, id)
  const inSite = id.slice(site.tenant.length + 1)
  return (
    site.basePath + (locale ? prefixOf(site, locale) + inSite.slice(locale.length + 1) : inSite)
  )
}

/** A page's files are this, with `.html` and `.txt`. */
export function pageStem(path: string, trailingSlash: boolean): string {
  return (path === '' || trailingSlash ? `${path}/index` : path).slice(1)
}
