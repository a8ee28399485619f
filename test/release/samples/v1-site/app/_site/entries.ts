import type { Entry } from 'contentful'
import { readAll } from 'multitenant-prerender/contentful'
import { shouldPublish } from 'multitenant-prerender/next'
import type { Collection } from './collections'
import { registry, type Site } from './site'

// Each query asks for no more than its page shows: a page is rendered again when an answer changes.

/** An entry that has a page. */
export interface Item {
  entry: Entry
  collection: Collection
  /** The page's path in the locale, as decoded segments. */
  path: string[]
  title: string
}

type Query = Record<string, unknown>

export function textOf(entry: Entry, field: string | undefined): string | undefined {
  const value = entry.fields?.[field ?? '']
  return typeof value === 'string' && value !== '' ? value : undefined
}

export const samePath = (a: string[], b: string[]): boolean => a.join('/') === b.join('/')

function toItem(entry: Entry, collection: Collection): Item | undefined {
  const slug = textOf(entry, collection.slugField)
  if (slug === undefined) return undefined
  const bare = slug.replace(/^\/|\/$/g, '')
  const path = [...collection.path, ...(bare === '' ? [] : bare.split('/'))]
  return { entry, collection, path, title: textOf(entry, collection.titleField) ?? bare }
}

function selecting(fields: (string | undefined)[], ...sys: string[]): Query {
  return {
    include: 0,
    select: [
      'sys.id',
      ...sys,
      ...new Set(fields.flatMap((field) => (field ? `fields.${field}` : []))),
    ],
  }
}

/** An entry is translated if its title has a value of its own in the locale, or can't have one. */
async function untranslatedIds(
  site: Site,
  collection: Collection,
  narrowing: Query,
): Promise<Set<string>> {
  const { contentType, titleField } = collection
  const { fields } = site.contentTypes.get(contentType)!
  const telling =
    fields.find(({ id, localized }) => localized && id === titleField) ??
    fields.find(({ localized, omitted }) => localized && !omitted)
  if (!telling || collection.isPerLocale) return new Set()
  const query = { content_type: contentType, ...selecting([telling.id]), ...narrowing }
  const entries = await readAll((page) => site.cms.withAllLocales.getEntries({ ...query, ...page }))
  const hasOwn = (values: object | undefined): boolean =>
    site.hasLanguage && site.contentLocales[0] in (values ?? {})
  return new Set(
    entries.filter((entry) => !hasOwn(entry.fields?.[telling.id])).map(({ sys }) => sys.id),
  )
}

/** The collection's items that match, oldest first, after the tenant's rule for untranslated ones. */
async function readItems(
  site: Site,
  collection: Collection,
  shape: Query,
  narrowing: Query = {},
): Promise<Item[]> {
  const query = {
    ...collection.query,
    content_type: collection.contentType,
    ...shape,
    ...narrowing,
  }
  const entries = await readAll((page) => site.cms.getEntries({ ...query, ...page }))
  const items = entries.flatMap((entry) => toItem(entry, collection) ?? [])
  if ((site.tenant.untranslated ?? 'fallback') === 'fallback' || items.length === 0) return items
  const untranslated = await untranslatedIds(site, collection, narrowing)
  return items.filter(({ entry: { sys }, title }) =>
    shouldPublish(registry, site.tenant.key, {
      name: `"${title}" (${sys.id})`,
      locale: site.locale,
      isTranslated: !untranslated.has(sys.id),
    }),
  )
}

/** Paths and titles alone. */
export function listItems(site: Site, collection: Collection, narrowing?: Query): Promise<Item[]> {
  return readItems(
    site,
    collection,
    selecting([collection.slugField, collection.titleField]),
    narrowing,
  )
}

export function dateOf({ entry, collection }: Item): string {
  return textOf(entry, collection.dateField) ?? entry.sys.createdAt
}

/** With summaries and dates; newest first if the content type has a date. */
export async function listCards(
  site: Site,
  collection: Collection,
  narrowing?: Query,
): Promise<Item[]> {
  const { slugField, titleField, summaryField, dateField } = collection
  const items = await readItems(
    site,
    collection,
    selecting([slugField, titleField, summaryField, dateField], 'sys.createdAt'),
    narrowing,
  )
  return dateField ? items.sort(newestFirst) : items
}

export function newestFirst(a: Item, b: Item): number {
  return dateOf(a) < dateOf(b) ? 1 : dateOf(a) > dateOf(b) ? -1 : 0
}

/** The item that a linked entry is in this site, if it is one. */
export async function itemFor(site: Site, entry: Entry): Promise<Item | undefined> {
  const collection = site.collections.find(
    ({ contentType }) => contentType === entry.sys.contentType.sys.id,
  )
  return collection && (await listCards(site, collection, { 'sys.id': entry.sys.id }))[0]
}

/** The item at a path, with every field and its links, or just its title if `isBrief`. */
export async function findItem(
  site: Site,
  collection: Collection,
  path: string[],
  isBrief = false,
): Promise<Item | undefined> {
  if (!samePath(path.slice(0, collection.path.length), collection.path)) return undefined
  const slug = path.slice(collection.path.length).join('/')
  const spellings =
    slug === ''
      ? ['/']
      : [slug, `/${slug}`, `${slug}/`, `/${slug}/`].filter((each) => each.length <= 256)
  const field = `fields.${collection.slugField}`
  const filters = slug.includes(',')
    ? spellings.map((each) => ({ [field]: each }))
    : spellings.length > 0
      ? [{ [`${field}[in]`]: spellings }]
      : []
  // Contentful's filters don't follow a fallback, so the slug is looked for in each locale of the chain.
  for (const locale of site.contentLocales.toReversed()) {
    for (const filter of filters) {
      const { items } = await site.cms.getEntries({
        content_type: collection.contentType,
        locale,
        limit: 1000,
        ...selecting([]),
        ...filter,
      })
      for (const { sys } of items) {
        const narrowing = { 'sys.id': sys.id }
        const [item] = await (isBrief
          ? listItems(site, collection, narrowing)
          : readItems(site, collection, { include: 3 }, narrowing))
        if (item && samePath(item.path, path)) return item
      }
    }
  }
  return undefined
}
