import type { ContentfulClientApi, Entry, Locale } from 'contentful'
import { createTenantRegistry, getTenantConfig } from 'multitenant-prerender'
import type { NormalizedMarket, NormalizedTenant } from 'multitenant-prerender'
import { createTenantContentfulClient } from 'multitenant-prerender/contentful'
import type { SiteParams } from 'multitenant-prerender/next'
import { notFound } from 'next/navigation'
import { cache } from 'react'
import { readCollection, structuralFields, toSegments, withoutSlugs } from './collections'
import type { Collection, CollectionConfig } from './collections'
import { inLocale, type LocalizedText, type Messages } from './messages'
import { ownCodeOf, type OwnCode } from './own-code'
import { readModel, type Model, type ModelConfig } from './model'

export const registry = createTenantRegistry()

/** The tenant's `config` in tenants.config.json. */
interface SiteConfig {
  collections?: Record<string, CollectionConfig>
  contentTypes?: Record<string, ModelConfig>
  /** Entry IDs by path. */
  pages?: Record<string, string>
  /** The ID of a menu entry, or the IDs of pages. */
  header?: string | string[]
  footer?: string | string[]
  tagline?: LocalizedText
  /** These are paths in `public/_tenants/<tenant>/`, or whole URLs. */
  logo?: string
  favicon?: string
  fonts?: { body?: string; heading?: string }
  stylesheets?: string[]
  /** The attributes of each script tag, as for analytics. */
  scripts?: Record<string, string>[]
  messages?: Messages
  search?: boolean
  /** With false, the site publishes no JSON or CSV. */
  api?: boolean
}

/** One tenant in one locale, with all that its pages need. */
export interface Site {
  tenant: NormalizedTenant
  market: NormalizedMarket
  config: SiteConfig
  locale: string
  name: string
  tagline?: string
  /** Its links stay stubs. See links.ts. */
  cms: ContentfulClientApi<'WITHOUT_LINK_RESOLUTION'>
  /** The space's locale for this one, then its fallbacks. */
  contentLocales: string[]
  /** False if the space has nothing in this language. */
  hasLanguage: boolean
  modelOf(contentType: string): Model | undefined
  collections: Collection[]
  /** Paths by entry ID. */
  fixedPaths: Map<string, string[]>
  own: OwnCode
}

export const typeOf = ({ sys }: Pick<Entry, 'sys'>): string => sys.contentType.sys.id

const language = (code: string): string => code.split('-')[0].toLowerCase()

function localesFor(
  locales: Locale[],
  locale: string,
): Pick<Site, 'contentLocales' | 'hasLanguage'> {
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

  return { contentLocales, hasLanguage: own !== undefined }
}

/** What all of a tenant's locales share. */
const loadSpace = cache(async (key: string) => {
  const cms = createTenantContentfulClient(registry, key).withoutLinkResolution
  const { items: locales } = await cms.getLocales()
  const { items: types } = await cms.getContentTypes({ limit: 1000 } as never)
  const config = getTenantConfig<SiteConfig>(registry, key, 'production')
  const models = new Map<string, Model>()
  function modelOf(id: string): Model | undefined {
    const type = models.has(id) ? undefined : types.find(({ sys }) => sys.id === id)
    if (type)
      models.set(
        id,
        readModel(
          type,
          config.contentTypes?.[id] ?? {},
          structuralFields(config.collections ?? {}, id),
        ),
      )
    return models.get(id)
  }
  const fixedPaths = new Map(
    Object.entries(config.pages ?? {}).map(([path, id]) => [id, toSegments(path)]),
  )
  const ids = [...fixedPaths.keys()]
  const query = {
    'sys.id[in]': ids,
    select: ['sys.id', 'sys.contentType'],
    order: ['sys.id'],
    limit: 1000,
  }
  const fixed = ids.length > 0 ? (await cms.getEntries(query as never)).items : []
  const slugless = [...new Set(fixed.map(typeOf))]
    .filter((id) => !config.collections?.[id])
    .map((id) => withoutSlugs(modelOf(id)!, ids))
  return { cms, locales, config, modelOf, fixedPaths, slugless, own: await ownCodeOf(key) }
})

/** `home` is a slug in the default locale. Where slugs are translated, its entry gets a fixed path. */
async function translatedHome(
  cms: Site['cms'],
  collection: Collection,
): Promise<[string, string[]][]> {
  const { model, slugField, parentField, home, query, isPerLocale, path } = collection
  const isTranslated = model.fields.some(({ id, localized }) => id === slugField && localized)
  if (!home || !isTranslated || isPerLocale) return []
  const { items } = await cms.getEntries({
    ...query,
    content_type: model.id,
    [`fields.${slugField}`]: home,
    ...(parentField && { [`fields.${parentField}[exists]`]: false }),
    select: ['sys.id'],
    order: ['sys.id'],
  } as never)
  return items.map(({ sys }) => [sys.id, path])
}

const load = cache(async (key: string, locale: string): Promise<Site> => {
  const tenant = registry.tenants[key]
  const market = tenant && registry.markets[tenant.marketKey]
  if (!market?.locales.includes(locale)) notFound()
  const { locales, slugless, ...space } = await loadSpace(key)
  const { contentLocales, hasLanguage } = localesFor(locales, locale)
  const context = { tenant: key, locale, contentLocale: contentLocales[0], modelOf: space.modelOf }
  const collections = Object.entries(space.config.collections ?? {}).map(([id, each]) =>
    readCollection(id, each, context),
  )
  const homes = await Promise.all(collections.map((each) => translatedHome(space.cms, each)))
  return {
    ...{ ...space, tenant, market, locale, contentLocales, hasLanguage },
    name: tenant.label || key,
    tagline: inLocale(space.config.tagline, locale),
    collections: [...collections, ...slugless],
    fixedPaths: new Map([...homes.flat(), ...space.fixedPaths]),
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
