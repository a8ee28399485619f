import { currentRequest } from '../site/settings.js'
import { storeUrl } from '../store/objects.js'
import type { SharedStore, StoreJob } from '../store/shared-store.js'

/** Fills the cache from the shared store, if one is set. */
export async function startFromStore(job: StoreJob): Promise<SharedStore | undefined> {
  const shared = storeUrl()
    ? await (await import('../store/shared-store.js')).SharedStore.open(job)
    : undefined
  await shared?.pull({ withParts: !currentRequest().part })
  return shared
}

/** The flags that this `next build` was given. */
export const ownNextFlags = (): string[] =>
  process.argv.slice(2).filter((arg) => arg.startsWith('-'))
