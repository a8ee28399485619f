import { fileNameProblem } from '../disk/names.js'

/** One page of a route. */
export interface Placed {
  id: string
  /** Where Next writes it: the ID, with the characters that would end a segment escaped. */
  exported: string
  params: Record<string, string | string[]>
}

const DYNAMIC = /^(\[?)\[(\.\.\.)?([^\]]+)\]\]?$/
/** The longest ending that Next gives a page's name on disk. */
const LONGEST_SUFFIX = '.segments'
const LONGEST_PATH = process.platform === 'darwin' ? 800 : 3500

/** No real page has this segment. It stands in where a route has no pages, which Next refuses. */
export const PLACEHOLDER = '__multitenant_no_pages__'

export function placeholderParams(route: string): Record<string, string | string[]> {
  const names = route
    .split('/')
    .map((segment) => DYNAMIC.exec(segment))
    .filter((match) => match !== null)
  return Object.fromEntries(
    names.map(([, , isRest, name]) => [name!, isRest ? [PLACEHOLDER] : PLACEHOLDER]),
  )
}

function escapeDelimiters(text: string): string {
  return text.replace(/[/#?]|%(?=2f|23|3f|5c)/gi, (character) => encodeURIComponent(character))
}

export function unescapeDelimiters(exported: string): string {
  return exported.replace(/%(2f|23|3f|25(?=2f|23|3f|5c))/gi, (escape) => decodeURIComponent(escape))
}

/** Fills the route's pattern. Returns the reason instead, if these values make no usable page. */
export function placeIn(route: string, values: Record<string, unknown>): Placed | string {
  const params: Placed['params'] = {}
  let id = ''
  let exported = route
  for (const segment of route.split('/').slice(1)) {
    const [, isOptional, isRest, name] = DYNAMIC.exec(segment) ?? []
    if (name === undefined) {
      id += `/${segment}`
      continue
    }
    const value = values[name] ?? (isOptional ? [] : undefined)
    const isText = typeof value === 'string' || typeof value === 'number'
    const parts: unknown = isText
      ? isRest
        ? String(value).split('/').filter(Boolean)
        : [String(value)]
      : isRest && value
    if (
      !Array.isArray(parts) ||
      !parts.every((part) => typeof part === 'string') ||
      (parts.join('') === '' && !isOptional)
    ) {
      return `it has no text for "${name}"`
    }
    params[name] = isRest ? parts : parts[0]!
    id += parts.map((part) => `/${part}`).join('')
    // Next passes the value as a replacement pattern too, so `$&` and `$$` move its files.
    exported = exported.replace(segment, parts.map(escapeDelimiters).join('/'))
  }
  exported = exported.replace(/\/$/, '')
  if (id.length > LONGEST_PATH / 3 && Buffer.byteLength(id) > LONGEST_PATH)
    return 'its path is too long for the disk'
  for (const name of [
    ...id.split('/').slice(1),
    ...(exported + LONGEST_SUFFIX).split('/').slice(1),
  ]) {
    const problem = fileNameProblem(name, process.platform)
    if (problem)
      return name === ''
        ? 'it has an empty segment (a slash at its start or end, or two in a row)'
        : problem
  }
  return { id, exported, params }
}
