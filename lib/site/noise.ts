import { diffArrays } from 'diff'
import { canonical } from './same-content.js'

// A page may show a random number. What fresh renderings disagree on among themselves says nothing
// about a kept one, but all the rest does.

/** A stretch of the base text's tokens, and what another text has in its place. */
interface Hunk {
  start: number
  end: number
  added: string[]
}

/** Texts that are further apart have nothing in common to compare. */
const MOST_EDITS = 4000

const tokensOf = (text: string): string[] => text.match(/[\w.-]+|[^]/g) ?? []

function hunksOf(base: string[], other: string[]): Hunk[] | undefined {
  const changes = diffArrays(base, other, { maxEditLength: MOST_EDITS })
  const hunks: Hunk[] = []
  let at = 0
  let open: Hunk | undefined
  for (const { added, removed, value } of changes ?? []) {
    if (!added && !removed) open = undefined
    else if (!open) hunks.push((open = { start: at, end: at, added: [] }))
    if (added) open!.added = open!.added.concat(value)
    else at += value.length
    if (removed) open!.end = at
  }
  return changes && hunks
}

/**
 * The number of characters in which `kept` differs from the first of `fresh`, if the fresh ones differ
 * among themselves in all those places. Otherwise undefined.
 */
export function excusedLength(name: string, kept: Buffer, fresh: Buffer[]): number | undefined {
  const [was, ...now] = [kept, ...fresh].map((bytes) => canonical(name, bytes)) as [
    string,
    string,
    ...string[],
  ]
  const base = tokensOf(now[0])
  const varying = new Set<number>()
  /** Where the number of tokens varies too. */
  const elastic = new Set<number>()
  const others = now.slice(1).flatMap((text) => hunksOf(base, tokensOf(text)) ?? [])
  for (const { start, end, added } of others) {
    for (let at = start; at <= end; at++) {
      if (at < end) varying.add(at)
      if (added.length !== end - start) elastic.add(at)
    }
  }
  const isNoise = ({ start, end, added }: Hunk): boolean =>
    base.slice(start, end).every((_, index) => varying.has(start + index)) &&
    (added.length <= end - start || elastic.has(start) || elastic.has(end))
  const hunks = hunksOf(base, tokensOf(was))
  if (!hunks) return now.includes(was) ? was.length : undefined
  if (!now.includes(was) && !hunks.every(isNoise)) return undefined
  const sizeOf = ({ start, end, added }: Hunk): number =>
    Math.max(base.slice(start, end).join('').length, added.join('').length)
  return hunks.reduce((sum, hunk) => sum + sizeOf(hunk), 0)
}
