import { memoize } from '../process-state.js'
import { isObject, KEYS, type Json, type Place } from './places.js'

/**
 * The parts of a value that were touched. `KIND` is a plain value, or that there is an object or a list.
 * An object names the members. Of a list it names ranges, as in "0-19,25", and `length`. One that is in
 * brackets stands for an object whose keys were listed, and names ranges of those.
 */
export type Shape = typeof KIND | typeof WHOLE | Members | [Members]
export interface Members {
  [key: string]: Shape
}

export const KIND = 0
export const WHOLE = 1

/** A shape that is longer than this, and than a sixth of its value, gives way to the whole value. */
const LONG = 500
const LONGEST = 20_000

/** The touched members of one object. */
interface Branch {
  value: unknown
  members?: Map<Place['key'], Branch>
}

function treeOf(places: Iterable<Place>): Branch | undefined {
  const branches = new Map<Place, Branch>()
  let top: Branch | undefined
  function branchAt(place: Place): Branch {
    const { parent, key, value } = place
    if (!parent) return (top ??= { value })
    let branch = branches.get(place)
    if (!branch) {
      const members = (branchAt(parent).members ??= new Map())
      branch = members.get(key) as Branch | undefined
      if (!branch) members.set(key, (branch = { value }))
      if (isObject(value)) branches.set(place, branch)
    }
    return branch
  }
  for (const place of places) branchAt(place)
  return top
}

function rangesOf(numbers: number[]): string {
  numbers.sort((a, b) => a - b)
  let text = ''
  numbers.forEach((number, index) => {
    if (numbers[index - 1] !== number - 1) text += `,${number}`
    else if (numbers[index + 1] !== number + 1) text += `-${number}`
  })
  return text.slice(1)
}

const isWhole = (value: unknown, text: string): boolean => text === '1' || !isObject(value)

/** `names` are all the keys, if they were listed or are a list's. */
function byPosition(members: Map<Place['key'], Branch>, names?: string[]): [string[], number] {
  const groups = new Map<string, number[]>()
  let wholes = 0
  function add(branch: Branch | undefined, position: number): void {
    if (!branch) return
    const text = textOf(branch)
    if (branch.value !== undefined && isWhole(branch.value, text)) wholes++
    memoize(groups, text, () => []).push(position)
  }
  if (names) names.forEach((name, position) => add(members.get(name), position))
  else
    for (const [key, branch] of members)
      if (/^(0|[1-9]\d{0,9})$/.test(key as string)) add(branch, Number(key))
  return [[...groups].map(([text, positions]) => `"${rangesOf(positions)}":${text}`), wholes]
}

const sizes = new WeakMap<object, number>()

function sizeOf(value: Json): number {
  if (!sizes.has(value)) sizes.set(value, JSON.stringify(value).length)
  return sizes.get(value)!
}

function textOf({ value, members }: Branch): string {
  if (!members || !isObject(value)) return '0'
  const join = (parts: string[]): string =>
    `{${parts.length > 1 ? parts.sort().join() : (parts[0] ?? '')}}`
  let text
  if (Array.isArray(value)) {
    const [parts, wholes] = byPosition(members)
    const isCounted = members.has('length')
    if (isCounted && wholes === value.length) return '1'
    text = join(isCounted ? [...parts, '"length":0'] : parts)
  } else if (members.has(KEYS)) {
    const names = Object.keys(value)
    const [parts, wholes] = byPosition(members, names)
    if (wholes === names.length) return '1'
    text = `[${join(parts)}]`
  } else {
    const parts = []
    for (const [key, branch] of members) parts.push(`${JSON.stringify(key)}:${textOf(branch)}`)
    text = join(parts)
  }
  return text.length > LONGEST || (text.length > LONG && text.length * 6 > sizeOf(value))
    ? '1'
    : text
}

/** The shape of these places, as JSON. Equal places give an equal text, in any order. */
export function shapeOf(places: Iterable<Place>): string {
  const tree = treeOf(places)
  return tree ? textOf(tree) : '0'
}

/** Calls `visit` for each member that the shape names in this value. */
export function eachMember(
  value: Json,
  shape: Members | [Members],
  visit: (member: unknown, shape: Shape, key: string | number) => void,
): void {
  const names = Array.isArray(shape) ? Object.keys(value) : undefined
  const members = Array.isArray(shape) ? shape[0] : shape
  for (const key in members) {
    const inner = members[key]!
    if (!names && (!Array.isArray(value) || key === 'length')) {
      visit(Object.hasOwn(value, key) ? value[key] : undefined, inner, key)
      continue
    }
    for (const range of key.split(',')) {
      const [from, to = from] = range.split('-').map(Number) as [number, number?]
      // A shape of an object may meet a list, and its keys then be any numbers.
      const last = Math.min(to, from + ((names ?? value).length as number))
      for (let position = from; position <= last; position++) {
        const name = names ? (names[position] ?? '') : position
        visit(value[name], inner, name)
      }
    }
  }
}
