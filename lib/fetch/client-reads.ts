import { appendLine, LINE } from '../cache/journal.js'
import { openStore } from '../cache/store.js'
import { codeOf } from '../errors.js'
import { isReadOnly } from '../http/graphql.js'
import { PrivateReply } from '../http/private-replies.js'
import { replyOf } from '../http/reply.js'
import { headerValue, isHashable, toRequest, withBody, type HttpRequest } from '../http/request.js'
import { redactUrl } from '../http/secrets.js'
import { fetchInBuild, type Answer, type Call } from './in-build.js'
import type { AboutRead, Recorder } from './reads.js'

// What `fetch` and `node:http` have in common: the app's own client asks, and knows of no cache.

export type Input = Parameters<typeof fetch>[0]

/** The request, if it only reads and the cache can send it as the caller would. */
export async function readingRequest(
  input: Input,
  init: RequestInit,
): Promise<HttpRequest | undefined> {
  const given = input instanceof Request ? input : undefined
  const { method = given?.method, headers = given?.headers, redirect = given?.redirect } = init
  const hasOwnWay = Reflect.get(init, 'dispatcher') !== undefined || !!init.integrity
  if (hasOwnWay || !/^(GET|POST)$/i.test(method ?? 'GET')) return undefined
  const body = init.body ?? (given?.body && (await given.clone().arrayBuffer()))
  if (body != null && !isHashable(body)) return undefined
  try {
    const bare = toRequest(given?.url ?? String(input), { method, headers, redirect, body })
    const request = body == null ? bare : await withBody(bare, body)
    const isEndless = headerValue(request, 'accept') === 'text/event-stream'
    return isReadOnly(request) && !isEndless ? request : undefined
  } catch {
    // The client has its own words for a malformed request.
    return undefined
  }
}

/** The origin's reply, whatever its status. Undefined if it can't be kept. */
export function readAsClient(
  call: Call,
  record: Recorder | undefined,
): Promise<Answer | undefined> {
  return fetchInBuild(call, record).catch((error: unknown) => {
    const isUnfit = error instanceof PrivateReply || codeOf(error) === 'MULTITENANT_REPLY_TOO_LARGE'
    if (isUnfit || replyOf(error)) return replyOf(error)
    throw error
  })
}

/** For the summary: a request that goes out past the cache. */
export const countRequest = (): void => void appendLine(openStore().runFolder, LINE.request)

/** Call it before a request goes out past the cache. Its page is then due in every build. */
export async function notePassedOn(
  url: string,
  record: Recorder | undefined,
  { hasEffects }: AboutRead,
): Promise<void> {
  if (!record) return
  const what = `a request to ${redactUrl(url)} that the cache can't repeat`
  await record({ kind: 'untracked', url: what }, { shape: 'fetch', hasEffects })
  countRequest()
}
