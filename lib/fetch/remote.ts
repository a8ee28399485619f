import { isUtf8 } from 'node:buffer'
import type { Entry } from '../cache/entry.js'
import { appendLine, LINE } from '../cache/journal.js'
import type { Loader } from '../cache/read-through.js'
import type { Lookup } from '../cache/lookup.js'
import { settlesAt } from '../cache/lag.js'
import { now } from '../clock.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { isHttpStatusError, MultitenantError } from '../errors.js'
import { isPrivate, PrivateReply } from '../http/private-replies.js'
import {
  decodeBody,
  hasPassingError,
  parseJson,
  replyOf,
  withReply,
  rejectGraphQlFailure,
  safeHeaders,
  statusError,
  type Reply,
} from '../http/reply.js'
import { headerValue, type HttpRequest } from '../http/request.js'
import { isOutage } from '../http/send.js'
import { scrub, secretsOf } from '../http/secrets.js'
import { sendInRun, type Project } from './project.js'

export function entryReply({ head, text }: Entry, sentAt = head.checkedAt): Reply {
  const { status, headers = {}, finalUrl } = head
  const bytes = head.isBytes && Buffer.from(text, 'latin1')
  const body = bytes ? { bytes, text: decodeBody(bytes, headers['content-type']) } : { text }
  const date = headers.date ?? new Date(sentAt).toUTCString()
  return { status, headers: { ...headers, date }, finalUrl, ...body }
}

function conditional(request: HttpRequest, earlier: Entry | undefined): HttpRequest {
  const etag = earlier?.head.headers?.etag
  // On any other method the header is a precondition for a write.
  if (
    !etag ||
    hasPassingError(earlier.text) ||
    request.method !== 'GET' ||
    headerValue(request, 'if-none-match')
  )
    return request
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

/** The reply, if the error is the origin's answer and not an outage. */
export function refusalIn(error: unknown): Reply | undefined {
  return isHttpStatusError(error) && !isOutage(error) ? replyOf(error) : undefined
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
  const { folder, id } = lookup.store.run
  const file = folder && path.join(folder, 'refused', `${id}-${lookup.locale}-${lookup.key}.json`)
  const refusal = file ? readSealed<Reply>(file) : undefined
  if (refusal) throw statusError(request, refusal)
  try {
    return await sendInRun(project, lookup.store, request, { signal })
  } catch (error) {
    const reply = refusalIn(error)
    if (!reply) throw error
    // A 401 may hold a challenge for the client to answer.
    if (request.isRaw && (reply.status === 401 || isPrivate(request, reply)))
      throw new PrivateReply()
    const secrets = secretsOf(request)
    const headers = JSON.parse(
      scrub(JSON.stringify(safeHeaders(reply.headers)), secrets),
    ) as Reply['headers']
    const safe = {
      status: reply.status,
      headers,
      text: scrub(reply.text, secrets),
      finalUrl: reply.finalUrl,
    }
    if (file) writeSealed(file, safe)
    throw statusError(request, safe)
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
    const askedAt = now()
    const reply = await sendOnce(project, lookup, asked, signal)
    if (request.isRaw && isPrivate(request, reply)) throw new PrivateReply()
    const about = { settlesAt: settlesAt(lookup, earlier, askedAt), finalUrl: reply.finalUrl }
    if (about.settlesAt)
      appendLine(lookup.store.runFolder, LINE.provisional, String(about.settlesAt))
    const headers = safeHeaders(reply.headers)
    if (reply.status === 304 && earlier && asked !== request) {
      const { status, isText, isBytes, headers: known } = earlier.head
      const type = known?.['content-type']
      return {
        status,
        isText,
        isBytes,
        ...about,
        text: earlier.text,
        headers: { ...known, ...headers, ...(type && { 'content-type': type }) },
      }
    }
    const isJson = acceptReply(request, reply, acceptsText)
    if (hasPassingError(reply.text))
      throw withReply(
        new MultitenantError(
          'MULTITENANT_INVALID_REPLY',
          `${lookup.url} answered with a passing GraphQL error.`,
        ),
        reply,
      )
    const { status, text, bytes } = reply
    // A caller that takes the bytes may know their encoding better than the headers do.
    if (isJson && !(bytes && acceptsText && !isUtf8(bytes)))
      return { status, headers, text, ...about }
    return {
      status,
      headers,
      ...about,
      isText: true,
      ...(bytes ? { text: bytes.toString('latin1'), isBytes: true } : { text }),
    }
  }
}
