import { appFolder } from '../checks/app-files.js'
import type { ContentType, Model } from '../contentful/model.js'
import type { Snapshot } from '../contentful/snapshot.js'
import { readIfPossible } from '../disk/files.js'
import { fs } from '../disk/node.js'
import type { Problem } from '../disk/user-json.js'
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
  'linkedFrom',
]
const SETTINGS =
  'collections contentTypes pages header footer tagline logo favicon fonts stylesheets scripts messages search api'.split(
    ' ',
  )
const FIELD_SETTINGS = ['title', 'summary', 'image', 'price', 'hide']

/** The code that reads `collections`, which its team may have extended. Undefined for another app. */
export function siteCode(): string | undefined {
  const app = appFolder('.')
  const [collections, site = ''] = ['collections', 'site'].map((name) =>
    readIfPossible(`${app}/_site/${name}.ts`)?.toString(),
  )
  return fs.existsSync(app) ? collections && collections + site : ''
}

const isInCode = (key: string, code: string): boolean =>
  new RegExp(`^\\s+${key.replace(/\W/g, '-')}\\??:`, 'm').test(code)

/** `config` is free-form, so only a key that is nearly one of the site's is taken for a mistake. */
export function checkSettingNames(config: Record<string, unknown>, code: string): Problem[] {
  return Object.keys(config)
    .filter((key) => !SETTINGS.includes(key) && !isInCode(key, code) && key.length > 3)
    .map((key) => ({ path: [key], message: `Unknown key. ${suggest(key, SETTINGS)}` }))
    .filter(({ message }) => message.includes('Did you mean'))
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
      .filter((key) => !KEYS.includes(key) && !isInCode(key, code))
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
  { title, summary, image, price, hide = [], ...others }: Record<string, unknown>,
): string[] {
  return [
    ...Object.keys(others).map((key) => `unknown key "${key}". ${suggest(key, FIELD_SETTINGS)}`),
    ...[title, summary].flatMap((name) =>
      name === undefined ? [] : checkField(type, name, ['Symbol', 'Text']),
    ),
    ...[image, price].flatMap((name) => (name === undefined ? [] : checkField(type, name))),
    ...(Array.isArray(hide)
      ? hide.flatMap((name) => checkField(type, name))
      : ['"hide" must be a list of fields.']),
  ]
}

/** Each mistake, with its place in the config. Without a snapshot, entries' IDs go unchecked. */
export function checkSiteConfig(
  config: Record<string, unknown>,
  { model, snapshot, code }: { model: Model; snapshot?: Snapshot; code: string },
): Problem[] {
  const ids = model.contentTypes.map(({ sys }) => sys.id)
  const byType = (
    key: string,
    check: (type: ContentType, value: Record<string, unknown>) => string[],
  ): Problem[] =>
    Object.entries(Object(config[key]) as object).flatMap(([id, value]) => {
      const type = model.contentTypes[ids.indexOf(id)]
      const problems = !type
        ? [`the space has no such content type. ${suggest(id, ids)}`]
        : isPlainObject(value)
          ? check(type, value)
          : ['it must be an object.']
      return problems.map((message) => ({ path: [key, id], message }))
    })
  const collections = Object.keys(Object(config.collections) as object)
  const checkSources = (given: unknown = []): string[] =>
    Array.isArray(given)
      ? given
          .filter((id: string) => !collections.includes(id))
          .map(
            (id) =>
              `in "linkedFrom", "${String(id)}" is no collection. ${suggest(String(id), collections)}`,
          )
      : ['"linkedFrom" must be a list of collections.']
  const named = {
    header: config.header,
    footer: config.footer,
    pages: Object.values(Object(config.pages) as object),
  }
  const missing = Object.entries(named).flatMap(([key, value = []]) =>
    [value]
      .flat()
      .filter((id) => snapshot && snapshot.rowOf('Entry', String(id)) === undefined)
      .map((id) => ({
        path: [key],
        message: `no published entry has the ID ${JSON.stringify(id)}.`,
      })),
  )
  return [
    ...byType('collections', (type, value) => [
      ...checkCollection(type, value, code),
      ...checkSources(value.linkedFrom),
    ]),
    ...byType('contentTypes', checkFields),
    ...missing,
    ...named.pages
      .filter((id, index) => named.pages.indexOf(id) < index)
      .map((id) => ({
        path: ['pages'],
        message: `${JSON.stringify(id)} is at two paths. Keep one, and redirect the other.`,
      })),
  ]
}
