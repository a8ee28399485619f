import type { Read } from '../fetch/reads.js'
import { memoize } from '../process-state.js'

// Thousands of reads may differ only in their variables, so a state holds each query's text once.

export interface Queries {
  queries: string[]
}

const LONG_QUERY = /(?<="query":")(?:[^"\\]|\\.){100,}/
/** No JSON text has this character. */
const MARK = '\x01'

function withBodies(reads: Read[], change: (body: string) => string): Read[] {
  return reads.map((read) =>
    read.kind === 'stored' && read.request?.body
      ? { ...read, request: { ...read.request, body: change(read.request.body) } }
      : read,
  )
}

export function withoutQueries<State extends { reads: Read[] }>(state: State): State & Queries {
  const numbers = new Map<string, number>()
  const reads = withBodies(state.reads, (body) =>
    body.replace(LONG_QUERY, (query) => MARK + memoize(numbers, query, () => numbers.size) + MARK),
  )
  return { ...state, reads, queries: [...numbers.keys()] }
}

export function withQueries<State extends { reads: Read[] }>({
  queries,
  ...state
}: State & Queries): State {
  const reads = withBodies(state.reads, (body) => {
    const [before, number, after] = body.split(MARK)
    return number === undefined ? body : `${before}${queries[Number(number)]}${after}`
  })
  return { ...state, reads } as unknown as State
}
