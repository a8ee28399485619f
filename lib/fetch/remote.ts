import type { Entry } from '../cache/entry.js'
import type { Loader } from '../cache/read-through.js'
import type { Lookup } from '../cache/lookup.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { isHttpStatusError } from '../errors.js'
import {
  parseJson,
  rejectGraphQlFailure,
  safeHeaders,
  statusError,
  type Reply,
} from '../http/reply.js'
import { headerValue, type HttpRequest } from '../http/request.js'
import { isOutage } from '../http/send.js'
import { sendInRun, type Project } from './project.js'

export function entryReply({ head, text }: Entry): Reply {
  return { status: head.status, headers: { ...head.headers }, text }
}

/** The hash of what a reader saw. */
export function seenHash({ head }: Entry, withHeaders: boolean | undefined): string {
  return withHeaders ? digest(head.hash + JSON.stringify(head.headers ?? {})) : head.hash
}

function conditional(request: HttpRequest, earlier: Entry | undefined): HttpRequest {
  const etag = earlier?.head.headers?.etag
  // On any other method the header is a precondition for a write.
  if (!etag || request.method !== 'GET' || headerValue(request, 'if-none-match')) return request
  return { ...request, headers: [...request.headers, ['if-none-match', etag]] }
}

/** Checks that the reply may be stored, and says whether it is JSON. */
export function acceptReply(request: HttpRequest, reply: Reply, acceptsText: boolean): boolean {
  let value: unknown
  try {
    value = parseJson(request, reply)
  } catch (error) {
    if (acceptsText) return false
    throw error
  }
  rejectGraphQlFailure(request, reply, value)
  return reply.text.trim() !== ''
}

/**
 * A refusal such as a 404 is never stored. A managed run remembers it until it ends, so that a
 * layout's optional read isn't sent again for every page.
 */
async function sendOnce(
  project: Project,
  lookup: Lookup,
  request: HttpRequest,
  signal: AbortSignal,
): Promise<Reply> {
  const { folder } = lookup.store.run
  const file = folder && path.join(folder, 'refused', `${lookup.locale}-${lookup.key}.json`)
  const refusal = file ? readSealed<Reply>(file) : undefined
  if (refusal) throw statusError(request, refusal)
  try {
    return await sendInRun(project, lookup.store, request, { signal })
  } catch (error) {
    if (file && isHttpStatusError(error) && !isOutage(error))
      writeSealed(file, { status: error.status, headers: {}, text: error.body })
    throw error
  }
}

export function remoteLoader(
  project: Project,
  lookup: Lookup,
  request: HttpRequest,
  acceptsText: boolean,
): Loader {
  return async (earlier, signal) => {
    const asked = conditional(request, earlier)
    const reply = await sendOnce(project, lookup, asked, signal)
    const headers = safeHeaders(reply.headers)
    if (reply.status === 304 && earlier && asked !== request) {
      const { status, isText, headers: known } = earlier.head
      const type = known?.['content-type']
      return {
        status,
        isText,
        text: earlier.text,
        headers: { ...known, ...headers, ...(type && { 'content-type': type }) },
      }
    }
    const isJson = acceptReply(request, reply, acceptsText)
    return { status: reply.status, headers, text: reply.text, isText: isJson ? undefined : true }
  }
}
