import type { Dispatcher } from 'undici'
import { requireOwn } from '../disk/own-package.js'
import { invalidArgument, MultitenantError } from '../errors.js'
import { memoize, processState } from '../process-state.js'
import { proxyOptions } from './proxy.js'
import { readReply, type Readable, type Reply } from './reply.js'
import { describeRequest, withoutUrlCredentials, type HttpRequest } from './request.js'
import { redactTarget } from './secrets.js'

const REDIRECTS = new Set([301, 302, 303, 307, 308])
const MOST_REDIRECTS = 20
/** Any other header may be a credential, whatever its name. */
export const CROSSES_ORIGINS = /^(accept|accept-language|content-type|user-agent|if-none-match)$/

const dispatchers = processState('dispatchers', () => new Map<number, Dispatcher>())

/** The part of undici that `fetch` needs loads in half the time. */
export const loadClient = (): Pick<typeof import('undici'), 'fetch' | 'EnvHttpProxyAgent'> =>
  processState('undici', () => requireOwn('undici/index-fetch.js'))

type Hop = (
  url: URL,
  init: { method: string; headers: [string, string][]; body?: Buffer; redirect: 'manual' },
) => Promise<Readable & { headers: { get(name: string): string | null } }>

/**
 * One attempt. It uses undici directly: in a build, Next's global `fetch` keeps replies in a cache
 * of its own that no invalidation reaches.
 */
export async function exchange(
  request: HttpRequest,
  options: { timeoutMs: number; signal?: AbortSignal },
): Promise<Reply> {
  const undici = loadClient()
  const { timeoutMs, signal } = options
  const dispatcher = memoize(
    dispatchers,
    timeoutMs,
    () =>
      new undici.EnvHttpProxyAgent({
        ...proxyOptions(),
        connectTimeout: timeoutMs,
        headersTimeout: timeoutMs,
        bodyTimeout: timeoutMs,
      }),
  )
  return followRedirects(request, (url, init) => undici.fetch(url, { ...init, dispatcher, signal }))
}

/** As `fetch` follows them, except that no header that may be a credential reaches another origin. */
export async function followRedirects(request: HttpRequest, hop: Hop): Promise<Reply> {
  const start = withoutUrlCredentials(request)
  let { url } = start
  let headers = [...start.headers]
  let { method, body } = request
  for (let hops = 0; hops <= MOST_REDIRECTS; hops++) {
    const response = await hop(url, { method, headers, body, redirect: 'manual' })
    const location = response.headers.get('location')
    if (!REDIRECTS.has(response.status) || location === null || request.redirect === 'manual') {
      const reply = await readReply(request, response)
      return hops === 0 ? reply : { ...reply, finalUrl: redactTarget(url.href, request.url) }
    }
    await response.body?.cancel()
    if (request.redirect === 'error') {
      throw invalidArgument(
        `${describeRequest(request)} redirects, and redirect: 'error' forbids that.`,
      )
    }
    const next = URL.parse(location, url.href)
    if (!next || !/^https?:$/.test(next.protocol) || next.username || next.password) break
    if (next.origin !== url.origin) headers = headers.filter(([name]) => CROSSES_ORIGINS.test(name))
    if (response.status === 303 ? method !== 'HEAD' : response.status < 303 && method === 'POST') {
      method = 'GET'
      body = undefined
      headers = headers.filter(([name]) => !name.startsWith('content-'))
    }
    url = next
  }
  throw new MultitenantError(
    'MULTITENANT_INVALID_REPLY',
    `${describeRequest(request)} redirects more than ${MOST_REDIRECTS} times, or to an address that can't be fetched. Check the URL.`,
  )
}
