import { observer } from '../../fetch/reads.js'
import type { Links } from '../../views/links.js'
import { withLinksInViews, type Client } from './linking.js'

import { createClient, type ContentfulClientApi } from 'contentful'
import { isOffline } from '../../cache/run.js'
import { requireToken, tokensOf, toSpace, type Space } from '../spaces.js'
import { InvalidTenantsConfigError, isHttpStatusError } from '../../errors.js'
import { bindingFor, fetchBound, type TenantCachedFetchOptions } from '../../fetch/cached-fetch.js'
import { parseJson, statusError } from '../../http/reply.js'
import { toRequest } from '../../http/request.js'
import { findTenant } from '../../tenants/registry.js'
import type { TenantRegistry } from '../../tenants/types.js'

/** The part of an axios request that the adapter reads. */
interface SdkRequest {
  baseURL?: string
  url?: string
  method?: string
  data?: string
  params?: Record<string, unknown>
  headers?: Record<string, unknown>
}

/** Headers that name the SDK and the machine. They would tie cache keys to both. */
const DROPPED_HEADER = /^(user-agent|x-contentful-user-agent|accept|accept-encoding|content-type)$/i

export function spaceOf(registry: TenantRegistry, tenantKey: string): Space {
  const { contentful } = findTenant(registry, tenantKey).tenant
  if (contentful) return toSpace(contentful, tenantKey)
  throw new InvalidTenantsConfigError(
    `The tenant "${tenantKey}" declares no space. Add "contentful" to it in tenants.config.json.`,
  )
}

function addParams(search: URLSearchParams, name: string, value: unknown): void {
  if (value == null) return
  if (value instanceof Date) search.set(name, value.toISOString())
  else if (Array.isArray(value) || typeof value !== 'object') search.set(name, String(value))
  else for (const [key, inner] of Object.entries(value)) addParams(search, `${name}[${key}]`, inner)
}

function urlOf(request: SdkRequest, locale: string | undefined): URL {
  const url = new URL(request.url ?? '', request.baseURL?.replace(/\/?$/, '/'))
  if (locale && /\/(entries|assets)(\/[^/]+)?$/.test(url.pathname))
    url.searchParams.set('locale', locale)
  for (const [name, value] of Object.entries(request.params ?? {}))
    addParams(url.searchParams, name, value)
  url.searchParams.sort()
  return url
}

/** `createAssetKey` makes a secret, which must reach no cache. */
async function sendOnce(
  url: string,
  { method = '', data }: SdkRequest,
  given: [string, string][],
): Promise<unknown> {
  const headers: [string, string][] = [...given, ['content-type', 'application/json']]
  const request = toRequest(url, { method, headers })
  const response = await fetch(url, {
    method: request.method,
    headers,
    body: data,
    redirect: 'error',
  })
  const reply = { status: response.status, headers: {}, text: await response.text() }
  if (!response.ok) throw statusError(request, reply)
  return parseJson(request, reply)
}

/** Gives a failure the `name` and `details` that the SDK's own errors have. */
function likeSdkError(error: unknown): unknown {
  if (!isHttpStatusError(error)) return error
  try {
    const { sys, details } = JSON.parse(error.body) as { sys?: { id?: string }; details?: unknown }
    return Object.assign(error, { name: sys?.id ?? error.name, details })
  } catch {
    return error
  }
}

/**
 * The official SDK's client for the tenant's space, with every request going through the cache.
 * `locale` is the default for its queries; without it, the space's default locale is read.
 */
export function createTenantContentfulClient(
  registry: TenantRegistry,
  tenantKey: string,
  options: TenantCachedFetchOptions = {},
): ContentfulClientApi<undefined> {
  const space = spaceOf(registry, tenantKey)
  const binding = bindingFor(registry, tenantKey)
  const folder = options.locale ?? findTenant(registry, tenantKey).market.locale
  const { host, protocol, pathname } = new URL(space.url)
  const needsNoToken = space.file || (isOffline() && tokensOf(space).length === 0)

  async function adapter(request: SdkRequest, links?: Links): Promise<object> {
    const url = urlOf(request, options.locale)
    // The SDK swaps a host that it can't parse for the public one, so it never gets to choose.
    const address = `${protocol}//${host}${pathname.replace(/\/$/, '')}${url.pathname}${url.search}`
    const headers = Object.entries(request.headers ?? {})
      .filter(([name, value]) => value != null && !DROPPED_HEADER.test(name))
      .map(([name, value]): [string, string] => [name, String(value)])
    const asked = url.searchParams.get('locale')
    const locale = asked && /^[a-z][\w-]*$/i.test(asked) ? asked : folder
    try {
      const data = await (/^get$/i.test(request.method ?? 'get')
        ? fetchBound(address, { ...options, locale, headers }, { ...binding, links })
        : sendOnce(address, request, headers))
      return { status: 200, statusText: 'OK', headers: {}, data, config: request }
    } catch (error) {
      throw likeSdkError(error)
    }
  }

  const accessToken = needsNoToken ? 'none' : requireToken(space)
  const clientFor = (links?: Links): Client =>
    createClient({
      space: space.id,
      environment: space.environment,
      accessToken,
      host: 'adapter.invalid',
      // Retries and pacing happen below the cache, shared by all workers.
      retryOnError: false,
      adapter: ((request: SdkRequest) => adapter(request, links)) as never,
    })
  return observer.view ? withLinksInViews(clientFor) : clientFor()
}
