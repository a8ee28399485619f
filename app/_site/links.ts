import type { Asset, Entry } from 'contentful'
import { itemsById, type Detail, type Item } from './entries'
import { byIds, readAssets, readEntries } from './queries'
import { typeOf, type Site } from './site'

// Contentful's `include` would also read every linked page in full, and so render this page at each
// edit of those. Here a link to a page reads only what its card shows.

/** A link, once it is filled in. `item` is set if it leads to a page. */
export type Linked = Entry & { item?: Item }

// A link to a draft, or to another site's page, stays a stub that is neither.
export const isEntry = (value: unknown): value is Linked =>
  (value as Entry | undefined)?.sys?.type === 'Entry'
export const isAsset = (value: unknown): value is Asset =>
  (value as Asset | undefined)?.sys?.type === 'Asset'

interface Stub {
  sys: { type: 'Link'; linkType: string; id: string }
}

const ASSET_URL =
  /\/\/(?:images|assets|downloads|videos)\.[\w.]*(?:ctfassets\.net|contentful\.com)\/[\w-]+\/([\w.-]+)\//g

/** Markdown names its images by their URLs. */
export const assetIdsIn = (text: string): string[] =>
  [...text.matchAll(ASSET_URL)].map(([, id]) => id)

function stubsIn(value: unknown): Stub[] {
  if (typeof value === 'string')
    return assetIdsIn(value).map((id) => ({ sys: { type: 'Link', linkType: 'Asset', id } }))
  if (typeof value !== 'object' || value === null) return []
  if (!('sys' in value)) return Object.values(value).flatMap(stubsIn)
  return (value as Stub).sys?.type === 'Link' ? [value as Stub] : []
}

function shownValues(site: Site, entry: Entry): unknown[] {
  const { shown, seoField, fields } = site.modelOf(typeOf(entry))!
  const forSearch = fields.filter(
    ({ id }) => id === seoField || (/image$/i.test(id) && /^(seo|og|meta)/.test(id)),
  )
  return [...shown, ...forSearch].map(({ id }) => entry.fields?.[id])
}

/** The entries with these IDs: pages in so much detail, and others whole. */
export async function readTargets(site: Site, ids: string[], detail: Detail): Promise<Linked[]> {
  const pageTypes = site.collections
    .flatMap(({ model, slugField }) => (slugField ? model.id : []))
    .join()
  const notPages = pageTypes ? { 'sys.contentType.sys.id[nin]': pageTypes } : {}
  const unplaced = ids.filter((id) => !site.fixedPaths.has(id))
  const others = await byIds(unplaced, (query) => readEntries(site, { ...query, ...notPages }))
  const rest = ids.filter((id) => !others.some(({ sys }) => sys.id === id))
  const pages = (await itemsById(site, rest, detail)).map((item) => {
    const contentType = {
      sys: { type: 'Link', linkType: 'ContentType', id: item.collection.model.id },
    }
    return { ...item.entry, sys: { ...item.entry.sys, type: 'Entry', contentType }, item } as Linked
  })
  return [...others, ...pages]
}

/** Fills in the links in the shown fields of these entries, in place. Returns the assets among them. */
export async function fillLinks(
  site: Site,
  entries: Entry[],
  { depth = 4, pages = 'card' }: { depth?: number; pages?: Detail } = {},
): Promise<Asset[]> {
  const known = new Map<string, object>()
  const assets: Asset[] = []
  for (let level = entries, step = 0; level.length > 0 && step < depth; step++) {
    const stubs = level.flatMap((entry) => stubsIn(shownValues(site, entry)))
    const wanted = (type: string): string[] =>
      stubs
        .filter(({ sys }) => sys.linkType === type && !known.has(type + sys.id))
        .map(({ sys }) => sys.id)
    const [targets, files] = [
      await readTargets(site, wanted('Entry'), pages),
      await readAssets(site, wanted('Asset')),
    ]
    for (const target of [...targets, ...files]) known.set(target.sys.type + target.sys.id, target)
    for (const stub of stubs) Object.assign(stub, known.get(stub.sys.linkType + stub.sys.id))
    assets.push(...files)
    level = targets.filter(({ item }) => !item)
  }
  return assets
}
