import type { ContentTypeField, Entry } from 'contentful'
import { encodePath, safeHref } from 'multitenant-prerender/next'
import { fileOf, type AssetFile } from './assets'
import { textOf } from './entries'
import { isAsset, isEntry } from './links'
import { typeOf, type Site } from './site'

export interface FieldValue {
  field: ContentTypeField
  value: unknown
}

/** The entry's fields that are content and have a value. */
export function contentFields(site: Site, entry: Entry): FieldValue[] {
  return site
    .modelOf(typeOf(entry))!
    .shown.map((field) => ({ field, value: entry.fields?.[field.id] as unknown }))
    .filter(({ value }) => value != null && value !== '')
}

export const titleOf = (site: Site, entry: Entry): string | undefined =>
  textOf(entry, site.modelOf(typeOf(entry))!.titleField)

export function firstImage(site: Site, entry: Entry): AssetFile | undefined {
  return contentFields(site, entry)
    .map(({ value }) => fileOf(site, value))
    .find((file) => file?.isImage)
}

export interface Action {
  label: string
  /** A path inside the locale, or any other URL. */
  href?: string
}

export const BUTTON_LABEL = /^(cta|button|link)(Text|Label|Title)$/
export const TARGET = /^(url|uri|href|link|to|page|target)$|(Url|URL|Href|Link|Page)$/

/** Where the entry leads: to the URL or the page in one of its fields. */
export function hrefOf(site: Site, entry: Entry): string | undefined {
  for (const { field, value } of contentFields(site, entry)) {
    if (!TARGET.test(field.id) || (/image|photo|thumb|logo/i.test(field.id) && fileOf(site, value)))
      continue
    if (isEntry(value) && value.item) return encodePath(...value.item.path)
    if (field.type === 'Symbol' && safeHref(value)) return safeHref(value)
  }
  return undefined
}

/** An entry that is only a label and a URL or page. */
export function asAction(site: Site, entry: Entry): Action | undefined {
  const { shown } = site.modelOf(typeOf(entry))!
  const fields = contentFields(site, entry)
  const labelField = fields.find(
    ({ field }) => BUTTON_LABEL.test(field.id) || /^(label|text|title|name)$/.test(field.id),
  )
  const rest = fields.filter(
    (each) =>
      each !== labelField &&
      !TARGET.test(each.field.id) &&
      !/^(icon|description)$/.test(each.field.id),
  )
  const isLink =
    shown.some(({ id }) => TARGET.test(id)) &&
    typeof labelField?.value === 'string' &&
    rest.length === 0
  return isLink ? { label: labelField.value as string, href: hrefOf(site, entry) } : undefined
}

/** A value as JSON, with linked entries as their IDs, since they may lead back here. */
export function toPlain(site: Site, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((each) => toPlain(site, each))
  if (typeof value !== 'object' || value === null) return value
  if (isAsset(value)) {
    const { url, title, description, size } = fileOf(site, value) ?? {}
    return url ? { url, title, description, size } : null
  }
  if (isEntry(value)) return { id: value.sys.id, contentType: typeOf(value) }
  if ((value as { sys?: { type?: string } }).sys?.type === 'Link') return null
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key, toPlain(site, inner)]),
  )
}
