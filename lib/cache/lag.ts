import { now } from '../clock.js'
import { fs, path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { redactUrl } from '../http/secrets.js'
import { environment } from '../process-state.js'
import type { Entry } from './entry.js'
import { matchesFilter, type EntryFilter } from './filter.js'
import { isOfSource, type Lookup } from './lookup.js'
import type { Store } from './store.js'

// An origin behind a CDN of its own may give the old reply for a while after a change.

/** Contentful states a minute for its slowest cache. */
const LAG_SECONDS = 120

/** In milliseconds. */
export function lag(): number {
  const seconds = Number(environment.MULTITENANT_LAG_SECONDS || NaN)
  return (seconds >= 0 ? seconds : LAG_SECONDS) * 1000
}

const fileIn = (folder: string): string => path.join(folder, 'invalidated.json')

const readFilters = (folder: string): EntryFilter[] =>
  readSealed<{ filters: EntryFilter[] }>(fileIn(folder))?.filters ?? []

/** This machine's and the others'. */
export const recentInvalidations = ({ folder, log }: Store): EntryFilter[] => [
  ...readFilters(folder),
  ...Object.values(log?.filters ?? {}),
]

const KEPT_MS = 3_600_000

/** Returns the filter as it may be stored, with its time. */
export function noteInvalidation(
  folder: string,
  given: EntryFilter,
  removed: { key: string }[] = [],
): EntryFilter {
  const filter = { ...given, urls: given.urls?.map(redactUrl), at: now() }
  // An entry's next caller may lack the tag or tenant by which it was removed.
  const byKey = (given.tags ?? given.tenants) && {
    keys: removed.map(({ key }) => key),
    at: filter.at,
  }
  const recent = readFilters(folder).filter(({ at = 0 }) => now() - at < Math.max(KEPT_MS, lag()))
  if (fs.existsSync(path.join(folder, 'locales')))
    writeSealed(fileIn(folder), {
      filters: [...recent.slice(-999), filter, ...(byKey ? [byKey] : [])],
    })
  return filter
}

/** For a reply that was asked for at `askedAt`: until when the origin may have been behind, if it may. */
export function settlesAt(
  lookup: Lookup,
  earlier: Entry | undefined,
  askedAt: number,
): number | undefined {
  const { store, tenant, publishedAt = 0 } = lookup
  if (lookup.isPinned) return undefined
  const labels = { ...lookup, tenants: tenant === undefined ? [] : [tenant] }
  const changes = [
    Math.min(publishedAt, store.run.startedAt),
    // A removal leaves no date behind, so it counts from when it is seen.
    earlier && lookup.source !== undefined && !isOfSource(earlier.head, lookup) ? askedAt : 0,
    earlier ? 0 : (lookup.history?.().changedAt ?? 0),
    lookup.source === undefined ? (store.run.watch?.rungAt ?? 0) : 0,
    ...recentInvalidations(store).map((filter) =>
      filter.at && matchesFilter(labels, filter) ? filter.at : 0,
    ),
  ]
  const time = Math.max(Math.max(...changes) + lag(), earlier?.head.settlesAt ?? 0)
  return time > askedAt && lag() > 0 ? time : undefined
}
