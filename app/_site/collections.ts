import { inLocale, type LocalizedText } from './messages'
import type { Model } from './model'

/** The entries of one content type that become pages, from the tenant's `config.collections`. */
export interface Collection {
  model: Model
  title: string
  /** The segments of the path that its pages are under. */
  path: string[]
  /** Absent where only entries with a fixed path are pages. */
  slugField?: string
  /** The slug of the entry that is at `path` itself. */
  home?: string
  parentField?: string
  /** An entry has no page before this date. */
  publishField?: string
  dateField?: string
  /** How many entries a list page shows. With 0, there is no list. */
  pageSize: number
  /** The collections whose entries are listed on the page that they link to. */
  linkedFrom: string[]
  /** Narrows the entries, as in a delivery API query. */
  query: Record<string, string>
  /** Each language has its own entries, which `{locale}` in the query picks. */
  isPerLocale: boolean
}

export interface CollectionConfig {
  path?: string
  slugField?: string
  title?: LocalizedText
  query?: Record<string, unknown>
  home?: string
  parentField?: string
  publishField?: string
  pageSize?: number
  linkedFrom?: string[]
}

interface Context {
  tenant: string
  locale: string
  contentLocale: string
  modelOf(id: string): Model | undefined
}

const PAGE_SIZE = 60

/** Trimmed, and with accents as a keyboard gives them. */
export function toSegments(slug: string): string[] {
  return slug
    .normalize()
    .split('/')
    .map((segment) => segment.replace(/^[\s\u200b]+|[\s\u200b]+$/g, ''))
    .filter(Boolean)
}

export function readCollection(id: string, config: CollectionConfig, context: Context): Collection {
  const mistake = (problem: string): Error =>
    new Error(
      `tenants.config.json, ${context.tenant}, config.collections.${id}: ${problem} "multitenant check" lists the choices.`,
    )
  const {
    path,
    slugField = 'slug',
    title,
    query = {},
    home,
    parentField,
    publishField,
    pageSize = PAGE_SIZE,
    linkedFrom = [],
    ...unknown
  } = config ?? {}
  const model = context.modelOf(id)
  if (!model) throw mistake('the space has no such content type.')
  if (Object.keys(unknown).length > 0) throw mistake(`unknown key "${Object.keys(unknown)[0]}".`)
  if (typeof path !== 'string') throw mistake('add a "path", such as "/blog".')
  if (!Number.isInteger(pageSize) || pageSize < 0)
    throw mistake('"pageSize" must be a whole number.')
  const missing = [slugField, parentField, publishField].find(
    (name) => name && !model.fields.some((field) => field.id === name),
  )
  if (missing) throw mistake(`it has no field "${missing}".`)
  return {
    ...{ model, slugField, home, parentField, publishField, pageSize, linkedFrom },
    title: inLocale(title, context.locale) ?? model.name,
    path: toSegments(path),
    dateField: publishField ?? model.shown.find((field) => field.type === 'Date')?.id,
    query: Object.fromEntries(
      Object.entries(query).map(([name, value]) => [
        name,
        String(value).replaceAll('{locale}', context.contentLocale),
      ]),
    ),
    isPerLocale: JSON.stringify(query).includes('{locale}'),
  }
}

/** For the entries with a fixed path whose content type is no collection. */
export function withoutSlugs(model: Model, ids: string[]): Collection {
  return {
    model,
    title: model.name,
    path: [],
    pageSize: 0,
    linkedFrom: [],
    query: { 'sys.id[in]': ids.join() },
    isPerLocale: false,
  }
}

/** The fields that place a content type's entries, and those whose one value picks a site's entries. */
export function structuralFields(
  configs: Record<string, CollectionConfig>,
  type: string,
): string[] {
  const picking = Object.values(configs)
    .flatMap((config) => Object.keys(config?.query ?? {}))
    .map((name) => /^fields\.(\w+)(\.|\[in]|$)/.exec(name)?.[1])
  return [configs[type]?.slugField, configs[type]?.parentField, ...picking].flatMap(
    (id) => id ?? [],
  )
}
