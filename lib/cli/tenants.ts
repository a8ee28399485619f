import { findTenant } from '../tenants/registry.js'
import { tenantsOfShard } from '../tenants/shards.js'
import { registryOfSites } from '../tenants/single-site.js'
import type { Report } from './output.js'

export interface TenantChoice {
  tenant?: string[]
  shard?: { index: number; count: number }
}

/** The tenants that `--tenant` and `--shard` leave. */
export function chosenTenants({ tenant, shard }: TenantChoice): string[] {
  const registry = registryOfSites(process.cwd())
  const all = Object.keys(registry.tenants)
  const named = tenant?.map((key) => findTenant(registry, key).tenant.key)
  return (shard ? tenantsOfShard(all, shard) : all).filter((key) => !named || named.includes(key))
}

export function tenantsCommand(options: TenantChoice): Report {
  const tenants = chosenTenants(options)
  return { json: tenants, text: tenants.join('\n') }
}
