import { setTimeout as sleep } from 'node:timers/promises'
import { digest, uniqueName } from '../../disk/hash.js'
import type { Budget } from '../../http/budget.js'
import type { Redis } from './connection.js'

const LEASE_MS = 5000
const LONGEST_PAUSE_MS = 30_000

// A key that would outlive its limit is not ours, and is replaced.
const ACQUIRE = `local left = redis.call('PTTL', KEYS[1])
if left >= 0 and left <= tonumber(ARGV[2]) then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) return 1`
const EXTEND = `if redis.pcall('GET', KEYS[1]) == ARGV[1] then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end return 1`

/** Runs `work` while no other machine holds the name. A dead holder's lease runs out in seconds. */
export async function withSharedLock<T>(
  redis: Redis,
  name: string,
  work: () => Promise<T>,
): Promise<T> {
  if (redis.isReadOnly) return work()
  const owner = uniqueName()
  const run = (lua: string, milliseconds: number): Promise<number | undefined> =>
    redis.script<number>(lua, [`lock:${name}`], owner, milliseconds)
  for (let pause = 10; (await run(ACQUIRE, LEASE_MS)) === 0; pause = Math.min(pause * 1.5, 100))
    await sleep(pause)
  const heartbeat = setInterval(() => void run(EXTEND, LEASE_MS), LEASE_MS / 4)
  try {
    return await work()
  } finally {
    clearInterval(heartbeat)
    await run(EXTEND, 0)
  }
}

// The same slots as the budget on disk, by Redis's clock, which all machines share.
const TAKE = `local pause = redis.call('PTTL', KEYS[1])
if pause > 0 and pause <= ${LONGEST_PAUSE_MS} then return pause end
local rate = tonumber(ARGV[1])
if rate == 0 then return 0 end
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000
local slot = math.floor(now * rate / 1000)
local name = string.format('%.0f', slot)
if redis.pcall('GET', KEYS[2]) == name then return math.max(1, math.ceil((slot + 1) * 1000 / rate - now)) end
redis.call('SET', KEYS[2], name, 'PX', math.ceil(2000 / rate) + 1000) return 0`
const PAUSE = `if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[1]) then redis.call('SET', KEYS[1], '1', 'PX', ARGV[1]) end return 1`

/** A cluster keeps keys together if they agree between the braces, as one script's must. */
const budgetKey = (kind: string, origin: string): string => `${kind}:{${digest(origin)}}`

/** One budget for all machines. While Redis is down, this machine's own applies. */
export function sharedBudget(redis: Redis, local: Budget): Budget {
  if (redis.isReadOnly) return local
  return {
    async take(origin, perSecond) {
      const wait = await redis.script<number>(
        TAKE,
        [budgetKey('pause', origin), budgetKey('slot', origin)],
        perSecond ?? 0,
      )
      return wait ?? local.take(origin, perSecond)
    },
    async pause(origin, milliseconds) {
      await Promise.all([
        local.pause(origin, milliseconds),
        redis.script(PAUSE, [budgetKey('pause', origin)], Math.max(1, Math.ceil(milliseconds))),
      ])
    },
  }
}
