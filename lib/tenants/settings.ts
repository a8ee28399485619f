import { digest } from '../disk/hash.js'
import { domainRules } from './hosts.js'
import { toRegistry } from './registry.js'
import type { TenantsConfig } from './types.js'

/** As a path's last part: the names of an object's keys. */
export const KEYS = '(keys)'

const documents = new WeakMap<TenantsConfig, object>()

/** The config as a registry shows it, with all that a tenant's URLs are made of under `urlsOf`. */
function documentOf(config: TenantsConfig): object {
  const { tenants, markets } = toRegistry(config, {})
  const urlsOf: Record<string, unknown[]> = {}
  for (const { key, marketKey, seo, localePrefix } of Object.values(tenants)) {
    const market = markets[marketKey]!
    urlsOf[key] = [
      seo?.canonicalBaseUrl,
      market.seo?.canonicalBaseUrl,
      market.locales,
      localePrefix,
    ]
  }
  for (const { tenant, pattern } of domainRules(tenants, 'production'))
    urlsOf[tenant]?.push(pattern)
  return { ...config, tenants, markets, urlsOf }
}

/** The hash of one setting, such as `['tenants', 'us-main', 'label']`. */
export function hashOfSetting(config: TenantsConfig, path: string[]): string {
  if (!documents.has(config)) documents.set(config, documentOf(config))
  const value = path.reduce<unknown>((holder, key) => {
    if (typeof holder !== 'object' || holder === null) return undefined
    return key === KEYS
      ? Object.keys(holder)
      : Object.hasOwn(holder, key)
        ? Reflect.get(holder, key)
        : undefined
  }, documents.get(config))
  return digest(JSON.stringify(value) ?? '')
}
