import { decodeEntry, encodeEntry, type Entry } from '../entry.js'
import { isFresh, labelled, standing, writeEntry, type Lookup } from '../lookup.js'
import { recordInvalidation } from './invalidations.js'
import { sharedRedis } from './join.js'

// Each function does nothing in a run without Redis.

export const sharedName = ({ locale, key }: Lookup): string => `entry:${locale}:${key}`

/** Replaces or removes Redis's copy of the lookup. */
export async function share(lookup: Lookup, entry: Entry | undefined): Promise<void> {
  const redis = sharedRedis(lookup.store)
  if (entry) await redis?.set(sharedName(lookup), encodeEntry(entry, lookup.secrets?.() ?? []))
  else if (redis && !redis.isReadOnly) await redis.send('DEL', redis.key(sharedName(lookup)))
}

/** Redis's copy, unless it was invalidated. It is judged with the labels of the local copy too. */
export async function readShared(
  lookup: Lookup,
  local: Entry | undefined,
): Promise<Entry | undefined> {
  const redis = sharedRedis(lookup.store)
  const text = await redis?.get(sharedName(lookup))
  const found = text === undefined ? undefined : decodeEntry(Buffer.from(text), lookup)
  if (text !== undefined && !found) redis?.report('holds a damaged entry.')
  const entry = found && {
    ...found,
    head: labelled(found.head, { tags: local?.head.tags, life: local?.head.life }),
  }
  return entry && standing(entry, lookup) === 'valid' ? entry : undefined
}

/** Makes a fresh shared copy the local one. */
export async function adopt(lookup: Lookup, shared: Entry | undefined): Promise<Entry | undefined> {
  if (!shared || !isFresh(shared, lookup)) return undefined
  const entry = writeEntry(lookup, { ...shared, head: labelled(shared.head, lookup) })
  if (entry.head !== shared.head) await share(lookup, entry)
  return entry
}

/** Replaces or removes a value on every machine: the copies that others hold are invalidated. */
export async function overwrite(
  lookup: Lookup,
  entry: Entry | undefined,
): Promise<Entry | undefined> {
  const redis = sharedRedis(lookup.store)
  const log =
    redis && (await recordInvalidation(redis, { locales: [lookup.locale], keys: [lookup.key] }))
  const stamped: Entry | undefined =
    entry && log ? { ...entry, head: { ...entry.head, log: [log.epoch, log.last] } } : entry
  await share(lookup, stamped)
  return stamped
}
