import { isCachedResult, rewritten, type Entry } from '../cache/entry.js'
import { appendLine, appendOnce, entryMark, LINE } from '../cache/journal.js'
import type { Lookup } from '../cache/lookup.js'
import { fill, peek, type Found } from '../cache/read-through.js'
import type { Reply } from '../http/reply.js'
import type { HttpRequest } from '../http/request.js'
import type { Mirror, Scope } from '../source.js'
import type { Project } from './project.js'
import { observer, type GivenJson, type StoredRead } from './reads.js'
import { refusalIn, remoteLoader } from './remote.js'
import { bodyHash, seenHash } from './seen.js'
import { count, type LogOptions } from './stats.js'
import type { Versioned } from './versions/versioned.js'

// What a page's read and the next build's check of it have in common.

export function tally(lookup: Lookup, { isHit }: Found, options: LogOptions = {}): void {
  if (observer.isRepeating?.()) return
  appendLine(
    lookup.store.runFolder,
    isHit ? LINE.hit : LINE.miss,
    entryMark(lookup.locale, lookup.key),
  )
  count(lookup, isHit, options)
}

/** Notes what was used though it may be out of date, for the summary. */
export function noteIfUnchecked(
  { store, locale, key, url }: Lookup,
  { entry: { head } }: Found,
): void {
  if (head.checkedIn === store.run.id) return
  const line = `${entryMark(locale, key)} ${head.checkedAt}`
  if (head.life && isCachedResult(head)) appendOnce(store.runFolder, LINE.trusted, line)
  else if (!head.life && !head.source && /^https?:/i.test(url))
    appendOnce(store.runFolder, LINE.unchecked, line)
}

/** Makes the lookup's entry current for as long as this part of the source stays as it is. */
export function restingOn(lookup: Lookup, mirror: Mirror, scope: Scope): Lookup {
  return {
    ...lookup,
    source: mirror.stateOf(scope),
    wholeSource: mirror.stateOf(mirror.everything),
    history: mirror.history,
    publishedAt: mirror.publishedAt(scope),
  }
}

/** An entry, or the origin's refusal, such as a 404. Both are content. */
export type Outcome = { found: Found } | { refusal: Reply; error: unknown }

export async function obtain(
  project: Project,
  lookup: Lookup,
  {
    request,
    acceptsText,
    signal,
  }: { request: HttpRequest; acceptsText: boolean; signal?: AbortSignal },
): Promise<Outcome> {
  const entry = peek(lookup)
  if (entry) return { found: { entry, isHit: true } }
  try {
    return {
      found: await fill(lookup, remoteLoader(project, lookup, request, acceptsText), signal),
    }
  } catch (error) {
    const refusal = refusalIn(error)
    if (!refusal) throw error
    return { refusal, error }
  }
}

/** A large entry serves many pages from memory, and need not be searched for each. */
const bodyHashes = new WeakMap<Entry, { how: string; hash: string }>()

export function hashOfOutcome(
  project: Project,
  { url, withHeaders }: Pick<StoredRead, 'url' | 'withHeaders'>,
  outcome: Outcome,
  version?: Versioned,
): string {
  const entry = 'found' in outcome ? outcome.found.entry : undefined
  const content = 'found' in outcome ? { ...entry!.head, text: entry!.text } : outcome.refusal
  const origin = project.origins.size > 0 ? URL.parse(url)?.origin : undefined
  const { ignore = [] } = project.origins.get(origin ?? '') ?? {}
  const seen = version?.strip ? { ...rewritten(content, version.strip), hash: undefined } : content
  const how = JSON.stringify([ignore, version?.standing])
  const known = entry && bodyHashes.get(entry)
  const hash = known?.how === how ? known.hash : bodyHash(seen, ignore)
  if (entry) bodyHashes.set(entry, { how, hash })
  return seenHash(seen, withHeaders, hash)
}

/** An entry's text, if it may be a JSON object or list. */
export function jsonOf(
  { head, text }: Entry,
  withHeaders?: StoredRead['withHeaders'],
  { strip }: Pick<Versioned, 'strip'> = {},
): GivenJson | undefined {
  if (head.isBytes || !/^\s*[[{]/.test(text)) return undefined
  const frame = (): string =>
    seenHash(strip ? rewritten({ ...head, text: '' }, strip) : head, withHeaders, `${head.status}`)
  return { text, hash: head.hash, frame, strip }
}
