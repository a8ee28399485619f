import { processState } from '../process-state.js'
import type { TenantRegistry, TenantsConfig } from './types.js'

/** A build worker's hooks, through which it learns which settings a page reads. Absent anywhere else. */
export interface ConfigObserver {
  observe?(registry: TenantRegistry, config: TenantsConfig, file: string): TenantRegistry
  noteWhole?(config: TenantsConfig, file: string): void
}

export const configObserver = processState<ConfigObserver>('config-observer', () => ({}))

interface Observed {
  plain: TenantRegistry
  note(path: string[]): void
}

export const observedRegistries = processState(
  'observed-registries',
  () => new WeakMap<TenantRegistry, Observed>(),
)

/** For code that goes through every tenant to find something about one. `path` says what it finds. */
export function unobserved(registry: TenantRegistry, path?: string[]): TenantRegistry {
  const { plain = registry, note } = observedRegistries.get(registry) ?? {}
  if (path) note?.(path)
  return plain
}
