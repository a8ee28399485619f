import { redactUrl } from '../http/secrets.js'
import type { EntryHead } from './entry.js'

/** Picks entries. An entry must match each list that is given, and any one value in it. */
export interface CacheFilter {
  /** In any letter case; `all` matches every locale. */
  locales?: string[]
  tenants?: string[]
  tags?: string[]
  /** Whole URLs, in which `*` stands for any text. */
  urls?: string[]
}

/** A filter as it is recorded for other machines, which may also name single entries. */
export interface EntryFilter extends CacheFilter {
  keys?: string[]
  /** When a user asked for it. */
  at?: number
}

export type Filterable = Pick<EntryHead, 'locale' | 'url' | 'key' | 'tags' | 'tenants'>

/** Only `*` is special: URLs are full of `?`, brackets and braces. */
function matchesGlob(url: string, glob: string): boolean {
  const parts = redactUrl(glob).split('*')
  if (parts.length === 1) return url === parts[0]
  const last = parts.pop()!
  let position = 0
  for (const [index, part] of parts.entries()) {
    const found = url.indexOf(part, position)
    if (found < 0 || (index === 0 && found > 0)) return false
    position = found + part.length
  }
  return url.endsWith(last) && url.length - last.length >= position
}

export function matchesLocale(locale: string, { locales }: CacheFilter): boolean {
  return (
    !locales ||
    locales.some((each) => ['all', locale.toLowerCase()].includes(each.trim().toLowerCase()))
  )
}

export function matchesFilter(head: Filterable, filter: EntryFilter): boolean {
  const overlaps = (wanted: string[] | undefined, own: string[] = []): boolean =>
    !wanted || wanted.some((each) => own.includes(each))
  return (
    matchesLocale(head.locale, filter) &&
    overlaps(filter.tenants, head.tenants) &&
    overlaps(filter.tags, head.tags) &&
    overlaps(filter.keys, [head.key]) &&
    (!filter.urls || filter.urls.some((glob) => matchesGlob(redactUrl(head.url), glob)))
  )
}
