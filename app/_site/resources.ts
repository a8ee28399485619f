import { defineResource, type AnyResource, type ResourceContext } from 'multitenant-prerender/api'
import { encodePath, tenantUrl } from 'multitenant-prerender/next'
import type { Collection } from './collections'
import { dateOf, itemsById, newestFirst, readItems, samePath, textOf, type Item } from './entries'
import { NOT_FOUND } from './pages'
import { getSite, registry } from './site'

// The public API. It fits any space; for your own content types, add resources with their fields.

async function readCards(context: ResourceContext): Promise<Item[]> {
  const site = await getSite(context)
  const lists = site.collections.map(async (collection) => {
    const items = await readItems(site, collection, 'card')
    return collection.dateField ? items.sort(newestFirst) : items
  })
  return (await Promise.all(lists)).flat()
}

const urlOf = ({ path }: { path: string[] }, { tenant, locale }: ResourceContext): string =>
  tenantUrl(registry, tenant, { locale, path: encodePath(...path) })

export const collections: AnyResource = defineResource({
  name: 'collections',
  list: async (context): Promise<Collection[]> => (await getSite(context)).collections,
  find: async (id, context) =>
    (await getSite(context)).collections.find(({ model }) => model.id === id),
  id: ({ model }) => model.id,
  scope: ({ slugField }) => slugField !== undefined,
  attributes: ['title'],
  computed: { url: urlOf },
})

export const entries = defineResource({
  name: 'entries',
  list: readCards,
  find: async (id, context) => (await itemsById(await getSite(context), [id], 'card'))[0],
  id: ({ entry }) => entry.sys.id,
  // The queries return only published entries of this tenant's collections.
  scope: ({ path }) => !samePath(path, NOT_FOUND),
  attributes: ['title'],
  computed: {
    url: urlOf,
    summary: ({ entry, collection }) => textOf(entry, collection.model.summaryField),
    date: dateOf,
  },
  relationships: {
    collection: { resource: () => collections, one: ({ collection }) => collection },
  },
  csv: true,
})
