import { defineResource, type AnyResource, type ResourceContext } from 'multitenant-prerender/api'
import { encodePath, tenantUrl } from 'multitenant-prerender/next'
import type { Collection } from './collections'
import { dateOf, listCards, textOf, type Item } from './entries'
import { getSite, registry } from './site'

// The public API. It fits any space; for your own content types, add resources with their fields.

async function readCards(context: ResourceContext, id?: string): Promise<Item[]> {
  const site = await getSite(context)
  if (id !== undefined && !/^[\w.-]+$/.test(id)) return []
  return (
    await Promise.all(
      site.collections.map((collection) => listCards(site, collection, id ? { 'sys.id': id } : {})),
    )
  ).flat()
}

const urlOf = ({ path }: { path: string[] }, { tenant, locale }: ResourceContext): string =>
  tenantUrl(registry, tenant, { locale, path: encodePath(...path) })

export const collections: AnyResource = defineResource({
  name: 'collections',
  list: async (context): Promise<Collection[]> => (await getSite(context)).collections,
  find: async (id, context) =>
    (await getSite(context)).collections.find(({ contentType }) => contentType === id),
  id: ({ contentType }) => contentType,
  scope: 'all',
  attributes: ['title'],
  computed: { url: urlOf },
})

export const entries = defineResource({
  name: 'entries',
  list: (context: ResourceContext) => readCards(context),
  find: async (id, context) => (await readCards(context, id))[0],
  id: ({ entry }) => entry.sys.id,
  // The queries return only published entries of this tenant's collections.
  scope: 'all',
  attributes: ['title'],
  computed: {
    url: urlOf,
    summary: ({ entry, collection }) => textOf(entry, collection.summaryField),
    date: dateOf,
  },
  relationships: {
    collection: { resource: () => collections, one: ({ collection }) => collection },
  },
  csv: true,
})
