import type { Entry } from 'contentful'
import { fileOf } from './assets'
import { linkedId } from './entries'
import { firstImage } from './fields'
import { isEntry } from './links'
import type { Page } from './pages'
import { byIds, readEntries, selecting } from './queries'
import { typeOf, type Site } from './site'

// SEO fields may be on a page's entry (`seoTitle`), or on an entry that it links to (`seo.title`).

/** A tick or a "Yes" in a field such as `noIndex`, or the word itself in one such as `robots`. */
function says(field: string, value: unknown, word: string): boolean {
  const yes = /robots$/i.test(field) ? '' : '|^(yes|true)$'
  return value === true || new RegExp(word + yes, 'i').test(String(value))
}

interface Seo {
  title?: string
  description?: string
  image?: string
  index: boolean
  follow: boolean
}

/** For a page whose links are filled in. */
export function seoOf(site: Site, { item }: Page): Seo {
  if (!item) return { index: true, follow: true }
  const linked = item.entry.fields[item.collection.model.seoField ?? '']
  const entries = isEntry(linked) ? [linked, item.entry] : [item.entry]
  const valuesOf = (name: string): unknown[] =>
    entries.flatMap((entry) => {
      const pattern = new RegExp(
        `^(seo|meta|og|page|share)${entry === linked ? '?' : ''}_?${name}s?$`,
        'i',
      )
      return Object.entries(entry.fields ?? {}).flatMap(
        ([id, value]) => (pattern.test(id) && value) || [],
      )
    })
  const text = (name: string): string | undefined =>
    valuesOf(name).find((value) => typeof value === 'string')
  const settings = entries.flatMap((entry) => Object.entries(entry.fields ?? {}))
  return {
    title: text('title'),
    description: text('description'),
    image: (fileOf(site, valuesOf('image')[0]) ?? firstImage(site, item.entry))?.url,
    index: !entries.some((entry) => isHidden(site, entry, typeOf(entry))),
    follow: !settings.some(
      ([id, value]) => /no_?follow|robots$/i.test(id) && says(id, value, 'nofollow'),
    ),
  }
}

function isHidden(site: Site, entry: Entry, contentType: string): boolean {
  return site
    .modelOf(contentType)!
    .noIndexFields.some((field) => says(field, entry.fields?.[field], 'noindex'))
}

/** The IDs of the pages that search engines must not list. */
export async function hiddenFromSearch(site: Site): Promise<Set<string>> {
  const hidden = new Set<string>()
  for (const { model } of site.collections) {
    const { id, seoField, noIndexFields } = model
    if (!seoField && noIndexFields.length === 0) continue
    const entries = await readEntries(site, {
      content_type: id,
      ...selecting([seoField, ...noIndexFields]),
    })
    const settings = await byIds(
      entries.flatMap((entry) => linkedId(entry, seoField) ?? []),
      (query) => readEntries(site, query),
    )
    const hiding = new Set(
      settings.filter((each) => isHidden(site, each, typeOf(each))).map(({ sys }) => sys.id),
    )
    for (const entry of entries)
      if (isHidden(site, entry, id) || hiding.has(linkedId(entry, seoField) ?? ''))
        hidden.add(entry.sys.id)
  }
  return hidden
}
