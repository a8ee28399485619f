import { ONE_BUILD } from '../cache/life.js'
import { followRedirects } from '../http/exchange.js'
import { safeHeaders, statusError, type Reply } from '../http/reply.js'
import type { HttpRequest } from '../http/request.js'
import { isSuccess, networkError } from '../http/send.js'
import { isMultitenantError } from '../errors.js'
import { nextTags, type Call } from './in-build.js'
import { projectAt } from './project.js'
import { acceptReply } from './remote.js'

/** Hands the tags and life to Next's data cache. With neither, and in development, it asks for no caching. */
export function nextCaching(
  call: Pick<Call, 'tags' | 'plainTags' | 'hasOwnTags' | 'life' | 'tenant'>,
  init: RequestInit & { next?: object },
): object {
  const { tags = [], hasOwnTags, life } = call
  if ((tags.length === 0 && !life) || process.env.NODE_ENV === 'development') return {}
  // `fetch`'s own options mean what they mean to Next.
  const isAsked = !init.cache && (life || hasOwnTags)
  // Each build empties Next's cache, which is all that 'build' asks.
  const revalidate = !life || life === ONE_BUILD ? false : Math.ceil(life.revalidate)
  return { next: { ...(isAsked && { revalidate }), ...init.next, tags: nextTags(call) } }
}

async function plainFetch(call: Call, init: RequestInit): Promise<Reply> {
  const { request, signal } = call
  // Next hashes a text body for its cache key more surely than bytes.
  const asGiven = (body: Buffer): BodyInit =>
    typeof init.body === 'string' ? init.body : new Uint8Array(body)
  try {
    return await followRedirects(request, (url, hop) =>
      fetch(url.href, {
        ...init,
        ...nextCaching(call, init),
        ...hop,
        body: hop.body && asGiven(hop.body),
      }),
    )
  } catch (error) {
    // Next signals dynamic rendering by throwing; only fetch's own failures are translated.
    if (signal?.aborted || isMultitenantError(error) || !(error instanceof TypeError)) throw error
    throw networkError(request, error)
  }
}

/** The answer of a declared export file, if the request is for one. */
export function answerFromFile(
  request: HttpRequest,
  { sources, tenant }: Pick<Call, 'sources' | 'tenant'>,
): Reply | undefined {
  const root = process.cwd()
  const { source, query = '' } = (sources ?? projectAt(root).sources).match(request, tenant) ?? {}
  return source?.openFile?.(root).answer(query)?.reply
}

/** At request time: the global `fetch`, or an export file. Writes nothing. */
export async function fetchOutsideBuild(call: Call, init: RequestInit): Promise<Reply> {
  const { request } = call
  const reply = answerFromFile(request, call) ?? (await plainFetch(call, init))
  if (!isSuccess(request, reply)) throw statusError(request, reply)
  acceptReply(request, reply, call.as !== 'json')
  return { ...reply, headers: safeHeaders(reply.headers) }
}
