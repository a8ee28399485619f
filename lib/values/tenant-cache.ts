import type { Driver } from 'unstorage'
import { isBuilding } from '../cache/run.js'
import { invalidArgument } from '../errors.js'
import { checkLabels } from '../fetch/cached-fetch.js'
import { viewIfPossible } from '../fetch/reads.js'
import { findTenant } from '../tenants/registry.js'
import type { TenantRegistry } from '../tenants/types.js'
import type { Backend, Place, Stored } from './backend.js'
import { buildBackend } from './build-backend.js'
import { storageBackend } from './storage-backend.js'

/** How one value is named, kept and serialized. */
export interface ValueOptions<T = unknown> {
  namespace?: string
  /** `global` shares the value among all tenants. Default: `tenant`. */
  scope?: 'tenant' | 'global'
  /** Seconds. Default: until deleted or invalidated. */
  ttl?: number
  tags?: string[]
  /** Default: `JSON.stringify`. */
  serialize?(value: T): string
  /** Default: `JSON.parse`. */
  deserialize?(text: string): T
}

/** Defaults for every value, and where values are kept. */
export interface TenantCacheOptions extends ValueOptions {
  /** The cache folder in a build. Default: the market's locale. */
  locale?: string
  cacheDir?: string
  /** Keeps values outside a build. Default: this process's memory. */
  driver?: Driver
}

/** A tenant's cache for data that doesn't come over HTTP. Every caller gets its own copy. */
export interface TenantCache {
  get<T = unknown>(key: string, options?: ValueOptions<T>): Promise<T | undefined>
  set<T>(key: string, value: T, options?: ValueOptions<T>): Promise<void>
  has(key: string, options?: ValueOptions): Promise<boolean>
  delete(key: string, options?: ValueOptions): Promise<void>
  /** The kept value, or else the result of `load`, which runs once however many callers wait. */
  remember<T>(key: string, load: () => T | Promise<T>, options?: ValueOptions<T>): Promise<T>
}

const toJson = (value: unknown): string => JSON.stringify(value) ?? ''
const fromJson = (text: string): unknown => (text === '' ? undefined : JSON.parse(text))

/** In a build, values go in the build cache and count as the page's reads. At other times they go in `driver`. */
export function createTenantCache(
  registry: TenantRegistry,
  tenantKey: string,
  defaults: TenantCacheOptions = {},
): TenantCache {
  const { market } = findTenant(registry, tenantKey)
  const locale = defaults.locale ?? market.locale

  function settle<T>(
    key: string,
    options: ValueOptions<T> = {},
  ): { backend: Backend; place: Place; encode(value: T): string; decode(stored: Stored): T } {
    const {
      namespace = '',
      scope = 'tenant',
      ttl,
      tags,
      serialize = toJson,
      deserialize = fromJson,
    } = { ...defaults, ...options }
    checkLabels(locale, tags)
    if (typeof key !== 'string' || typeof namespace !== 'string')
      throw invalidArgument("A value's key and namespace must be strings.")
    if (scope !== 'tenant' && scope !== 'global')
      throw invalidArgument("scope must be 'tenant' or 'global'.")
    if (ttl !== undefined && !(Number.isFinite(ttl) && ttl >= 0))
      throw invalidArgument('ttl must be a number of seconds, zero or more.')
    return {
      backend: isBuilding()
        ? buildBackend({ locale, cacheDir: defaults.cacheDir })
        : storageBackend(defaults.driver),
      place: { tenant: scope === 'tenant' ? tenantKey : undefined, namespace, key, ttl, tags },
      encode(value) {
        const text: unknown = serialize(value)
        if (typeof text !== 'string') throw invalidArgument('serialize must return a string.')
        return text
      },
      decode: ({ text, json }) =>
        (viewIfPossible(deserialize === fromJson ? json : undefined) ?? deserialize(text)) as T,
    }
  }

  return {
    async get(key, options) {
      const { backend, place, decode } = settle(key, options)
      const stored = await backend.get(place)
      return stored && decode(stored)
    },
    async set(key, value, options) {
      const { backend, place, encode } = settle(key, options)
      await backend.set(place, encode(value))
    },
    async has(key, options) {
      const { backend, place } = settle(key, options)
      return (await backend.get(place)) !== undefined
    },
    async delete(key, options) {
      const { backend, place } = settle(key, options)
      await backend.delete(place)
    },
    async remember(key, load, options) {
      const { backend, place, encode, decode } = settle(key, options)
      // The loader's caller gets the decoded form too, so that a miss and a hit can't differ.
      return decode(await backend.remember(place, async () => encode(await load())))
    },
  }
}
