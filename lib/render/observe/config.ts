import { memoize } from '../../process-state.js'
import { configFile } from '../../tenants/load.js'
import { hashOfSetting, KEYS } from '../../tenants/settings.js'
import type { TenantRegistry, TenantsConfig } from '../../tenants/types.js'
import { configObserver, observedRegistries } from '../../tenants/observing.js'
import { plainProxy } from '../../views/proxies.js'
import { recording } from '../recording.js'
import { reportRead } from './files.js'
import { report } from './report.js'

type Note = (path: string[]) => void

/** What `await`, JSON and React look for on any object. */
const NOT_A_SETTING = /^(then|toJSON|constructor|\$\$typeof|@@iterator|__esModule)$/

/** Notes each look at an object's keys, and passes each look at a member to `onMember`. */
function observed<T extends object>(
  target: T,
  noteKeys: () => void,
  onMember: (key: string) => unknown,
): T {
  const look = (key: string | symbol): unknown =>
    typeof key === 'string' && (Object.hasOwn(target, key) || !NOT_A_SETTING.test(key))
      ? onMember(key)
      : Reflect.get(target, key)
  return plainProxy(target, {
    get: (_, key) => look(key),
    has: (_, key) => (look(key), Reflect.has(target, key)),
    ownKeys: () => (noteKeys(), Reflect.ownKeys(target)),
    getOwnPropertyDescriptor(_, key) {
      const value = look(key)
      const descriptor = Reflect.getOwnPropertyDescriptor(target, key)
      return descriptor && { ...descriptor, value }
    },
  })
}

/** Each tenant's or market's settings are followed one by one. */
function observedTable<T extends object>(
  name: string,
  table: Record<string, T>,
  note: Note,
): Record<string, T> {
  const members = new Map<T, T>()
  return observed(
    table,
    () => note([name, KEYS]),
    (key) => {
      note([name, key, 'key'])
      const member = table[key]
      const setting = (id: string): unknown => (note([name, key, id]), Reflect.get(member!, id))
      return (
        member &&
        memoize(members, member, () => observed(member, () => note([name, key, KEYS]), setting))
      )
    },
  )
}

function observedRegistry(plain: TenantRegistry, note: Note): TenantRegistry {
  const registry: TenantRegistry = {
    tenants: observedTable('tenants', plain.tenants, note),
    markets: observedTable('markets', plain.markets, note),
    resolveByHost: (...args) => (note([]), plain.resolveByHost(...args)),
    resolveByRequest: (...args) => (note([]), plain.resolveByRequest(...args)),
    resolveByKey(key, options) {
      const market = plain.tenants[key]?.marketKey ?? ''
      const own = ['marketKey', 'paths', 'experiments', 'theme', 'flags'].map((id) => [
        'tenants',
        key,
        id,
      ])
      for (const path of [
        ...own,
        ['markets', market, 'theme'],
        ['experiments'],
        ['defaults'],
        ['defaultEnvironment'],
      ])
        note(path)
      return plain.resolveByKey(key, options)
    },
  }
  observedRegistries.set(registry, { plain, note })
  return registry
}

/** Makes each look at `tenants.config.json` through a registry a read. */
export function observeConfig(root: string): void {
  const hashes = new Map<string, string>()
  const strays = new Set<string>()
  const noteIn =
    (config: TenantsConfig): Note =>
    (path) => {
      const name = JSON.stringify(path)
      // Outside any page, it doesn't matter which call made a read.
      if (!recording.getStore() && strays.size === strays.add(name).size) return
      const hash = memoize(hashes, name, () => hashOfSetting(config, path))
      report(
        { kind: 'config', url: path.join('.') || 'all settings', path, hash },
        { shape: 'config' },
      )
    }
  /** Any other file counts as a whole. */
  function isOwn(file: string): boolean {
    if (file === configFile({ cwd: root })) return true
    reportRead(file)
    return false
  }
  configObserver.observe = (registry, config, file) =>
    isOwn(file) ? observedRegistry(registry, noteIn(config)) : registry
  configObserver.noteWhole = (config, file) => void (isOwn(file) && noteIn(config)([]))
}
