import { path } from '../../disk/node.js'
import { readSealed, writeSealed } from '../../disk/sealed.js'
import { memoize, runState } from '../../process-state.js'
import { warnOnce } from '../journal.js'
import { withLock } from '../lock.js'
import { isOffline } from '../run.js'
import type { Store } from '../store.js'
import { isSharingConfigured, Redis } from './connection.js'
import { readLog, type InvalidationLog } from './invalidations.js'

const connections = runState<Redis>('redis', (redis) => redis.close())
const logs = runState<Promise<InvalidationLog>>('invalidation-logs')

function connect({ run, runFolder }: Store): Redis {
  const warn = (message: string): void =>
    warnOnce(
      runFolder,
      'redis',
      `${message} What it can't supply or vouch for comes from the origin.`,
    )
  return memoize(connections, runFolder, () => new Redis(run.root, warn))
}

/** Redis, if this run uses it. Call `joinShared` first. */
export function sharedRedis(store: Store): Redis | undefined {
  return store.log?.epoch ? connect(store) : undefined
}

/** Gives the store the invalidations that all the run's processes go by. One of them asks Redis. */
export async function joinShared(store: Store): Promise<void> {
  if (store.log || !isSharingConfigured()) return
  if (isOffline())
    return warnOnce(
      store.runFolder,
      'Offline: Redis is not asked, so local copies may have missed an invalidation.',
    )
  const file = path.join(store.runFolder, 'invalidations')
  const fetchLog = async (): Promise<InvalidationLog> => {
    const log = await readLog(connect(store))
    try {
      writeSealed(file, log)
    } catch {
      // Each process then asks for itself.
    }
    return log
  }
  store.log = await memoize(
    logs,
    file,
    async () =>
      readSealed<InvalidationLog>(file) ??
      withLock(store.folder, file, () => readSealed<InvalidationLog>(file) ?? fetchLog()),
  )
}
