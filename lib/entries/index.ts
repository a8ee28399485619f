export { invalidateCache, type InvalidateCacheOptions } from '../cache/invalidate.js'
export { DEFAULT_CACHE_DIR } from '../cache/layout.js'
export type { Life } from '../cache/life.js'
export {
  DomainResolutionError,
  HttpStatusError,
  InvalidTenantsConfigError,
  isMultitenantError,
  MultitenantError,
  TenantNotFoundError,
  type MultitenantErrorCode,
} from '../errors.js'
export {
  cachedFetch,
  createTenantCachedFetch,
  type CachedFetch,
  type CachedFetchOptions,
  type CachedResponse,
  type TenantCachedFetchOptions,
} from '../fetch/cached-fetch.js'
export { createFetch } from '../fetch/create-fetch.js'
export {
  getCacheStats,
  resetCacheStats,
  type CacheEntryStats,
  type CacheLogEvent,
} from '../fetch/stats.js'
export {
  createTenantCache,
  type TenantCache,
  type TenantCacheOptions,
  type ValueOptions,
} from '../values/tenant-cache.js'
export { loadTenantsConfig } from '../tenants/load.js'
export { createTenantRegistry, type CreateTenantRegistryOptions } from '../tenants/load.js'
export { getTenantConfig, isTenantFeatureEnabled } from '../tenants/registry.js'
export type {
  EnvironmentName,
  MarketDefinition,
  NormalizedMarket,
  NormalizedTenant,
  ResolvedTenant,
  TenantDefinition,
  TenantRegistry,
  TenantsConfig,
} from '../tenants/types.js'
