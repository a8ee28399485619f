import { discard } from '../disk/files.js'
import { isHttpStatusError, messageOf, MultitenantError } from '../errors.js'
import { isOutage } from '../http/send.js'
import type { Entry } from './entry.js'
import { entryMark, usedEntries, warnOnce } from './journal.js'
import { isYoungerThan, stricter } from './life.js'
import { withLock } from './lock.js'
import { isOffline } from './run.js'
import type { Redis } from './shared/connection.js'
import { withSharedLock } from './shared/coordination.js'
import { adopt, readShared, share, sharedName } from './shared/entries.js'
import { sharedRedis } from './shared/join.js'
import { singleFlight } from './single-flight.js'
import {
  isFresh,
  isOfSource,
  needsRewrite,
  newEntry,
  readEntry,
  relabel,
  lookupFile,
  writeEntry,
  type Content,
  type Lookup,
} from './lookup.js'

/** Gets the content from its source. `earlier` is the copy that is due for a check. */
export type Loader = (earlier: Entry | undefined, signal: AbortSignal) => Promise<Content>

export interface Found {
  entry: Entry
  isHit: boolean
}

/** Settles on a copy that is due for a check, for the rest of the run. */
function keep(lookup: Lookup, entry: Entry, why: string): Found {
  const { runFolder, run } = lookup.store
  warnOnce(
    runFolder,
    `kept ${lookup.key}`,
    `Used the copy of ${lookup.url} from ${entry.head.cachedAt}: ${why}`,
  )
  return {
    entry: relabel(
      lookup,
      writeEntry(lookup, { ...entry, head: { ...entry.head, keptIn: run.id } }),
    ),
    isHit: true,
  }
}

/** Whether a caller with a longer life has had this copy in this run. A key has one value in a run. */
function wasServed(lookup: Lookup, entry: Entry): boolean {
  return (
    isFresh(entry, { ...lookup, life: undefined }) &&
    usedEntries(lookup.store.runFolder).includes(entryMark(lookup.locale, lookup.key))
  )
}

async function refresh(lookup: Lookup, load: Loader, signal: AbortSignal): Promise<Found> {
  const earlier = readEntry(lookup)
  if (earlier && isFresh(earlier, lookup))
    return { entry: await relabelEverywhere(lookup, earlier), isHit: true }
  if (earlier && isOffline()) return keep(lookup, earlier, 'the build is offline.')
  if (earlier && wasServed(lookup, earlier)) {
    return keep(
      lookup,
      earlier,
      'this build had already used it under a longer life. The next build checks it first.',
    )
  }
  if (isOffline()) {
    throw new MultitenantError(
      'MULTITENANT_OFFLINE',
      `${lookup.url} (${lookup.locale}) is not in the cache, and MULTITENANT_OFFLINE is set. Build once without it.`,
    )
  }
  const redis = sharedRedis(lookup.store)
  const fromOrigin = (copy: Entry | undefined): Promise<Found> =>
    loadOrKeep(lookup, copy, () => load(copy, signal))
  return redis ? throughRedis(redis, lookup, earlier, fromOrigin) : fromOrigin(earlier)
}

/** One machine asks the origin; the others wait and take its reply from Redis. */
async function throughRedis(
  redis: Redis,
  lookup: Lookup,
  local: Entry | undefined,
  fromOrigin: (copy: Entry | undefined) => Promise<Found>,
): Promise<Found> {
  const ready = await adopt(lookup, await readShared(lookup, local))
  if (ready) return { entry: ready, isHit: true }
  return withSharedLock(redis, sharedName(lookup), async () => {
    const shared = await readShared(lookup, local)
    const entry = await adopt(lookup, shared)
    if (entry) return { entry, isHit: true }
    const found = await fromOrigin(
      shared && shared.head.checkedAt > (local?.head.checkedAt ?? 0) ? shared : local,
    )
    if (!found.isHit) await share(lookup, found.entry)
    return found
  })
}

/** Saves this caller's labels on the entry, for other machines too. */
async function relabelEverywhere(lookup: Lookup, entry: Entry): Promise<Entry> {
  const saved = relabel(lookup, entry)
  if (saved !== entry) await share(lookup, saved)
  return saved
}

async function loadOrKeep(
  lookup: Lookup,
  earlier: Entry | undefined,
  load: () => Promise<Content>,
): Promise<Found> {
  try {
    return { entry: writeEntry(lookup, newEntry(lookup, await load(), earlier)), isHit: false }
  } catch (error) {
    if (earlier && isHttpStatusError(error) && [401, 403, 404, 410].includes(error.status)) {
      // Withdrawn content must not come back in a later outage.
      discard(lookupFile(lookup))
      await share(lookup, undefined)
    }
    // A copy of a source that is known to have changed is stale for certain.
    if (!earlier || !isOutage(error) || !isOfSource(earlier.head, lookup)) throw error
    const isOnlyProvisional = earlier.head.settlesAt !== undefined
    const expire =
      stricter(earlier.head.life, lookup.life)?.expire ?? (isOnlyProvisional ? Infinity : 0)
    if (!isYoungerThan(expire, earlier.head.checkedAt, lookup.store.run.startedAt)) throw error
    return keep(lookup, earlier, messageOf(error))
  }
}

/** The lookup's entry, if it can be used as it is. Synchronous, so that a page's bytes are stable. */
export function peek(lookup: Lookup): Entry | undefined {
  const entry = readEntry(lookup)
  return entry && isFresh(entry, lookup) && !needsRewrite(entry, lookup) ? entry : undefined
}

/** Fills or checks the lookup: once, however many callers and processes ask at the same time. */
export async function fill(lookup: Lookup, load: Loader, signal?: AbortSignal): Promise<Found> {
  const locked = <T>(work: () => Promise<T> | T): Promise<T> =>
    withLock(lookup.store.folder, `${lookup.locale}/${lookup.key}`, work)
  signal?.throwIfAborted()
  const { result, isFirst } = singleFlight(lookupFile(lookup), signal, (shared) =>
    locked(() => refresh(lookup, load, shared)),
  )
  const found = await result
  if (isFirst) return found
  if (needsRewrite(found.entry, lookup))
    await locked(() => relabelEverywhere(lookup, readEntry(lookup) ?? found.entry))
  return { entry: found.entry, isHit: true }
}
