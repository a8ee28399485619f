import type { Collection } from './collections'
import { itemsById, readItems, samePath, type Detail, type Item } from './entries'
import { readEntries, selecting, type Query } from './queries'
import type { Site } from './site'

const LONGEST_SLUG = 256

const isUnder = (path: string[], collection: Collection): boolean =>
  samePath(path.slice(0, collection.path.length), collection.path)

/** Filters for the slugs that may give this path. A list of values can't hold a comma. */
function slugFilters(collection: Collection, path: string[]): Query[] {
  const { slugField, parentField, home } = collection
  const own = isUnder(path, collection) ? path.slice(collection.path.length) : undefined
  if (!slugField || (!own && !parentField)) return []
  const whole = own?.join('/')
  const slugs = new Set(
    [whole, parentField && whole !== '' && path.at(-1)].filter(Boolean) as string[],
  )
  const spellings = [
    ...(whole === '' ? ['/', ...(home ? [home] : [])] : []),
    ...[...slugs].flatMap((slug) => [slug, `/${slug}`, `${slug}/`, `/${slug}/`]),
  ].filter(({ length }) => length <= LONGEST_SLUG)
  if (spellings.join('').includes(','))
    return spellings.map((each) => ({ [`fields.${slugField}`]: each }))
  return spellings.length > 0 ? [{ [`fields.${slugField}[in]`]: spellings.join() }] : []
}

async function candidates(
  site: Site,
  collection: Collection,
  filter: Query,
  detail: Detail,
): Promise<Item[]> {
  const { model, slugField } = collection
  if (!model.fields.some(({ id, localized }) => id === slugField && localized))
    return readItems(site, collection, detail, filter)
  // Contentful's filters don't follow a fallback, so the slug is looked for in each locale of the chain.
  const ids = new Set<string>()
  for (const locale of site.contentLocales)
    for (const { sys } of await readEntries(site, {
      content_type: model.id,
      locale,
      ...selecting([]),
      ...filter,
    }))
      ids.add(sys.id)
  return itemsById(site, [...ids], detail, [collection])
}

/** The item at a path, looked up by its slug. */
export async function findItem(
  site: Site,
  path: string[],
  detail: Detail,
): Promise<Item | undefined> {
  const fixed = [...site.fixedPaths].filter(([, each]) => samePath(each, path)).map(([id]) => id)
  const [item] = await itemsById(site, fixed, detail)
  if (item) return item
  for (const collection of site.collections.toSorted((a, b) => b.path.length - a.path.length)) {
    for (const filter of slugFilters(collection, path)) {
      const found = (await candidates(site, collection, filter, detail)).find((each) =>
        samePath(each.path, path),
      )
      if (found) return found
    }
  }
  return undefined
}

/** For a slug that was typed in some other way, such as with a space. It reads every slug. */
export async function searchItem(
  site: Site,
  path: string[],
  detail: Detail,
): Promise<Item | undefined> {
  for (const collection of site.collections.filter(
    (each) => each.parentField || isUnder(path, each),
  )) {
    const found = (await readItems(site, collection, 'path')).find((each) =>
      samePath(each.path, path),
    )
    if (found) return (await itemsById(site, [found.entry.sys.id], detail, [collection]))[0]
  }
  return undefined
}
