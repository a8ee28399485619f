import type { Asset, Entry } from 'contentful'
import { readAll } from 'multitenant-prerender/contentful'
import type { Site } from './site'

// Each query asks for no more than its page shows: a page is rendered again when an answer changes.

export type Query = Record<string, unknown>

const IDS_AT_ONCE = 100

export function selecting(fields: (string | undefined)[], ...sys: string[]): Query {
  const paths = new Set(fields.flatMap((field) => (field ? `fields.${field}` : [])))
  return { select: ['sys.id', ...sys, ...paths] }
}

/** Every entry that matches, oldest first. */
export function readEntries(site: Site, query: Query): Promise<Entry[]> {
  return readAll((page) =>
    site.cms.getEntries({ locale: site.contentLocales[0], include: 0, ...query, ...page }),
  )
}

/** Asks for the IDs in parts, since a URL can't hold many. */
export async function byIds<T>(
  ids: Iterable<string>,
  read: (query: Query) => Promise<T[]>,
): Promise<T[]> {
  const all = [...new Set(ids)].filter((id) => /^[\w.-]+$/.test(id)).sort()
  const found: T[] = []
  for (let start = 0; start < all.length; start += IDS_AT_ONCE)
    found.push(...(await read({ 'sys.id[in]': all.slice(start, start + IDS_AT_ONCE).join() })))
  return found
}

export function readAssets(site: Site, ids: Iterable<string>): Promise<Asset[]> {
  return byIds(ids, (query) =>
    readAll((page) => site.cms.getAssets({ locale: site.contentLocales[0], ...query, ...page })),
  )
}
