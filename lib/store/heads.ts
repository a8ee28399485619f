import { uniqueName } from '../disk/hash.js'

// A _unit_ is a set of the cache's files that belong together, such as one site's. A _head_ lists those of
// one build. No build writes over another's head, so builds may overlap. Nothing here reads a file.

export const HEADS = 'heads'
export const BUNDLES = 'bundles'

export interface Head {
  /** Its name in the folder of heads. */
  name: string
  unit: string
  /** Stands for the code, or the content model, that it was made with. */
  key: string
  at: number
}

const HOUR_MS = 3_600_000
/** A build may still be reading or writing what is younger. */
export const IN_USE_MS = HOUR_MS
const KEPT = { keys: 5, partMs: 24 * HOUR_MS, otherMs: 30 * 24 * HOUR_MS }

export const timedName = (at: number): string => `${at}-${uniqueName()}`

/** Not a number if the name is not ours. */
export const timeOf = (name: string): number => Number(/^(\d{13})-[0-9a-f]{16}$/.exec(name)?.[1])

export const newHead = (unit: string, key: string, at: number): Head => ({
  ...{ unit, key, at },
  name: `${unit}/${key}/${timedName(at)}`,
})

/** The newest first. */
export function toHeads(names: string[]): Head[] {
  return names
    .flatMap((name) => {
      const [, unit, key, last] = /^(.+)\/(\w+)\/([^/]+)$/.exec(name) ?? []
      const at = timeOf(last ?? '')
      return at ? { name, unit: unit!, key: key!, at } : []
    })
    .sort((a, b) => b.at - a.at)
}

/** A unit's heads, from the best start for this code to the worst. */
export const ranked = (heads: Head[], key: string): Head[] =>
  heads.toSorted((a, b) => Number(b.key === key) - Number(a.key === key) || b.at - a.at)

export const isPart = ({ unit }: Pick<Head, 'unit'>): boolean => unit.startsWith('part/')

/** Each unit keeps its newest head for each of its last few keys. */
export function outdated(heads: Head[], time: number): Head[] {
  const keys = new Map<string, Set<string>>()
  return heads.filter((head) => {
    const known = keys.get(head.unit) ?? new Set<string>()
    const isNewest = !known.has(head.key) && known.size < KEPT.keys
    keys.set(head.unit, known.add(head.key))
    const age = time - head.at
    return age > (isNewest ? (isPart(head) ? KEPT.partMs : KEPT.otherMs) : IN_USE_MS)
  })
}
