import { appFolder } from '../checks/app-files.js'
import type { ContentType, Model } from '../contentful/model.js'
import type { Snapshot } from '../contentful/snapshot.js'
import { readIfPossible } from '../disk/files.js'
import { fs } from '../disk/node.js'
import { isPlainObject } from '../tenants/merge.js'
import { suggest } from '../tenants/suggest.js'

// Checks a tenant's `config` as the reference site reads it.

const KEYS = [
  'path',
  'slugField',
  'title',
  'query',
  'home',
  'parentField',
  'publishField',
  'pageSize',
]

/** The code that reads `collections`, which its team may have extended. Undefined for another app. */
export function siteCode(): string | undefined {
  const app = appFolder('.')
  return fs.existsSync(app) ? readIfPossible(`${app}/_site/collections.ts`)?.toString() : ''
}

function checkField(type: ContentType, name: unknown, kinds?: string[]): string[] {
  const fields = type.fields.filter((field) => !field.omitted)
  const usable = fields.filter((field) => !kinds || kinds.includes(field.type)).map(({ id }) => id)
  if (usable.includes(name as string)) return []
  const problem = fields.some(({ id }) => id === name)
    ? `"${String(name)}" is not of the type ${kinds!.join(' or ')}.`
    : `it has no field "${String(name)}".`
  return [`${problem} ${usable.length > 0 ? suggest(String(name), usable) : ''}`.trim()]
}

function checkCollection(
  type: ContentType,
  config: Record<string, unknown>,
  code: string,
): string[] {
  const { path, slugField = 'slug', parentField, publishField, pageSize = 0, query = {} } = config
  const filtered = Object.keys(Object(query) as object).flatMap(
    (name) => /^fields\.(\w+)/.exec(name)?.[1] ?? [],
  )
  return [
    ...Object.keys(config)
      .filter(
        (key) =>
          !KEYS.includes(key) &&
          !new RegExp(`^\\s+${key.replace(/\W/g, '-')}\\??:`, 'm').test(code),
      )
      .map((key) => `unknown key "${key}". ${suggest(key, KEYS)}`),
    ...(typeof path === 'string' ? [] : ['add a "path", such as "/blog".']),
    ...(Number.isInteger(pageSize) && Number(pageSize) >= 0
      ? []
      : ['"pageSize" must be a whole number.']),
    ...checkField(type, slugField, ['Symbol', 'Text']).map(
      (problem) => `${problem} Set "slugField".`,
    ),
    ...(parentField === undefined ? [] : checkField(type, parentField, ['Link'])),
    ...(publishField === undefined ? [] : checkField(type, publishField, ['Date'])),
    ...filtered.flatMap((name) =>
      checkField(type, name).map((problem) => `in "query", ${problem}`),
    ),
  ]
}

function checkFields(
  type: ContentType,
  { title, summary, hide = [], ...others }: Record<string, unknown>,
): string[] {
  return [
    ...Object.keys(others).map(
      (key) => `unknown key "${key}". ${suggest(key, ['title', 'summary', 'hide'])}`,
    ),
    ...[title, summary].flatMap((name) =>
      name === undefined ? [] : checkField(type, name, ['Symbol', 'Text']),
    ),
    ...(Array.isArray(hide)
      ? hide.flatMap((name) => checkField(type, name))
      : ['"hide" must be a list of fields.']),
  ]
}

/** Each mistake, with its place in the config. Without a snapshot, entries' IDs go unchecked. */
export function checkSiteConfig(
  config: Record<string, unknown>,
  { model, snapshot, code }: { model: Model; snapshot?: Snapshot; code: string },
): string[] {
  const ids = model.contentTypes.map(({ sys }) => sys.id)
  const byType = (
    key: string,
    check: (type: ContentType, value: Record<string, unknown>) => string[],
  ): string[] =>
    Object.entries(Object(config[key]) as object).flatMap(([id, value]) => {
      const type = model.contentTypes[ids.indexOf(id)]
      const problems = !type
        ? [`the space has no such content type. ${suggest(id, ids)}`]
        : isPlainObject(value)
          ? check(type, value)
          : ['it must be an object.']
      return problems.map((problem) => `config.${key}.${id}: ${problem}`)
    })
  const named = {
    header: config.header,
    footer: config.footer,
    pages: Object.values(Object(config.pages) as object),
  }
  const missing = Object.entries(named).flatMap(([key, value = []]) =>
    [value]
      .flat()
      .filter((id) => snapshot && snapshot.rowOf('Entry', String(id)) === undefined)
      .map((id) => `config.${key}: no published entry has the ID ${JSON.stringify(id)}.`),
  )
  return [
    ...byType('collections', (type, value) => checkCollection(type, value, code)),
    ...byType('contentTypes', checkFields),
    ...missing,
    ...named.pages
      .filter((id, index) => named.pages.indexOf(id) < index)
      .map(
        (id) =>
          `config.pages: ${JSON.stringify(id)} is at two paths. Keep one, and redirect the other.`,
      ),
  ]
}
