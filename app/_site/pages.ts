import { encodePath, type LocalizedPaths } from 'multitenant-prerender/next'
import { cache } from 'react'
import { toSegments, type Collection } from './collections'
import { itemsById, newestFirst, readItems, samePath, type Item } from './entries'
import { findItem, searchItem } from './find'
import { inLocale } from './messages'
import type { OwnPages } from './own-code'
import { getSites, type Site } from './site'

/** What is at a path: an entry, one page of the lists that live there, or both. */
export interface Page {
  path: string[]
  title: string
  item?: Item
  /** Set if it is a page of the tenant's own code. */
  Own?: OwnPages[string]['Component']
  lists: Collection[]
  /** Which page of those lists. */
  number: number
}

export const NOT_FOUND = ['404']

export const listedCollections = (site: Site): Collection[] =>
  site.collections.filter(({ pageSize }) => pageSize > 0)

export const ownPages = (
  site: Site,
): (Omit<OwnPages[string], 'title'> & Pick<Page, 'path' | 'title'>)[] =>
  Object.entries(site.own.pages ?? {}).map(([path, page]) => ({
    ...page,
    path: toSegments(path),
    title: inLocale(page.title, site.locale)!,
  }))

/** The home page, the tenant's own and the lists' first pages exist in every locale, with or without an entry. */
export function isAlwaysThere(site: Site, path: string[]): boolean {
  return (
    path.length === 0 ||
    [...listedCollections(site), ...ownPages(site)].some((each) => samePath(each.path, path))
  )
}

export const numbered = (path: string[], number: number): string[] =>
  number > 1 ? [...path, 'page', String(number)] : path

/** The paths of what a collection's list shows; newest first if the content type has a date. */
export const listedItems = cache(async (site: Site, collection: Collection): Promise<Item[]> => {
  const items = (await readItems(site, collection, 'path')).filter(
    ({ path }) => !samePath(path, collection.path) && !samePath(path, NOT_FOUND),
  )
  return collection.dateField ? items.sort(newestFirst) : items
})

export async function pageCount(site: Site, lists: Collection[]): Promise<number> {
  const counts = lists.map(async (each) =>
    Math.ceil((await listedItems(site, each)).length / each.pageSize),
  )
  return Math.max(1, ...(await Promise.all(counts)))
}

export interface ListedPage {
  path: string[]
  item?: Item
  /** A list's second or later page. */
  isLater?: boolean
}

/** Every page of the site. Two entries with one path are both listed, so that the build names them. */
export async function listPages(site: Site): Promise<ListedPage[]> {
  const items = (
    await Promise.all(site.collections.map((each) => readItems(site, each, 'path')))
  ).flat()
  const others = new Map<string, ListedPage>([['', { path: [] }]])
  for (const { path } of ownPages(site)) others.set(path.join('/'), { path })
  for (const collection of listedCollections(site)) {
    const count = await pageCount(site, [collection])
    for (let number = 1; number <= count; number++) {
      const path = numbered(collection.path, number)
      others.set(path.join('/'), { path, isLater: number > 1 })
    }
  }
  for (const { path } of items)
    if (!others.get(path.join('/'))?.isLater) others.delete(path.join('/'))
  const withEntry = items
    .filter(({ path }) => !samePath(path, NOT_FOUND))
    .map((item) => ({ path: item.path, item }))
  return [...others.values(), ...withEntry]
}

export async function findPage(site: Site, path: string[]): Promise<Page | undefined> {
  const own = ownPages(site).find((each) => samePath(each.path, path))
  if (own) return { path, title: own.title, Own: own.Component, lists: [], number: 1 }
  const listsAt = (at: string[]): Collection[] =>
    listedCollections(site).filter((each) => samePath(each.path, at))
  const titleOf = (lists: Collection[]): string =>
    lists[0]?.path.length ? lists[0].title : site.name
  let item = await findItem(site, path, 'all')
  const number =
    path.at(-2) === 'page' && /^([2-9]|[1-9]\d+)$/.test(path.at(-1)!) ? Number(path.at(-1)) : 1
  const continued = number > 1 ? listsAt(path.slice(0, -2)) : []
  if (!item && continued.length > 0 && number <= (await pageCount(site, continued)))
    return { path, title: `${titleOf(continued)} (${number})`, lists: continued, number }
  item ??= await searchItem(site, path, 'all')
  if (!item && !isAlwaysThere(site, path)) return undefined
  const lists = listsAt(path)
  return { path, title: item?.title ?? titleOf(lists), item, lists, number: 1 }
}

/** What makes pages in two locales the same page. */
export function identityOf(site: Site, { path, item, isLater }: ListedPage): string {
  if (isLater) return site.locale + encodePath(...path)
  return !item || item.collection.isPerLocale || isAlwaysThere(site, path)
    ? encodePath(...path)
    : item.entry.sys.id
}

/** The page's path in each locale that has it. */
export async function pathsOf(site: Site, { path, item, number }: Page): Promise<LocalizedPaths> {
  const paths: LocalizedPaths = {}
  for (const other of number > 1 ? [site] : await getSites(site.tenant.key)) {
    if (!item || other.locale === site.locale || isAlwaysThere(site, path)) {
      paths[other.locale] = encodePath(...path)
      continue
    }
    const same = other.collections.filter(({ model }) => model.id === item.collection.model.id)
    const twin = item.collection.isPerLocale
      ? await findItem(other, path, 'path')
      : (await itemsById(other, [item.entry.sys.id], 'path', same))[0]
    if (twin && !isAlwaysThere(other, twin.path)) paths[other.locale] = encodePath(...twin.path)
  }
  return paths
}
