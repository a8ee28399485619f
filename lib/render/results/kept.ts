import { isCachedResult, type Entry } from '../../cache/entry.js'
import {
  isFresh,
  newEntry,
  readEntry,
  relabel,
  writeEntry,
  type Lookup,
} from '../../cache/lookup.js'
import { digest } from '../../disk/hash.js'
import { projectAt } from '../../fetch/project.js'
import type { Read, StoredRead } from '../../fetch/reads.js'
import { Rechecker } from '../../fetch/recheck.js'
import { noteIfUnchecked } from '../../fetch/stored.js'
import { memoize, runState } from '../../process-state.js'
import { currentRequest } from '../../site/settings.js'
import type { Outcome } from '../next-internals/use-cache.js'
import type { Verdicts } from '../verdict.js'
import { learn } from './ledger.js'
import { madeOf, setParts } from './parts.js'
import { isAsItWas, type Uses } from './uses.js'

// The results of cached functions, as entries of the cache.

/** What an entry's head says about how its result was made. */
interface Making extends Omit<Outcome, 'bytes' | 'tags'> {
  parts: Read[]
  uses: Uses
  verdicts: Verdicts
  /** Set if it has an asset's URL, which ends with the deployment ID. */
  suffix?: string
}

/** A result that stands. */
export interface Kept {
  outcome: Outcome
  read: StoredRead
  entry: Entry
}

/** A layout's results are asked for by every page, and most others by one or two. */
const MOST_IN_MEMORY = 500

const inMemory = runState<Kept>('results')
const recheckers = runState<Rechecker>('recheckers')

/** A payload names the browser's files for its client components, which are each route's own. */
const BROWSER_FILE = /(?<=^[0-9a-f]+:(?:I\[.*)?")[^"\n]*static\/(?:[\w-]+\/)*chunks\/[^"\n]+/gm

const assetSuffix = (): string => String(Reflect.get(globalThis, 'NEXT_CLIENT_ASSET_SUFFIX'))

const isInnerResult = (read: Read): read is StoredRead & { parts: string } =>
  isCachedResult(read) && 'parts' in read

function hold(entry: Entry, parts: Read[]): Kept {
  const { url, locale, key, hash, life, tags = [], making } = entry.head
  const { stale, revalidate, expire, params } = making as Making
  const bytes = Buffer.from(entry.text, 'latin1')
  const kept = {
    entry,
    outcome: { bytes, stale, revalidate, expire, params, tags },
    read: madeOf({ kind: 'stored', url, locale, key, hash, life }, parts),
  }
  if (inMemory.size >= MOST_IN_MEMORY) inMemory.delete(inMemory.keys().next().value!)
  inMemory.set(key, kept)
  return kept
}

export function keep(lookup: Lookup, outcome: Outcome, rest: Omit<Making, keyof Outcome>): Kept {
  const { bytes, tags, ...life } = outcome
  const text = bytes.toString('latin1')
  const content = text.replace(BROWSER_FILE, '')
  const suffix = content.includes('/static/') ? assetSuffix() : undefined
  const entry = newEntry(
    { ...lookup, tags },
    {
      ...{ status: 200, text, isText: true, isBytes: true },
      ...{
        hash: digest(life.stale + content),
        making: { ...life, ...rest, suffix } satisfies Making,
      },
    },
  )
  return hold(writeEntry(lookup, entry), rest.parts)
}

/** For a result that has turned out not to rest on all that it was stored with. */
export function narrow(lookup: Lookup, kept: Kept, parts: Read[]): void {
  const { head, text } = kept.entry
  kept.entry = writeEntry(lookup, { text, head: { ...head, making: { ...head.making, parts } } })
  setParts(kept.read, parts)
}

async function load(lookup: Lookup, trail: string[]): Promise<Kept | undefined> {
  const { store, key } = lookup
  const entry = trail.includes(key) ? undefined : readEntry(lookup)
  const making = entry?.head.making as Making | undefined
  if (!entry || !making) return undefined
  learn(making.verdicts)
  const isNew = entry.head.checkedIn === store.run.id
  const isRefused =
    (!isNew && !entry.head.life && currentRequest().isFull) ||
    (making.suffix ?? assetSuffix()) !== assetSuffix()
  if (isRefused || !isFresh(entry, lookup) || !isAsItWas(making.uses)) return undefined
  const others = making.parts.filter((read) => !isInnerResult(read))
  const rechecker = memoize(recheckers, '', () => new Rechecker(projectAt(store.run.root)))
  if (!isNew && (await rechecker.changedAmong(others)).size > 0) return undefined
  const parts = [...others]
  for (const part of making.parts.filter(isInnerResult)) {
    const inner = await findKept({ ...part, store }, [...trail, key])
    if (inner?.read.hash !== part.hash) return undefined
    parts.push(inner.read)
  }
  noteIfUnchecked(lookup, { entry, isHit: true })
  return hold(entry, parts)
}

/** The lookup's result, if all that it was made of is as it was. */
export async function findKept(lookup: Lookup, trail: string[] = []): Promise<Kept | undefined> {
  const kept = inMemory.get(lookup.key) ?? (await load(lookup, trail))
  if (kept) kept.entry = relabel(lookup, kept.entry)
  return kept
}
