import type { Field } from '../model.js'
import { LONGEST_SYMBOL, term } from '../terms.js'
import type { Names } from './names.js'
import type { Group, Reach } from './reach.js'

export type Filter = Record<string, unknown>

export const isFilter = (value: unknown): value is Filter =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const typeOf = (field: Field): string => field.items?.type ?? field.type

/** Whether the index holds every item with this value. What null and empty text match is not documented. */
const isIndexed = (value: unknown): boolean =>
  typeof value === 'string'
    ? value !== '' && value.length <= LONGEST_SYMBOL
    : typeof value === 'number' || typeof value === 'boolean'

/** Terms that between them hold each item with one of these values, if the index can tell. */
export function termsFor(
  values: unknown[],
  termOf: (value: unknown) => string,
): string[] | undefined {
  return values.length > 0 && values.every(isIndexed) ? values.map(termOf) : undefined
}

export function valueTerms(kind: string, field: Field, values: unknown[]): string[] | undefined {
  const isNumber = ['Integer', 'Number'].includes(typeOf(field))
  if (!isNumber && typeOf(field) !== 'Symbol') return undefined
  return termsFor(values, (value) => term.value(kind, field.id, isNumber ? Number(value) : value))
}

export function narrowest(reach: Reach, choices: (string[] | undefined)[]): string[] | undefined {
  return choices
    .filter((terms) => terms !== undefined)
    .sort((a, b) => reach.count(a) - reach.count(b))[0]
}

function idsIn(filter: unknown): unknown[] {
  const sys = isFilter(filter) && isFilter(filter.sys) ? filter.sys : {}
  return [sys.id ?? sys.id_in ?? []].flat()
}

/** Terms that between them hold every match of a GraphQL filter. Undefined if any item may match. */
export function matchingTerms(
  reach: Reach,
  names: Names,
  kinds: string[],
  where: unknown,
): string[] | undefined {
  if (!isFilter(where)) return undefined
  const [kind] = kinds
  const inner = (filters: unknown): (string[] | undefined)[] =>
    [filters].flat().map((each) => matchingTerms(reach, names, kinds, each))
  const choices = Object.entries(where).map(([key, value]) => {
    if (key === 'AND') return narrowest(reach, inner(value))
    if (key === 'OR') {
      const each = inner(value)
      return each.length > 0 && each.every((terms) => terms !== undefined) ? each.flat() : undefined
    }
    if (key === 'sys')
      return termsFor(idsIn(where), (id) => term.id(kind === '' ? 'Asset' : 'Entry', String(id)))
    // Any other operator leaves an underscore in the name.
    const name = key.replace(/(?<!_not)_(in|contains_some|contains_all)$/, '')
    const field = kinds.length === 1 && !name.includes('_') ? names.field(kind!, name) : undefined
    if (field?.type === 'Link')
      return termsFor(idsIn(value), (id) => term.linksTo('Entry', String(id)))
    return field && valueTerms(kind!, field, [value].flat())
  })
  return narrowest(reach, choices)
}

/** Notes the linked entries that a filter looks at. Returns false if it has a part that can't be followed. */
export function followFilter(reach: Reach, names: Names, group: Group, where: unknown): boolean {
  return Object.entries(isFilter(where) ? where : {}).every(([key, value]) => {
    if (key === 'AND' || key === 'OR')
      return [value].flat().every((each) => followFilter(reach, names, group, each))
    if (key === 'sys' || key === 'contentfulMetadata') return true
    const isNested = isFilter(value) && !/_within_/.test(key)
    // Whether a link that leads nowhere exists is not documented.
    if (!isNested && !key.endsWith('_exists')) return true
    return [...group].every(([kind, items]) => {
      if (kind === '') return true
      const field = names.field(kind, key.replace(/_exists$/, ''))
      return (
        field !== undefined &&
        followFilter(reach, names, reach.follow(new Map([[kind, items]]), field.id), value)
      )
    })
  })
}
