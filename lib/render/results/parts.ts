import { digest } from '../../disk/hash.js'
import type { Read, StoredRead } from '../../fetch/reads.js'

// A result is a read that was made of other reads: its parts.

const parts = new WeakMap<Read, Read[]>()

/** Gives them as JSON. */
export function setParts(result: Read, reads: Read[]): string[] {
  const byText = new Map(reads.map((each) => [JSON.stringify(each), each]))
  parts.set(result, [...byText.values()])
  return [...byText.keys()]
}

export function madeOf(read: StoredRead, reads: Read[]): StoredRead {
  const result = { ...read }
  result.parts = digest(setParts(result, reads).join())
  return result
}

/** Has what one reader touched of a result rest on that result, whose own parts are then listed only once. */
export function asPartOf<Copy extends Read>(result: Read, copy: Copy): Copy {
  if (parts.has(result)) parts.set(copy, [result])
  return copy
}

/** Puts its parts in the place of each result that `isOpened`, however deep. One with a life stays as well. */
export function opened(
  reads: Read[],
  isOpened: (result: StoredRead) => boolean = () => true,
): Read[] {
  return reads.flatMap((read) => {
    const own = parts.get(read)
    if (!own || read.kind !== 'stored' || !isOpened(read)) return read
    return [...(read.life ? [{ ...read, parts: undefined }] : []), ...opened(own, isOpened)]
  })
}

/** Adds each result among these reads, and within those, to a table of texts. */
export function listParts(
  reads: Read[],
  known: Map<string, unknown>,
  table: [string, string[]][],
): void {
  for (const read of reads) {
    const own = parts.get(read)
    const text = own && JSON.stringify(read)
    if (!text || known.has(text)) continue
    known.set(text, true)
    table.push([text, own.map((each) => JSON.stringify(each))])
    listParts(own, known, table)
  }
}
