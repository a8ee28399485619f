import type { Found } from '../cache/read-through.js'
import { newEntry, readEntry, relabel, writeEntry, type Lookup } from '../cache/lookup.js'
import { Unanswerable } from '../contentful/model.js'
import { answerQuery, type Answer } from '../contentful/query/answer.js'
import type { Snapshot } from '../contentful/snapshot.js'
import { describeSpace, type Space } from '../contentful/spaces.js'
import { MultitenantError } from '../errors.js'
import type { Reply } from '../http/reply.js'
import { redactUrl } from '../http/secrets.js'

export interface LocalQuery {
  space: Space
  snapshot: Snapshot
  query: string
}

const HEADERS = { 'content-type': 'application/vnd.contentful.delivery.v1+json' }

export function toReply({ status, body }: Answer): Reply {
  return { status, headers: HEADERS, text: JSON.stringify(body) }
}

/** Undefined if the real API must answer. An export file has none behind it, so there that throws. */
export function tryAnswer({ space, snapshot, query }: LocalQuery): Answer | undefined {
  try {
    const answer = answerQuery(snapshot, query)
    return answer.doubt && !space.file ? undefined : answer
  } catch (error) {
    if (!(error instanceof Unanswerable)) throw error
    if (!space.file) return undefined
    throw new MultitenantError(
      'MULTITENANT_UNSUPPORTED_QUERY',
      `Can't answer ${redactUrl(query)} from ${describeSpace(space)}: ${error.message}. Change the query, or declare a live space.`,
    )
  }
}

/**
 * The local engine's answer, through the cache. Synchronous, hit or miss, so that a page's bytes
 * are the same cold and warm. It takes no lock: two workers can only write the same answer.
 */
export function findLocal(lookup: Lookup, local: LocalQuery): Found | undefined {
  const earlier = readEntry(lookup)
  if (earlier?.head.scope && earlier.head.source === local.snapshot.stateOf(earlier.head.scope)) {
    return { entry: relabel(lookup, earlier), isHit: true }
  }
  const answer = tryAnswer(local)
  if (!answer) return undefined
  const { scope } = answer
  const entry = newEntry(
    { ...lookup, source: local.snapshot.stateOf(scope) },
    { ...toReply(answer), scope },
    earlier,
  )
  return { entry: answer.status === 200 ? writeEntry(lookup, entry) : entry, isHit: false }
}
