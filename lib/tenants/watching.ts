import { processState } from '../process-state.js'
import type { TenantRegistry, TenantsConfig } from './types.js'

/** A build worker's hooks, through which it learns which settings a page reads. Absent anywhere else. */
export interface ConfigWatcher {
  watch?(registry: TenantRegistry, config: TenantsConfig, file: string): TenantRegistry
  noteWhole?(config: TenantsConfig, file: string): void
}

export const configWatcher = processState<ConfigWatcher>('config-watcher', () => ({}))

interface Watched {
  plain: TenantRegistry
  note(path: string[]): void
}

export const watched = processState(
  'watched-registries',
  () => new WeakMap<TenantRegistry, Watched>(),
)

/** For code that goes through every tenant to find something about one. `path` says what it finds. */
export function unwatched(registry: TenantRegistry, path?: string[]): TenantRegistry {
  const { plain = registry, note } = watched.get(registry) ?? {}
  if (path) note?.(path)
  return plain
}
