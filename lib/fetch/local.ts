import { newEntry, readEntry, relabel, writeEntry, type Lookup } from '../cache/lookup.js'
import type { Found } from '../cache/read-through.js'
import type { Mirror } from '../source.js'

/**
 * The mirror's answer, through the cache. Synchronous, hit or miss, so that a page's bytes are the
 * same cold and warm. It takes no lock: two workers can only write the same answer.
 */
export function findLocal(lookup: Lookup, mirror: Mirror, query: string): Found | undefined {
  const earlier = readEntry(lookup)
  if (earlier?.head.scope && earlier.head.source === mirror.stateOf(earlier.head.scope)) {
    return { entry: relabel(lookup, earlier), isHit: true }
  }
  const answer = mirror.answer(query)
  if (!answer) return undefined
  const { reply, scope } = answer
  const entry = newEntry({ ...lookup, source: mirror.stateOf(scope) }, { ...reply, scope }, earlier)
  return { entry: reply.status === 200 ? writeEntry(lookup, entry) : entry, isHit: false }
}
