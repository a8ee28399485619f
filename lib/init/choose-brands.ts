import type { Item } from '../contentful/model.js'
import type { ChosenCollection } from './choose-pages.js'
import { linkedIds, type Kind, type SpaceContent } from './space.js'

// One space may hold several sites. Each then has an entry of its own, here called its brand.

const BRAND_FIELD = /^(brand|site|website|tenant)s?$/i

/** The entries that the pages at the root name as their site, if there are several. */
export function chooseBrands(
  space: SpaceContent,
  collections: Record<string, ChosenCollection>,
): Item[] {
  const kinds = space.kinds.filter(({ id }) => collections[id]?.path === '/')
  const all = new Map(
    space.kinds.flatMap(({ entries }) => entries.map((entry) => [entry.sys.id, entry])),
  )
  for (const { id } of kinds
    .flatMap(({ fields }) => fields)
    .filter(({ id }) => BRAND_FIELD.test(id))) {
    const ids = new Set(
      kinds.flatMap(({ entries }) => entries.flatMap((entry) => linkedIds(space, entry, [id]))),
    )
    const brands = [...ids].flatMap((each) => all.get(each) ?? [])
    if (brands.length > 1) return brands
  }
  return []
}

/** What of a space is one site's. */
export interface Share {
  /** For a collection of this content type. Undefined if all sites have the same entries. */
  filterFor(kind: Kind): Record<string, string> | undefined
  /** False for an entry that names only other brands, or that only other brands link to. */
  has(entry: Item): boolean
}

export function shareOf(space: SpaceContent, brands: Item[], own: Item | undefined): Share {
  if (!own) return { filterFor: () => undefined, has: () => true }
  const ids = new Set(brands.map(({ sys }) => sys.id))
  function fieldOf({ fields, entries }: Kind): string | undefined {
    const linking = fields.filter(({ id }) =>
      entries.some((entry) => linkedIds(space, entry, [id]).some((each) => ids.has(each))),
    )
    return (linking.find(({ id }) => BRAND_FIELD.test(id)) ?? linking[0])?.id
  }
  const fields = new Map(space.kinds.map((kind) => [kind.id, fieldOf(kind)]))
  return {
    filterFor({ id }) {
      const field = fields.get(id)
      return field ? { [`fields.${field}.sys.id`]: own.sys.id } : undefined
    },
    has(entry) {
      const named = linkedIds(space, entry, [fields.get(entry.sys.contentType!.sys.id) ?? ''])
      const linking = brands.filter((brand) => linkedIds(space, brand).includes(entry.sys.id))
      const owners = named.length > 0 ? named : linking.map(({ sys }) => sys.id)
      return owners.length === 0 || owners.includes(own.sys.id)
    },
  }
}
