import type { Entry } from 'contentful'
import { readAll } from 'multitenant-prerender/contentful'
import type { Collection } from './collections'
import { selecting, type Query } from './queries'
import type { Site } from './site'

/** Takes no more from the clock than it must, so that a page with old dates lasts all year. */
export function hasCome({ market }: Site, text: string): boolean {
  const date = new Date(momentOf(text, market.timezone))
  const now = new Date()
  for (const part of ['getUTCFullYear', 'getUTCMonth', 'getUTCDate', 'getTime'] as const)
    if (date[part]() !== now[part]()) return date[part]() < now[part]()
  return true
}

/** A date with no zone is in the market's. */
function momentOf(text: string, timeZone: string): string {
  if (/T.*(Z|[+-]\d\d:\d\d)$/.test(text)) return text
  const local = text.includes('T') ? text : `${text}T00:00`
  const zone = new Date(`${local}Z`).toLocaleString('en', { timeZone, timeZoneName: 'longOffset' })
  return local + (/[+-]\d\d:\d\d$/.exec(zone)?.[0] ?? 'Z')
}

/** An entry is translated if its title has a value of its own in the locale, or can't have one. */
export async function untranslatedIds(
  site: Site,
  { model, isPerLocale }: Collection,
  narrowing: Query,
): Promise<Set<string>> {
  const localized = model.fields.filter((field) => field.localized)
  const telling = localized.find(({ id }) => id === model.titleField) ?? localized[0]
  if (!telling || isPerLocale) return new Set()
  const query = {
    content_type: model.id,
    include: 0 as const,
    ...selecting([telling.id]),
    ...narrowing,
  }
  const entries = await readAll((page) => site.cms.withAllLocales.getEntries({ ...query, ...page }))
  const hasOwn = ({ fields }: Entry): boolean =>
    site.hasLanguage &&
    site.contentLocales[0] in ((fields?.[telling.id] as object | undefined) ?? {})
  return new Set(entries.filter((entry) => !hasOwn(entry)).map(({ sys }) => sys.id))
}
