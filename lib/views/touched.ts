import { digest } from '../disk/hash.js'
import { memoize } from '../process-state.js'
import type { Links } from './links.js'
import { parsed, type JsonText } from './parsed.js'
import { isObject, type Json, type Place } from './places.js'
import { eachMember, KIND, shapeOf, WHOLE, type Shape } from './shape.js'

/** A JSON text as a reader gets it. */
export interface Viewable extends JsonText {
  /** The hash of all else that came with it, such as a reply's status. */
  frame?(): string
  /** Takes out what differs in every reply after a publish, and so never counts. */
  strip?(text: string): string
}

/** What a reader took of a JSON value. While that is the same, the rest may change. */
export interface Touched {
  /** A `Shape`, as JSON. */
  shape: string
  hash: string
  links?: Links
}

/** All that the shape takes of this one level. */
function surfaceOf(value: unknown, shape: Shape): string {
  if (typeof value === 'string') return `${value.length}"${value}`
  if (shape === WHOLE || !isObject(value))
    return `${Object.is(value, -0) ? '-0' : JSON.stringify(value)};`
  if (Array.isArray(value)) return '['
  return Array.isArray(shape) ? `{${JSON.stringify(Object.keys(value))}` : '{'
}

/** Many pages go through one long list in the same way. By the shape, this has what that takes of each item. */
const itemTexts = new WeakMap<object, Map<string, string[]>>()
const LONG_LIST = 50

function textOf(value: unknown, shape: Shape, strip: Viewable['strip']): string {
  let text = surfaceOf(value, shape)
  if (typeof shape !== 'object' || !isObject(value)) return text
  // What is stripped is known by the key before it.
  const memberText = (member: unknown, inner: Shape, key: string | number): string =>
    strip && (inner === WHOLE || !isObject(member))
      ? strip(`"${key}":${JSON.stringify(member)};`)
      : textOf(member, inner, strip)
  if (!Array.isArray(value) || value.length < LONG_LIST || strip) {
    eachMember(value, shape, (member, inner, key) => (text += memberText(member, inner, key)))
    return text
  }
  if (!itemTexts.has(value)) itemTexts.set(value, new Map())
  let [last, texts]: [Shape | undefined, string[]] = [undefined, []]
  eachMember(value, shape, (member, inner, key) => {
    if (inner !== last)
      texts = memoize(itemTexts.get(value)!, JSON.stringify((last = inner)), () => [])
    text +=
      typeof key === 'number'
        ? (texts[key] ??= memberText(member, inner, key))
        : memberText(member, inner, key)
  })
  return text
}

function hashOf(json: Viewable, shape: string): string {
  const taken = textOf(parsed(json).value, JSON.parse(shape) as Shape, json.strip)
  const text = (json.frame?.() ?? '') + taken
  // UTF-8 has one spelling for all halves of a surrogate pair.
  return digest(/\p{Surrogate}/u.test(text) ? JSON.stringify(text) : text)
}

/** Undefined if these places make up the whole value. */
export function toTouched(json: Viewable, places: Iterable<Place>): Touched | undefined {
  const shape = shapeOf(places)
  return shape === String(WHOLE)
    ? undefined
    : { shape, hash: hashOf(json, shape), links: json.links }
}

export const isUntouchedBy = ({ shape, hash, links }: Touched, now: Viewable): boolean =>
  hashOf({ ...now, links }, shape) === hash

/** The first touched place that differs, as in `items[3].fields.title`. */
export function firstChange(
  { shape, links }: Touched,
  was: JsonText,
  is: JsonText,
): string | undefined {
  function find(one: unknown, other: unknown, inner: Shape, path: string): string | undefined {
    if (surfaceOf(one, inner) === surfaceOf(other, inner) && typeof inner !== 'object') return
    const areAlike =
      isObject(one) && isObject(other) && surfaceOf(one, KIND) === surfaceOf(other, KIND)
    if (!areAlike || inner === KIND) return path
    if (Array.isArray(inner) && surfaceOf(one, inner) !== surfaceOf(other, inner)) return path
    const keys = (): string[] => Object.keys({ ...one, ...other })
    let found: string | undefined
    const compare = (member: unknown, part: Shape, key: string | number): void => {
      const step = Array.isArray(one) && key !== 'length' ? `[${key}]` : `.${key}`
      const twin = Object.hasOwn(other, key) ? other[key] : undefined
      found ??= find(member, twin, part, path + step)
    }
    if (inner === WHOLE) for (const key of keys()) compare((one as Json)[key], WHOLE, key)
    else eachMember(one, inner, compare)
    return found
  }
  const [one, other] = [was, is].map((json) => parsed({ ...json, links }).value)
  return find(one, other, JSON.parse(shape) as Shape, '')?.replace(/^\.+/, '') || undefined
}

/** The names of the plain values and whole objects that the shape takes of this value. */
export function fieldsIn({ shape, links }: Touched, json: JsonText): string[] {
  const names = new Set<string>()
  function add(value: unknown, inner: Shape, key: string | number): void {
    if (typeof inner === 'object' && isObject(value)) eachMember(value, inner, add)
    else if (typeof key === 'string' && key !== 'length' && value !== undefined)
      if (inner === WHOLE || typeof value !== 'object') names.add(key)
  }
  add(parsed({ ...json, links }).value, JSON.parse(shape) as Shape, 0)
  return [...names]
}
