import type { Driver, Storage } from 'unstorage'
import { singleFlight } from '../cache/single-flight.js'
import { now } from '../clock.js'
import { sha256, uniqueName } from '../disk/hash.js'
import { processState } from '../process-state.js'
import type { Backend, Place } from './backend.js'

const MOST_IN_MEMORY = 10_000

interface Opened {
  id: string
  storage: Promise<Storage>
}

const shared = processState('value-storage', () => ({
  byDriver: new WeakMap<object, Opened>(),
  memory: {},
}))

function open(driver: Driver | undefined): Opened {
  const create = async (): Promise<Storage> => {
    const { createStorage } = await import('unstorage')
    return createStorage({
      driver:
        driver ?? (await import('unstorage/drivers/lru-cache')).default({ max: MOST_IN_MEMORY }),
    })
  }
  const opened = shared.byDriver.get(driver ?? shared.memory) ?? {
    id: uniqueName(),
    storage: create(),
  }
  shared.byDriver.set(driver ?? shared.memory, opened)
  return opened
}

/** The caller's text is hashed, so no key can reach another tenant's prefix. */
function keyOf({ tenant, namespace, key }: Place): string {
  return `${tenant === undefined ? 'global' : `tenants/${tenant}`}/cache/${sha256(JSON.stringify([namespace, key]))}`
}

/** Values in an `unstorage` driver. The expiry is kept with each, since few drivers know `ttl`. */
export function storageBackend(driver: Driver | undefined): Backend {
  const backend: Backend = {
    async get(place) {
      const item = await (
        await open(driver).storage
      ).getItem<{ text?: string; expiresAt?: number }>(keyOf(place))
      const { text, expiresAt = Infinity } = item ?? {}
      return text !== undefined && expiresAt > now() ? { text } : undefined
    },
    async set(place, text) {
      const { ttl } = place
      const item = {
        version: 1,
        text,
        expiresAt: ttl === undefined ? undefined : now() + ttl * 1000,
      }
      await (
        await open(driver).storage
      ).setItem(keyOf(place), item, ttl ? { ttl: Math.ceil(ttl) } : {})
    },
    async delete(place) {
      await (await open(driver).storage).removeItem(keyOf(place))
    },
    remember(place, load) {
      return singleFlight(`${open(driver).id} ${keyOf(place)}`, undefined, async () => {
        const known = await backend.get(place)
        if (known !== undefined) return known
        const text = await load()
        await backend.set(place, text)
        return { text }
      }).result
    },
  }
  return backend
}
