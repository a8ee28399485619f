import type { ContentfulClientApi, ContentType } from 'contentful'
import { createTenantRegistry, getTenantConfig } from 'multitenant-prerender'
import type { NormalizedMarket, NormalizedTenant } from 'multitenant-prerender'
import { createTenantContentfulClient } from 'multitenant-prerender/contentful'
import type { SiteParams } from 'multitenant-prerender/next'
import { notFound } from 'next/navigation'
import { cache } from 'react'
import { readCollections, type Collection } from './collections'
import { inLocale, type LocalizedText } from './messages'

export const registry = createTenantRegistry()

/** One tenant in one locale, with all that its pages need. */
export interface Site {
  tenant: NormalizedTenant
  market: NormalizedMarket
  locale: string
  name: string
  tagline?: string
  cms: ContentfulClientApi<undefined>
  /** The space's locale for this one, then its fallbacks. */
  contentLocales: string[]
  /** False if the space has nothing in this language. */
  hasLanguage: boolean
  contentTypes: Map<string, ContentType>
  collections: Collection[]
}

interface SiteConfig {
  collections?: unknown
  tagline?: LocalizedText
}

const language = (code: string): string => code.split('-')[0].toLowerCase()

const load = cache(async (key: string, locale: string): Promise<Site> => {
  const tenant = registry.tenants[key]
  const market = tenant && registry.markets[tenant.marketKey]
  if (!market?.locales.includes(locale)) notFound()

  const space = createTenantContentfulClient(registry, key, { locale })
  const { items: locales } = await space.getLocales()
  const { items: types } = await space.getContentTypes({ limit: 1000 } as never)
  const own =
    locales.find(({ code }) => code.toLowerCase() === locale.toLowerCase()) ??
    locales.find(({ code }) => code === language(locale)) ??
    locales.find(({ code }) => language(code) === language(locale))
  const contentLocales: string[] = []
  for (
    let next = own ?? locales.find((each) => each.default);
    next && !contentLocales.includes(next.code);
  ) {
    const { code, fallbackCode } = next
    contentLocales.push(code)
    next = locales.find((each) => each.code === fallbackCode)
  }

  const config = getTenantConfig<SiteConfig>(registry, key, 'production')
  const contentTypes = new Map(types.map((type) => [type.sys.id, type]))
  return {
    tenant,
    market,
    locale,
    name: tenant.label || key,
    tagline: inLocale(config.tagline, locale),
    cms: createTenantContentfulClient(registry, key, { locale: contentLocales[0] }),
    contentLocales,
    hasLanguage: own !== undefined,
    contentTypes,
    collections: readCollections(config.collections, {
      tenant: key,
      locale,
      contentLocale: contentLocales[0],
      contentTypes,
    }),
  }
})

export function getSite({ tenant, locale }: SiteParams): Promise<Site> {
  return load(tenant, locale)
}

/** The tenant in each of its locales. */
export function getSites(tenant: string): Promise<Site[]> {
  const { locales } = registry.markets[registry.tenants[tenant].marketKey]
  return Promise.all(locales.map((locale) => load(tenant, locale)))
}
