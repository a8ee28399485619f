import resolveResponse from 'contentful-resolve-response'
import { isObject, Link, type Json } from './places.js'

/** What becomes of a Contentful link that the reply can't resolve. */
export type Links = 'kept' | 'removed'

/** Where the reply itself is, beside the entries and assets that it includes. */
export const REPLY = ''

/**
 * A reply with its links resolved as the SDK does it. Each entry has one place: among the items, or else
 * under its ID, which other edits don't move.
 */
export function withLinks(reply: Json, links: Links): Json {
  const options = { removeUnresolved: links === 'removed', itemEntryPoints: ['fields'] }
  const items = resolveResponse(reply, options) as Json[]
  const top: Json = { [REPLY]: { ...reply, items } }
  const known = new Map(
    items.map((item, index) => [item, new Link([REPLY, 'items', String(index)], item)]),
  )
  function linkTo(member: Json): Link | undefined {
    const { type, id } = Object(member.sys) as Json
    if (!known.has(member) && typeof id === 'string' && !/Link$/.test(String(type))) {
      let name = `${String(type)} ${id}`
      while (Object.hasOwn(top, name)) name += '+'
      known.set(member, new Link([name], (top[name] = member)))
    }
    return known.get(member)
  }
  function cut(holder: unknown): void {
    if (!isObject(holder)) return
    for (const [key, member] of Object.entries(holder)) {
      const link = isObject(member) && linkTo(member)
      if (link) holder[key] = link
      else cut(member)
    }
  }
  for (const entry of known.keys()) cut(entry.fields)
  return top
}
