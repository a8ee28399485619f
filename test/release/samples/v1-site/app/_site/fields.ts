import type { Asset, ContentTypeField, Entry } from 'contentful'
import type { Site } from './site'

// A link to a draft, or one deeper than the query's `include`, stays a stub that is neither.
export const isEntry = (value: unknown): value is Entry =>
  (value as Entry | undefined)?.sys?.type === 'Entry'
export const isAsset = (value: unknown): value is Asset =>
  (value as Asset | undefined)?.sys?.type === 'Asset'

export interface AssetFile {
  url: string
  title: string
  description?: string
  size?: { width: number; height: number }
}

export function fileOf(value: unknown): AssetFile | undefined {
  const { file, title, description } = (isAsset(value) && (value as Asset<undefined>).fields) || {}
  if (!file?.url) return undefined
  return {
    url: file.url.replace(/^\/\//, 'https://'),
    title: title ?? file.fileName,
    description: description || undefined,
    size: file.details?.image,
  }
}

/** The entry's fields that have a value and are content: not its slug, nor what a collection's query picks by. */
export function contentFields(
  site: Site,
  entry: Entry,
): { field: ContentTypeField; value: unknown }[] {
  const structural = site.collections.flatMap(({ slugField, query }) => [
    slugField,
    ...Object.keys(query).map((name) => /^fields\.(\w+)/.exec(name)?.[1]),
  ])
  return (site.contentTypes.get(entry.sys.contentType.sys.id)?.fields ?? [])
    .map((field) => ({ field, value: entry.fields?.[field.id] as unknown }))
    .filter(({ field, value }) => value != null && value !== '' && !structural.includes(field.id))
}

export function firstImage(site: Site, entry: Entry): AssetFile | undefined {
  return contentFields(site, entry)
    .map(({ value }) => fileOf(value))
    .find((file) => file?.size)
}

/** A value as JSON, with linked entries as their IDs, since they may lead back here. */
export function toPlain(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toPlain)
  if (typeof value !== 'object' || value === null) return value
  if (isAsset(value)) return fileOf(value) ?? null
  if (isEntry(value)) return { id: value.sys.id, contentType: value.sys.contentType.sys.id }
  if ((value as { sys?: { type?: string } }).sys?.type === 'Link') return null
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, toPlain(inner)]))
}
