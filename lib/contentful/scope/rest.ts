import { fieldsOf } from '../query/view.js'
import { term } from '../terms.js'
import { narrowest, termsFor, valueTerms } from './filters.js'
import { only, type Reach } from './reach.js'

const KNOWN =
  /^(content_type|locale|order|skip|limit|include|select|query|access_token|mimetype_group|links_to_(entry|asset)|(sys|fields|metadata)\..*)$/

function termsOfParameter(
  reach: Reach,
  kind: string | undefined,
  name: string,
  text: string,
): string[] | undefined {
  const values = name.endsWith('[in]') ? text.split(',') : [text]
  const path = name.replace(/\[in\]$/, '')
  if (path === 'sys.id')
    return termsFor(values, (id) => term.id(kind === '' ? 'Asset' : 'Entry', String(id)))
  if (path === 'links_to_entry') return termsFor(values, (id) => term.linksTo('Entry', String(id)))
  if (path === 'links_to_asset') return termsFor(values, (id) => term.linksTo('Asset', String(id)))
  const field = kind
    ? fieldsOf(reach.snapshot.model, kind)?.find(({ id }) => path === `fields.${id}`)
    : undefined
  return field && valueTerms(kind!, field, values)
}

/** Follows a delivery API query that the local engine declined. Returns false if it can't. */
export function followRest(reach: Reach, resource: string, params: URLSearchParams): boolean {
  const [, list, id] = /^(entries|assets)(?:\/([\w.-]+))?\/?$/.exec(resource) ?? []
  const depth = Number(params.get('include') ?? 1)
  const isKnown = [...params.keys()].every(
    (name) => KNOWN.test(name) && params.getAll(name).length === 1,
  )
  if (!list || !isKnown || !(depth <= 10)) return false
  const kind = list === 'assets' ? '' : params.get('content_type') || undefined
  const kinds = kind === undefined ? reach.entryKinds : [kind]
  const pairs = id === undefined ? [...params] : [['sys.id', id] as const]
  const found = reach.find(
    kinds,
    narrowest(
      reach,
      pairs.map(([name, text]) => termsOfParameter(reach, kind, name, text)),
    ),
  )
  // Assets are included one step further than entries, and a filter may look one step ahead.
  for (let step = 0, level = found; step <= depth && level.size > 0; step++)
    level = only(reach.follow(level), (each) => each !== '')
  return true
}
