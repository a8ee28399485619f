import type { Links } from '../views/links.js'

import { resolveLife, type Life } from '../cache/life.js'
import { enterCache } from '../cache/run.js'
import { declaredSources } from '../connectors.js'
import type { Sources } from '../source.js'
import { digest } from '../disk/hash.js'
import { isSafeName } from '../disk/names.js'
import { invalidArgument } from '../errors.js'
import { isTransferHeader, parseJson } from '../http/reply.js'
import { toRequest, withBody } from '../http/request.js'
import { findTenant } from '../tenants/registry.js'
import { unobserved } from '../tenants/observing.js'
import type { TenantRegistry } from '../tenants/types.js'
import { cachingAskedBy, tagsOf } from './fetch-options.js'
import { fetchInBuild, type Answer, type Call } from './in-build.js'
import { fetchOutsideBuild } from './outside-build.js'
import { startRead, viewIfPossible } from './reads.js'
import type { LogOptions } from './stats.js'

/** Options that `createTenantCachedFetch` applies to every call. */
export interface TenantCachedFetchOptions extends LogOptions {
  /** The folder that the entry is kept in. */
  locale?: string
  /** Default: `.next/.build-cache`. */
  cacheDir?: string
  /** Names to invalidate the entry by. */
  tags?: string[]
  /** Default: until invalidated. */
  life?: Life
}

/** Everything that `fetch` takes, and the cache's own options. */
export interface CachedFetchOptions extends RequestInit, TenantCachedFetchOptions {}

/** What `as: 'response'` resolves to, the same on a hit as on a miss. */
export interface CachedResponse {
  status: number
  /** Without cookies, credentials and headers about the transfer. */
  headers: Headers
  text: string
}

/** The type of `cachedFetch`, and of its tenant-bound form. */
export interface CachedFetch<Default = unknown> {
  (url: string | URL, options: CachedFetchOptions & { as: 'response' }): Promise<CachedResponse>
  <T = Default>(url: string | URL, options?: CachedFetchOptions & { as?: 'json' }): Promise<T>
}

type Options = CachedFetchOptions & { as?: 'json' | 'response' }

export interface Binding {
  tenant?: string
  sources?: Sources
  /** Has the reply's links resolved. Only where `observer.view` is set. */
  links?: Links
}

/** The folder of entries that belong to no locale. */
export const NO_LOCALE = 'default'

export function checkLabels(locale: unknown, tags: unknown): void {
  if (typeof locale !== 'string' || !isSafeName(locale)) {
    throw invalidArgument(
      `${JSON.stringify(locale)} can't name a cache folder. Pass a locale such as "en-US".`,
    )
  }
  if (
    tags !== undefined &&
    !(Array.isArray(tags) && tags.every((tag) => typeof tag === 'string' && tag !== ''))
  ) {
    throw invalidArgument("tags must be a list of names, such as ['posts'].")
  }
}

export async function fetchBound(
  url: string | URL,
  options: Options,
  binding: Binding,
): Promise<unknown> {
  const { locale = NO_LOCALE, cacheDir, debug, log, tags, life, as = 'json', ...init } = options
  checkLabels(locale, tags)
  if (as !== 'json' && as !== 'response')
    throw invalidArgument(`"as" must be 'json' or 'response'.`)
  const signal = init.signal ?? undefined
  signal?.throwIfAborted()
  const record = startRead()
  const bare = toRequest(url, init)
  const request = init.body == null ? bare : await withBody(bare, init.body)
  const isCached = enterCache()
  const call: Call = {
    request,
    locale,
    cacheDir,
    debug,
    log,
    ...tagsOf(tags, init),
    life: resolveLife(life),
    asked: cachingAskedBy(init),
    signal,
    as,
    ...binding,
  }
  const reply: Answer = await (isCached
    ? fetchInBuild(call, record)
    : fetchOutsideBuild(call, init))
  const { text } = reply
  // Only a view has its links resolved.
  if (binding.links) (reply.json ??= { text, hash: digest(text) }).links = binding.links
  return as === 'response'
    ? {
        status: reply.status,
        headers: new Headers(
          Object.entries(reply.headers).filter(([name]) => !isTransferHeader(name)),
        ),
        text,
      }
    : (viewIfPossible(reply.json) ?? parseJson(request, reply))
}

/**
 * Fetches and parses JSON. During `next build` the reply is kept in `.next/.build-cache`, for this
 * build and later ones; at request time this is a plain `fetch`. A failed reply throws.
 */
export const cachedFetch = ((url: string | URL, options: Options = {}) =>
  fetchBound(url, options, {})) as CachedFetch

const sourcesByRegistry = new WeakMap<TenantRegistry, Sources>()

export function bindingFor(registry: TenantRegistry, tenant: string): Binding {
  const sources = sourcesByRegistry.get(registry) ?? declaredSources(unobserved(registry).tenants)
  sourcesByRegistry.set(registry, sources)
  // A registry made from an object may declare none, while the project's file does.
  return { tenant, sources: sources.all.length > 0 ? sources : undefined }
}

/** `cachedFetch` in the locale of the tenant's market, with its entries labelled as the tenant's. */
export function createTenantCachedFetch<T = unknown>(
  registry: TenantRegistry,
  tenantKey: string,
  defaults: TenantCachedFetchOptions = {},
): CachedFetch<T> {
  const { market } = findTenant(registry, tenantKey)
  const binding = bindingFor(registry, tenantKey)
  return ((url: string | URL, options: Options = {}) => {
    const locale = options.locale ?? defaults.locale ?? market.locale
    const tags =
      defaults.tags && Array.isArray(options.tags)
        ? [...defaults.tags, ...options.tags]
        : (options.tags ?? defaults.tags)
    return fetchBound(url, { ...defaults, ...options, locale, tags }, binding)
  }) as CachedFetch<T>
}
