import type { ContentType } from 'contentful'
import { inLocale, type LocalizedText } from './messages'

/** The entries of one content type that become pages, from the tenant's `config.collections`. */
export interface Collection {
  contentType: string
  title: string
  /** The segments of the path that its pages are under. */
  path: string[]
  slugField: string
  titleField: string
  summaryField?: string
  dateField?: string
  /** Narrows the entries, as in a delivery API query. */
  query: Record<string, string>
  /** Each language has its own entries, which `{locale}` in the query picks. */
  isPerLocale: boolean
}

interface CollectionConfig {
  path?: string
  slugField?: string
  title?: LocalizedText
  query?: Record<string, unknown>
}

interface Context {
  tenant: string
  locale: string
  contentLocale: string
  contentTypes: Map<string, ContentType>
}

function readCollection(id: string, config: CollectionConfig, context: Context): Collection {
  const mistake = (problem: string): Error =>
    new Error(`tenants.config.json, ${context.tenant}, config.collections.${id}: ${problem}`)
  const { path, slugField = 'slug', title, query = {}, ...unknown } = config ?? {}
  const type = context.contentTypes.get(id)
  if (!type)
    throw mistake(
      `the space has no such content type. Use one of: ${[...context.contentTypes.keys()].join(', ')}.`,
    )
  if (Object.keys(unknown).length > 0)
    throw mistake(`unknown key "${Object.keys(unknown)[0]}". Use path, slugField, title or query.`)
  if (typeof path !== 'string') throw mistake('add a "path", such as "/blog".')
  const fields = type.fields.filter((field) => !field.omitted)
  const ids = fields.map((field) => field.id)
  if (!ids.includes(slugField))
    throw mistake(`it has no field "${slugField}". Set "slugField" to one of: ${ids.join(', ')}.`)
  const isText = (field: { type: string }): boolean =>
    field.type === 'Symbol' || field.type === 'Text'
  return {
    contentType: id,
    title: inLocale(title, context.locale) ?? type.name,
    path: path.split('/').filter(Boolean),
    slugField,
    titleField: ids.includes(type.displayField) ? type.displayField : slugField,
    summaryField: fields.find(
      (field) => isText(field) && /^(summary|description|excerpt)$/.test(field.id),
    )?.id,
    dateField: fields.find((field) => field.type === 'Date')?.id,
    query: Object.fromEntries(
      Object.entries(query).map(([name, value]) => [
        name,
        String(value).replaceAll('{locale}', context.contentLocale),
      ]),
    ),
    isPerLocale: JSON.stringify(query).includes('{locale}'),
  }
}

export function readCollections(config: unknown, context: Context): Collection[] {
  return Object.entries((config ?? {}) as Record<string, CollectionConfig>).map(([id, each]) =>
    readCollection(id, each, context),
  )
}
