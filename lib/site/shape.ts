import { SINGLE_SITE } from '../tenants/types.js'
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
  /** It shows content that is not published. */
  isDraft?: true
}

/** Whether the site is that of an app with no tenants, and so laid out as Next's own export is. */
export const isSingle = ({ tenant }: { tenant: string }): boolean => tenant === SINGLE_SITE

/** Where a public path's files are in the site's folder. Undefined if the path is outside it. */
export function placeOf(site: SiteShape, path: string): string | undefined {
  if (!isSingle(site)) return path
  return `${path}/`.startsWith(`${site.basePath}/`) ? path.slice(site.basePath.length) : undefined
}

export function prefixOf(
  site: Pick<SiteShape, 'locales' | 'localePrefix'>,
  locale: string,
): string {
  return site.localePrefix === 'as-needed' && locale === site.locales[0] ? '' : `/${locale}`
}

/** A page's ID is its decoded path inside the app, such as `/us-main/en-US/about`. */
export function tenantOf(id: string): string {
  const first = id.split('/', 2)[1] ?? ''
  return first === SINGLE_SITE ? '' : first
}

export function localeOf(site: SiteShape, id: string): string | undefined {
  const [, , locale = ''] = id.split('/', 3)
  return tenantOf(id) === site.tenant && site.locales.includes(locale) ? locale : undefined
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

/** Makes a function from a URL in the app to the one that visitors use, without the base path. */
export function publicUrlAmong(sites: SiteShape[]): (url: string) => string {
  const byTenant = new Map(sites.map((site) => [site.tenant, site]))
  return (url) => {
    const site = byTenant.get(tenantOf(url))
    return site ? publicPath(site, url).slice(site.basePath.length) || '/' : url
  }
}
