import { withLinks, type Links } from './links.js'
import { Place, type Json } from './places.js'

/** A JSON text of an object or a list. */
export interface JsonText {
  text: string
  /** Equal only for equal texts. */
  hash: string
  links?: Links
}

/** The characters of the texts whose parses a process holds on to. A small text counts as a few thousand. */
const ROOM = 32_000_000
const LEAST = 50_000

const recent = new Map<string, { top: Place; size: number }>()
let used = 0

/** One parse for all who ask, so it must never be changed. */
export function parsed({ text, hash, links }: JsonText): Place {
  const key = hash + (links ?? '')
  let found = recent.get(key)
  if (!found) {
    const value = JSON.parse(text) as Json
    const size = Math.max(text.length, LEAST)
    found = { top: new Place(links ? withLinks(value, links) : value), size }
    used += size
    for (const [name, oldest] of recent) {
      if (used <= ROOM) break
      recent.delete(name)
      used -= oldest.size
    }
  }
  recent.delete(key)
  recent.set(key, found)
  return found.top
}
