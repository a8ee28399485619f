import { warnOnce } from '../cache/journal.js'
import { isBuilding } from '../cache/run.js'
import { openStore } from '../cache/store.js'
import { invalidArgument } from '../errors.js'
import { prefixOf } from '../site/shape.js'
import { encodeLoosely, withPrefix } from '../site/urls.js'
import { domainRules } from '../tenants/hosts.js'
import { findTenant } from '../tenants/registry.js'
import { suggest } from '../tenants/suggest.js'
import type { TenantRegistry } from '../tenants/types.js'
import { unobserved } from '../tenants/observing.js'

const domains = new WeakMap<TenantRegistry, Map<string, string>>()

/** A build takes a stack trace at each look at the registry. This is one look, for any number of the tenant's URLs. */
export const forUrls = (registry: TenantRegistry, key: string): TenantRegistry =>
  unobserved(registry, ['urlsOf', key])

function productionDomain(registry: TenantRegistry, key: string): string | undefined {
  if (!domains.has(registry)) {
    const rules = domainRules(registry.tenants, 'production').filter(
      ({ pattern }) => !pattern.startsWith('*'),
    )
    domains.set(registry, new Map(rules.reverse().map(({ tenant, pattern }) => [tenant, pattern])))
  }
  return domains.get(registry)!.get(key)
}

export function findOrigin(observed: TenantRegistry, key: string): string {
  const registry = forUrls(observed, key)
  const { tenant, market } = findTenant(registry, key)
  const domain = productionDomain(registry, key)
  const base =
    tenant.seo?.canonicalBaseUrl ?? (domain && `https://${domain}`) ?? market.seo?.canonicalBaseUrl
  if (base) return new URL(base).origin
  const local = `http://${key.toLowerCase()}.localhost`
  if (isBuilding())
    warnOnce(
      openStore().runFolder,
      `"${key}" has no production domain, so its canonical URLs start with ${local}. Add one under "domains".`,
    )
  return local
}

/** A place in a tenant's site. */
export interface SiteLocation {
  /** Leave it out for what belongs to no locale, such as `/sitemap.xml`. */
  locale?: string
  /** Percent-encoded, as `Link` takes it. Default: `/`. */
  path?: string
  /** A file gets no trailing slash. */
  isFile?: boolean
}

/** The path from the domain's root, with the base path, locale prefix and trailing slash. */
export function sitePath(
  registry: TenantRegistry,
  tenantKey: string,
  { locale, path = '/', isFile }: SiteLocation,
): string {
  const { tenant, market } = findTenant(forUrls(registry, tenantKey), tenantKey)
  if (locale !== undefined && !market.locales.includes(locale)) {
    throw invalidArgument(
      `"${tenantKey}" has no locale "${locale}". ${suggest(locale, market.locales)}`,
    )
  }
  const prefix =
    locale === undefined
      ? ''
      : prefixOf({ locales: market.locales, localePrefix: tenant.localePrefix ?? 'always' }, locale)
  // `withMultitenant` has Next inline both variables.
  const whole = withPrefix(
    (process.env.MULTITENANT_BASE_PATH ?? '') + prefix,
    encodeLoosely(`/${path.replace(/^\/+/, '')}`),
  )
  const slash = process.env.MULTITENANT_TRAILING_SLASH && !isFile ? '/' : ''
  return whole.replace(/^([^?#]*?)\/?(?=[?#]|$)/, (_, pathname: string) => pathname + slash || '/')
}

/** The public URL of a page or file, on the tenant's production domain. */
export function tenantUrl(
  registry: TenantRegistry,
  tenantKey: string,
  location: SiteLocation = {},
): string {
  const plain = forUrls(registry, tenantKey)
  return findOrigin(plain, tenantKey) + sitePath(plain, tenantKey, location)
}

/**
 * A page's path in each locale where it exists. For a translation on another tenant's domain, give
 * its whole URL, from `tenantUrl`.
 */
export type LocalizedPaths = Record<string, string | undefined>

export const isWholeUrl = (path: string | undefined): path is string =>
  /^https?:\/\//i.test(path ?? '')

/**
 * The URLs for `hreflang`, with `x-default` on the default locale, or else the first that has the page.
 * Tenants that link to each other must agree on it, so there it is on the first of `paths`.
 */
export function languageUrls(
  observed: TenantRegistry,
  tenantKey: string,
  paths: LocalizedPaths,
): Record<string, string> {
  const registry = forUrls(observed, tenantKey)
  const own = Object.values(paths).some(isWholeUrl)
    ? []
    : findTenant(registry, tenantKey).market.locales
  const urls = [...new Set([...own, ...Object.keys(paths)])]
    .filter((locale) => paths[locale] !== undefined)
    .map((locale): [string, string] => {
      const path = paths[locale]
      if (!isWholeUrl(path)) return [locale, tenantUrl(registry, tenantKey, { locale, path })]
      if (!/^[a-z]{2,3}(-[a-z\d]+)*$/i.test(locale))
        throw invalidArgument(
          `"${locale}" in "paths" is not a locale. Use a language tag such as "de-DE".`,
        )
      return [locale, encodeLoosely(path)]
    })
  return Object.fromEntries(urls[0] ? [...urls, ['x-default', urls[0][1]]] : [])
}
