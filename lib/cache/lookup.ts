import { now } from '../clock.js'
import { discard, writeAtomic } from '../disk/files.js'
import { fs } from '../disk/node.js'
import { runState } from '../process-state.js'
import type { SyncHistory } from '../source.js'
import { hasPassingError } from '../http/reply.js'
import {
  contentHash,
  decodeEntry,
  encodeEntry,
  isLegacy,
  type Entry,
  type EntryHead,
} from './entry.js'
import { warnOnce } from './journal.js'
import { entryFile } from './layout.js'
import { isYoungerThan, stricter, type Lifetime } from './life.js'
import { judge } from './shared/invalidations.js'
import { warnUnwritable, type Store } from './store.js'

/** One place in the cache, and what a caller asks of it. */
export interface Lookup {
  store: Store
  locale: string
  key: string
  /** Without secrets. */
  url: string
  tags?: string[]
  tenant?: string
  life?: Lifetime
  /** The source's state now. An entry of another state must be checked again. */
  source?: string
  /** The state of all the source's content. An entry that rests on all of it is current too. */
  wholeSource?: string
  /** When the source's content that it rests on was last published. */
  publishedAt?: number
  /** Its request names that state, so the reply can't lag behind it. */
  isPinned?: boolean
  /** What the source's syncs have shown. */
  history?: () => SyncHistory
  secrets?: () => string[]
}

export type Content = Pick<
  EntryHead,
  | 'status'
  | 'headers'
  | 'isText'
  | 'life'
  | 'scope'
  | 'isBytes'
  | 'finalUrl'
  | 'settlesAt'
  | 'making'
> & {
  text: string
  /** If not all of the text counts. */
  hash?: string
}

export function lookupFile({ store, locale, key }: Lookup): string {
  return entryFile(store.folder, locale, key)
}

/** Every page may read one long list. Such entries stay in memory for as long as their files stay the same. */
const LARGE = 100_000
const MOST_LARGE = 16
const large = runState<{ stamp: string; entry: Entry }>('large entries')

function stampOf(file: string): string {
  const { ino, size, ctimeNs } = fs.statSync(file, { bigint: true })
  return `${ino} ${size} ${ctimeNs}`
}

function decodeFile(file: string, lookup: Lookup): Entry | undefined {
  const known = large.get(file)
  // Taken before the read, so the second read of a large file is the first that is kept.
  const stamp = known ? stampOf(file) : ''
  if (known?.stamp === stamp) return known.entry
  const bytes = fs.readFileSync(file)
  const entry = decodeEntry(bytes, lookup)
  large.delete(file)
  if (entry && bytes.length > LARGE && !entry.head.masks) large.set(file, { stamp, entry })
  if (large.size > MOST_LARGE) large.delete(large.keys().next().value!)
  return entry
}

/** The lookup's entry. A damaged file counts as none, and the next write repairs it. */
export function readEntry(lookup: Lookup): Entry | undefined {
  let entry: Entry | undefined
  try {
    entry = decodeFile(lookupFile(lookup), lookup)
  } catch {
    return undefined
  }
  if (!entry) {
    warnOnce(
      lookup.store.runFolder,
      'damaged',
      `The cache entry for ${lookup.url} was damaged. It is fetched again, as is any other damaged entry.`,
    )
  }
  return entry && standing(entry, lookup) !== 'invalidated' ? entry : undefined
}

/** What invalidations on other machines mean for this copy. */
export function standing({ head }: Entry, lookup: Lookup): ReturnType<typeof judge> {
  const { log, run } = lookup.store
  return !log || head.checkedIn === run.id ? 'valid' : judge(log, labelled(head, lookup), head.log)
}

export function writeEntry(lookup: Lookup, entry: Entry): Entry {
  try {
    writeAtomic(lookupFile(lookup), encodeEntry(entry, lookup.secrets?.() ?? []))
  } catch (error) {
    // An older copy would come back in the next build.
    discard(lookupFile(lookup))
    warnUnwritable(lookup.store, error)
  }
  return entry
}

function union(known: string[] | undefined, added: string[] | undefined): string[] | undefined {
  return added?.some((each) => !known?.includes(each))
    ? [...new Set([...(known ?? []), ...added])].sort()
    : known
}

/** The head with this caller's tags, tenant and life added; the same object if it has them all. */
export function labelled(
  head: EntryHead,
  lookup: Pick<Lookup, 'tags' | 'tenant' | 'life'>,
): EntryHead {
  const tags = union(head.tags, lookup.tags)
  const tenants = union(head.tenants, lookup.tenant ? [lookup.tenant] : undefined)
  const life = stricter(head.life, lookup.life)
  if (tags === head.tags && tenants === head.tenants && life === head.life) return head
  return { ...head, tags, tenants, life }
}

/** An entry for content that the source has just given or confirmed. */
export function newEntry(lookup: Lookup, { text, ...content }: Content, earlier?: Entry): Entry {
  const checkedAt = now()
  const head: EntryHead = {
    cachedAt: new Date(checkedAt).toISOString(),
    locale: lookup.locale,
    url: lookup.url,
    key: lookup.key,
    checkedAt,
    checkedIn: lookup.store.run.id,
    hash: contentHash(content.status, text),
    source: lookup.source,
    log: lookup.store.log?.epoch ? [lookup.store.log.epoch, lookup.store.log.last] : undefined,
    tags: earlier?.head.tags,
    tenants: earlier?.head.tenants,
    ...content,
  }
  return { head: labelled(head, lookup), text }
}

export function isOfSource({ source }: EntryHead, lookup: Lookup): boolean {
  return source === lookup.source || (source !== undefined && source === lookup.wholeSource)
}

export function isFresh(entry: Entry, lookup: Lookup): boolean {
  const { head } = entry
  const { run } = lookup.store
  if (head.checkedIn === run.id || head.keptIn === run.id) return true
  if (!isOfSource(head, lookup) || standing(entry, lookup) !== 'valid') return false
  if (!head.source && !head.making && head.checkedAt < (run.watch?.rungAt ?? 0)) return false
  if (head.settlesAt !== undefined || hasPassingError(entry.text)) return false
  if (lookup.history?.().gaps.some(([from, to]) => from <= head.checkedAt && head.checkedAt <= to))
    return false
  const life = stricter(head.life, lookup.life) ?? (head.source ? undefined : run.defaultLife)
  return !life || isYoungerThan(life.revalidate, head.checkedAt, run.startedAt)
}

export function needsRewrite(entry: Entry, lookup: Lookup): boolean {
  return isLegacy(entry) || labelled(entry.head, lookup) !== entry.head
}

/** Saves this caller's labels on the entry. */
export function relabel(lookup: Lookup, entry: Entry): Entry {
  if (!needsRewrite(entry, lookup)) return entry
  const head = {
    ...labelled(entry.head, lookup),
    url: lookup.url,
    checkedIn: entry.head.checkedIn || 'legacy',
  }
  return writeEntry(lookup, { head, text: entry.text })
}
