import { STATUS_CODES } from 'node:http'
import { resolveLife } from '../cache/life.js'
import { enterCache } from '../cache/run.js'
import { codeOf } from '../errors.js'
import { significantHeaders } from '../cache/key.js'
import { CROSSES_ORIGINS } from '../http/exchange.js'
import { ownRequest } from '../http/own-request.js'
import { bodyOf, isTransferHeader, type Reply } from '../http/reply.js'
import type { HttpRequest } from '../http/request.js'
import { restoreTarget } from '../http/secrets.js'
import { checkLabels, NO_LOCALE, type TenantCachedFetchOptions } from './cached-fetch.js'
import { notePassedOn, readAsClient, readingRequest } from './client-reads.js'
import { cachingAskedBy, tagsOf } from './fetch-options.js'
import type { Answer, Call } from './in-build.js'
import { answerFromFile, nextCaching } from './outside-build.js'
import { observer, startRead, viewIfPossible, type GivenJson } from './reads.js'
import { isContentHeader } from './seen.js'

const NO_BODY = [204, 205, 304]

/** Has `json()` give a view. Some headers, and a clone, tell of the whole body. */
function followJson(response: Response, json: GivenJson): void {
  const takingWhole = (holder: object, name: string | symbol, when?: RegExp): void => {
    const original = Reflect.get(holder, name) as (...args: unknown[]) => unknown
    const value = (...args: unknown[]): unknown => {
      json.isTakenWhole ||= !when || when.test(String(args[0]))
      return original.apply(holder, args)
    }
    Object.defineProperty(holder, name, { value, configurable: true })
  }
  takingWhole(response, 'clone')
  takingWhole(response.headers, 'get', /^content-length$/i)
  for (const name of ['entries', 'values', 'forEach', Symbol.iterator])
    takingWhole(response.headers, name)
  async function value(): Promise<unknown> {
    const bytes = await Response.prototype.arrayBuffer.call(response)
    return viewIfPossible(json) ?? JSON.parse(new TextDecoder().decode(bytes))
  }
  Object.defineProperty(response, 'json', { value, configurable: true, writable: true })
}

function toResponse(reply: Answer, url: string, noteHeader?: (name: string) => void): Response {
  const { status, finalUrl } = reply
  const bytes = bodyOf(reply)
  const { 'content-encoding': _encoding, ...all } = reply.headers
  all['content-length'] = String(bytes.length)
  // The others answer only by name, or a Route Handler that returns the reply would publish them.
  const isListed = (name: string): boolean => name === 'date' || !isTransferHeader(name)
  const headers = Object.entries(all).filter(([name]) => isListed(name))
  const body = NO_BODY.includes(status) ? null : new Uint8Array(bytes)
  const response = new Response(body, {
    status: Math.min(status, 599),
    statusText: STATUS_CODES[status],
    headers,
  })
  const noted = new Set(['content-length'])
  for (const method of ['get', 'has'] as const) {
    const value = (given: string): unknown => {
      const name = String(given).toLowerCase()
      if (!isContentHeader(name) && !noted.has(name)) noteHeader?.(name)
      noted.add(name)
      if (!isListed(name) && name in all) return method === 'has' || all[name]
      return Reflect.apply(Headers.prototype[method], response.headers, [given])
    }
    Object.defineProperty(response.headers, method, { value, configurable: true })
  }
  Object.defineProperties(response, {
    status: { value: status },
    url: { value: finalUrl ? restoreTarget(finalUrl, url) : url },
    redirected: { value: finalUrl !== undefined },
    clone: { value: () => toResponse(reply, url, noteHeader), configurable: true },
  })
  if (reply.json) followJson(response, reply.json)
  return response
}

/** The cache is stricter than `fetch` about what follows a redirect, and hides new secrets in its target. */
function wasRedirectedOtherwise(request: HttpRequest, { finalUrl }: Reply): boolean {
  if (finalUrl === undefined) return false
  const isDropped = ([name]: [string, string]): boolean =>
    !CROSSES_ORIGINS.test(name) && !/^(authorization|cookie)$/.test(name)
  const hasLeft = new URL(finalUrl).origin !== new URL(request.url).origin
  return (
    !restoreTarget(finalUrl, request.url) ||
    (hasLeft && significantHeaders(request).some(isDropped))
  )
}

/** A `fetch` that reads through the cache, and leaves all else to `plain`. */
export function throughCache(
  plain: typeof fetch,
  options: TenantCachedFetchOptions = {},
): typeof fetch {
  const { locale = NO_LOCALE, tags, ...rest } = options
  checkLabels(locale, tags)
  const life = resolveLife(options.life)

  return async function fetch(input, given) {
    const init = given ?? {}
    const url = input instanceof Request ? input.url : String(input)
    if (!/^https?:/i.test(url)) return plain(input, given)
    const isCached = enterCache()
    const record = startRead()
    const passOn = async (hasEffects: boolean): Promise<Response> => {
      await notePassedOn(url, record, { hasEffects })
      return ownRequest.run(true, plain, input, given)
    }
    const request = await readingRequest(input, init)
    if (!request) return passOn(!/^HEAD$/i.test(init.method ?? ''))
    // In a build for a server, only Next can act on `no-store`.
    if (!isCached || (observer.onLabels && init.cache === 'no-store')) {
      const reply = answerFromFile(request, {})
      return reply
        ? toResponse(reply, url)
        : plain(input, { ...init, ...nextCaching({ ...tagsOf(tags, init), life }, init) })
    }

    const signal = init.signal ?? (input instanceof Request ? input.signal : undefined)
    signal?.throwIfAborted()
    let noteHeader: ((name: string) => void) | undefined
    const call: Call = {
      ...rest,
      request,
      locale,
      life,
      signal,
      ...tagsOf(tags, init),
      asked: cachingAskedBy(input instanceof Request ? { cache: input.cache, ...init } : init),
      as: 'fetch',
      onHeaders: (note) => (noteHeader = note),
    }
    const reply = await readAsClient(call, record).catch((error: unknown) => {
      throw /NETWORK|INVALID_(ARGUMENT|REPLY)/.test(codeOf(error) ?? '')
        ? new TypeError('fetch failed', { cause: error })
        : error
    })
    return reply && !wasRedirectedOtherwise(request, reply)
      ? toResponse(reply, url, noteHeader)
      : passOn(false)
  }
}

/**
 * A `fetch` for clients that take one. In a build, GETs and GraphQL queries go through the cache and
 * the rate budget, and are checked once in each build unless they have a `life`. All else passes through.
 */
export function createFetch(options: TenantCachedFetchOptions = {}): typeof fetch {
  return throughCache((input, init) => fetch(input, init), options)
}
