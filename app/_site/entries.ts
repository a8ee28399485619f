import type { Entry } from 'contentful'
import { shouldPublish } from 'multitenant-prerender/next'
import { toSegments, type Collection } from './collections'
import { hasCome, untranslatedIds } from './publishing'
import { byIds, readEntries, selecting, type Query } from './queries'
import { registry, type Site } from './site'

/** An entry that has a page. */
export interface Item {
  entry: Entry
  collection: Collection
  path: string[]
  title: string
}

/** How much of an entry is read: its place, then its title, then its card, then every field. */
export type Detail = 'path' | 'link' | 'card' | 'all'

export function textOf(entry: Entry, field: string | undefined): string | undefined {
  const value = entry.fields?.[field ?? '']
  return typeof value === 'string' && value !== '' ? value : undefined
}

export const linkedId = (entry: Entry, field: string | undefined): string | undefined =>
  (entry.fields?.[field ?? ''] as Entry | undefined)?.sys?.id

export const samePath = (a: string[], b: string[]): boolean => a.join('/') === b.join('/')

function shapeOf({ model, slugField, parentField, dateField }: Collection, detail: Detail): Query {
  if (detail === 'all') return {}
  const shown = {
    path: [],
    link: [model.titleField],
    card: [model.titleField, model.summaryField, model.imageField, model.priceField],
  }
  return selecting([slugField, parentField, dateField, ...shown[detail]], 'sys.createdAt')
}

/** The entries' parents and theirs, by ID. */
async function readAncestors(
  site: Site,
  collection: Collection,
  entries: Entry[],
): Promise<Map<string, Entry>> {
  const { model, slugField, parentField, publishField } = collection
  const known = new Map(parentField ? entries.map((entry) => [entry.sys.id, entry]) : [])
  for (let level = [...known.values()]; level.length > 0;) {
    const ids = level
      .flatMap((entry) => linkedId(entry, parentField) ?? [])
      .filter((id) => !known.has(id))
    level = await byIds(ids, (query) =>
      readEntries(site, {
        content_type: model.id,
        ...selecting([slugField, parentField, publishField]),
        ...query,
      }),
    )
    for (const entry of level) known.set(entry.sys.id, entry)
  }
  return known
}

/** Undefined if it has no page, or none yet. A page is held back with its parent. */
function pathOf(
  site: Site,
  collection: Collection,
  entry: Entry,
  ancestors: Map<string, Entry>,
): string[] | undefined {
  const { slugField, parentField, publishField, home } = collection
  const line: Entry[] = []
  for (let next: Entry | undefined = entry; next && !line.includes(next);) {
    line.unshift(next)
    const isFixed: boolean = site.fixedPaths.has(next.sys.id)
    next = isFixed ? undefined : ancestors.get(linkedId(next, parentField) ?? '')
  }
  let path = collection.path
  for (const each of line) {
    const date = textOf(each, publishField)
    const fixed = site.fixedPaths.get(each.sys.id)
    const slug = textOf(each, slugField)?.trim()
    if ((date && !hasCome(site, date)) || (each === entry && !fixed && !slug)) return undefined
    const own = slug === home && !linkedId(each, parentField) ? [] : toSegments(slug ?? '')
    const whole = [...collection.path, ...own]
    // A slug may repeat its parents', as in "about/jobs".
    const repeats = whole.length > path.length && samePath(whole.slice(0, path.length), path)
    path = fixed ?? (repeats ? whole : [...path, ...own])
  }
  return path
}

/** Both must hold, also where they have one key. */
function narrowed({ query }: Collection, narrowing: Query): Query {
  const both = Object.entries(narrowing).map(([key, value]) => [
    key,
    key in query
      ? String(value)
          .split(',')
          .filter((each) => query[key].split(',').includes(each))
          .join()
      : value,
  ])
  return { ...query, ...Object.fromEntries(both) }
}

/** The collection's items that match and are published in this locale, oldest first. */
export async function readItems(
  site: Site,
  collection: Collection,
  wanted: Detail,
  narrowing: Query = {},
): Promise<Item[]> {
  const { model } = collection
  const { untranslated = 'fallback' } = site.tenant
  // That error names the entry.
  const detail = untranslated === 'error' && wanted === 'path' ? 'link' : wanted
  const query = narrowed(collection, narrowing)
  if (Object.keys(narrowing).some((key) => query[key] === '')) return []
  const entries = await readEntries(site, {
    ...query,
    content_type: model.id,
    ...shapeOf(collection, detail),
  })
  const ancestors = await readAncestors(site, collection, entries)
  const items = entries.flatMap((entry) => {
    const path = pathOf(site, collection, entry, ancestors)
    if (!path) return []
    return {
      entry,
      collection,
      path,
      // A page or list that never asks for it doesn't depend on it.
      get title() {
        return textOf(entry, model.titleField) ?? path.at(-1) ?? site.name
      },
    }
  })
  if (untranslated === 'fallback' || items.length === 0) return items
  const lacking = await untranslatedIds(site, collection, narrowing)
  return items.filter(
    (item) =>
      !lacking.has(item.entry.sys.id) ||
      shouldPublish(registry, site.tenant.key, {
        name: `"${item.title}" (${item.entry.sys.id})`,
        locale: site.locale,
        isTranslated: false,
      }),
  )
}

/** The items among these entries, in the order of the IDs. */
export async function itemsById(
  site: Site,
  ids: string[],
  detail: Detail,
  among = site.collections,
): Promise<Item[]> {
  const found = new Map<string, Item>()
  for (const collection of among) {
    const left = ids.filter((id) => !found.has(id))
    for (const item of await byIds(left, (query) => readItems(site, collection, detail, query)))
      found.set(item.entry.sys.id, item)
  }
  return ids.flatMap((id) => found.get(id) ?? [])
}

/** Reads more of these items. */
export function inDetail(site: Site, items: Item[], detail: Detail): Promise<Item[]> {
  const ids = items.map(({ entry }) => entry.sys.id)
  return itemsById(site, ids, detail, [...new Set(items.map(({ collection }) => collection))])
}

export function dateOf({ entry, collection }: Item): string {
  return textOf(entry, collection.dateField) ?? entry.sys.createdAt
}

export function newestFirst(a: Item, b: Item): number {
  return Date.parse(dateOf(b)) - Date.parse(dateOf(a))
}
