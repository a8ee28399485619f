import type { Changes } from '../source.js'
import type { Item } from './model.js'
import { ROW, type Snapshot } from './snapshot.js'
import { hashNumber, term } from './terms.js'

/** With more, asking a query again is cheaper than comparing the items. */
const MOST_COMPARED = 200

/** The rows of `snapshot` that `other` doesn't have. */
function ownRows(snapshot: Snapshot, other: Snapshot): Set<number> {
  const hashes = new Set<number>()
  for (let row = 0; row < other.size; row++) hashes.add(other.cell(row, ROW.hash))
  const rows = new Set<number>()
  for (let row = 0; row < snapshot.size; row++)
    if (!hashes.has(snapshot.cell(row, ROW.hash))) rows.add(row)
  return rows
}

/** The parts of an item that a list's filters, order and `select` look at. Undefined if it may be any. */
function partsUsedBy(query: string): Set<string> | undefined {
  const params = new URLSearchParams(query.slice(query.indexOf('?') + 1))
  const names = [...params.keys()]
  if (!params.has('select') || names.some((name) => name.startsWith('links_to'))) return undefined
  const order = params.get('order') ?? 'sys.updatedAt'
  const text = [...names, params.get('select'), order, 'sys.contentType'].join()
  return new Set(text.match(/\b(sys|fields|metadata)(\.\w+)?/g))
}

function showParts(item: Item, parts: Set<string>): string {
  return JSON.stringify(
    (['sys', 'fields', 'metadata'] as const).map((group) =>
      Object.entries(item[group] ?? {}).filter(
        ([key]) => parts.has(group) || parts.has(`${group}.${key}`),
      ),
    ),
  )
}

/** What differs between two snapshots. Undefined if their models do. */
export function changesBetween(earlier: Snapshot, later: Snapshot): Changes | undefined {
  if (earlier.modelHash !== later.modelHash) return undefined
  /** Each changed item's row and terms. */
  const sides = (earlier === later ? [] : [earlier, later]).map((snapshot) => {
    const rows = ownRows(snapshot, snapshot === earlier ? later : earlier)
    const found = new Map([...rows].map((row) => [row, [] as number[]]))
    snapshot.postings.forEach((row, index) => found.get(row)?.push(snapshot.terms[index]!))
    return [...found].map(([row, terms]) => ({ snapshot, row, terms }))
  })
  const changed = sides.flat()
  const terms = new Set(changed.flatMap((each) => each.terms))

  function spares(query: string, scope: number[]): boolean {
    const parts = partsUsedBy(query)
    if (!parts || changed.length > MOST_COMPARED || earlier.source.isClosed) return false
    const inScope = new Set(scope)
    return changed.every(({ snapshot, row, terms: own }) => {
      if (!own.some((hash) => inScope.has(hash))) return true
      const { type, id } = snapshot.light(row).sys
      // One that was looked up by its ID may be in the reply whole, as an include.
      if (inScope.has(hashNumber(term.id(type, id)))) return false
      const other = snapshot === earlier ? later : earlier
      const twin = other.rowOf(type, id)
      return (
        twin !== undefined &&
        showParts(snapshot.item(row), parts) === showParts(other.item(twin), parts)
      )
    })
  }
  return { touches: (scope) => scope.some((hash) => terms.has(hash)), spares }
}
