import { startRun } from '../cache/run.js'
import { declaredSources } from '../connectors.js'
import type { Field, Item } from '../contentful/model.js'
import { invalidArgument } from '../errors.js'
import { mirrorOf, projectAt } from '../fetch/project.js'
import type { Mirror } from '../source.js'
import type { ContentfulConfig } from '../tenants/types.js'

/** A content type with its entries. */
export interface Kind {
  id: string
  name: string
  displayField?: string
  fields: (Field & { name?: string; validations?: object[] })[]
  entries: Item[]
}

/** A space's published content, from which a config is worked out. */
export interface SpaceContent {
  /** The default one first. */
  locales: string[]
  kinds: Kind[]
}

/** The choices settle long before this many entries of one type. */
const MOST_ENTRIES = 5000

async function open(contentful: ContentfulConfig): Promise<Mirror> {
  const root = process.cwd()
  const [source] = declaredSources({ site: { market: '', domains: {}, contentful } }).all
  if (source!.openFile) return source!.openFile(root)
  if (!source!.sync)
    throw invalidArgument('--url names the preview API, which has no sync. Use the delivery API.')
  startRun(root, { isBuild: false })
  return (await mirrorOf(projectAt(root), source!))!
}

/** A live space is synced, so the first build finds its mirror ready. */
export async function readSpace(contentful: ContentfulConfig): Promise<SpaceContent> {
  const mirror = await open(contentful)
  function read<T>(query: string): T[] {
    const items: T[] = []
    for (let total = 1; items.length < Math.min(total, MOST_ENTRIES);) {
      const { text } = mirror.answer(`${query}limit=1000&skip=${items.length}`)!.reply
      const page = JSON.parse(text) as { items: T[]; total: number }
      items.push(...page.items)
      total = page.total
    }
    return items
  }
  const locales = read<{ code: string; default: boolean }>('locales?')
  return {
    locales: locales.sort((a, b) => Number(b.default) - Number(a.default)).map(({ code }) => code),
    kinds: read<Kind & { sys: { id: string } }>('content_types?').map(
      ({ sys, name, displayField, fields }) => ({
        id: sys.id,
        name: name ?? sys.id,
        displayField,
        fields: fields.filter(({ omitted }) => !omitted),
        entries: read<Item>(`entries?content_type=${sys.id}&locale=*&include=0&`).sort((a, b) =>
          a.sys.createdAt + a.sys.id < b.sys.createdAt + b.sys.id ? -1 : 1,
        ),
      }),
    ),
  }
}

/** The field's value in the default locale, or else in any. */
export function valueOf(
  { locales }: SpaceContent,
  entry: Item,
  field: string | undefined,
): unknown {
  const byLocale = entry.fields?.[field ?? ''] ?? {}
  return byLocale[locales[0]!] ?? Object.values(byLocale)[0]
}

export function textsOf(space: SpaceContent, { entries }: Kind, field: string): string[] {
  return entries
    .map((entry) => valueOf(space, entry, field))
    .filter((value) => typeof value === 'string')
}

/** The IDs of the entries that these fields of the entry link to. */
export function linkedIds(
  space: SpaceContent,
  entry: Item,
  fields = Object.keys(entry.fields ?? {}),
): string[] {
  return fields
    .flatMap(
      (field) =>
        [valueOf(space, entry, field)].flat() as (
          { sys?: { linkType?: string; id: string } } | undefined
        )[],
    )
    .flatMap((value) => (value?.sys?.linkType === 'Entry' ? value.sys.id : []))
}

/** `blogPost` as "blog post". */
export const wordsOf = (id: string): string =>
  id
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[^a-z\d]+/gi, ' ')
    .trim()
    .toLowerCase()
