import { encodePath, type LocalizedPaths } from 'multitenant-prerender/next'
import type { Collection } from './collections'
import { findItem, listItems, samePath, textOf, type Item } from './entries'
import { getSites, type Site } from './site'

/** What is at a path: an entry, the lists of the collections that live there, or both. */
export interface Page {
  path: string[]
  title: string
  description?: string
  item?: Item
  collections: Collection[]
}

/** The home page and the list pages exist in every locale, with or without an entry. */
function fixedPaths(site: Site): string[][] {
  const paths = [[], ...site.collections.map(({ path }) => path)]
  return paths.filter((path, index) => paths.findIndex((other) => samePath(other, path)) === index)
}

export function isFixed(site: Site, path: string[]): boolean {
  return fixedPaths(site).some((fixed) => samePath(fixed, path))
}

/** Every page of the site. Two entries with one path are both listed, so that the build names them. */
export async function listPages(site: Site): Promise<{ path: string[]; item?: Item }[]> {
  const items = (
    await Promise.all(site.collections.map((collection) => listItems(site, collection)))
  ).flat()
  const withoutEntry = fixedPaths(site).filter(
    (path) => !items.some((item) => samePath(item.path, path)),
  )
  return [
    ...withoutEntry.map((path) => ({ path })),
    ...items.map((item) => ({ path: item.path, item })),
  ]
}

export async function findPage(site: Site, path: string[]): Promise<Page | undefined> {
  const collections = site.collections.filter((collection) => samePath(collection.path, path))
  let item: Item | undefined
  for (const collection of site.collections.toSorted((a, b) => b.path.length - a.path.length))
    item ??= await findItem(site, collection, path)
  if (!item && !isFixed(site, path)) return undefined
  const title = item?.title || (path.length === 0 ? site.name : collections[0].title)
  return {
    path,
    title,
    description: item && textOf(item.entry, item.collection.summaryField),
    item,
    collections,
  }
}

/** What makes pages in two locales the same page. */
export function identityOf(site: Site, { path, item }: { path: string[]; item?: Item }): string {
  return !item || item.collection.isPerLocale || isFixed(site, path)
    ? encodePath(...path)
    : item.entry.sys.id
}

/** The page's path in each locale that has it. */
export async function pathsOf(site: Site, page: Page): Promise<LocalizedPaths> {
  const { path, item } = page
  const paths: LocalizedPaths = {}
  for (const other of await getSites(site.tenant.key)) {
    const collection = other.collections.find(
      ({ contentType }) => contentType === item?.collection.contentType,
    )
    if (!item || !collection || other.locale === site.locale || isFixed(site, path)) {
      paths[other.locale] = encodePath(...path)
      continue
    }
    const twin = collection.isPerLocale
      ? await findItem(other, collection, path, true)
      : (await listItems(other, collection, { 'sys.id': item.entry.sys.id }))[0]
    if (twin && !isFixed(other, twin.path)) paths[other.locale] = encodePath(...twin.path)
  }
  return paths
}
