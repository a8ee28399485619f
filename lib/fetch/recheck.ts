import pLimit from 'p-limit'
import type { Entry } from '../cache/entry.js'
import { entryFile, STORE_VARIABLE } from '../cache/layout.js'
import { readEntry, type Lookup } from '../cache/lookup.js'
import { peek } from '../cache/read-through.js'
import { joinShared } from '../cache/shared/join.js'
import { openStore, unkeptStore } from '../cache/store.js'
import { listFolder } from '../disk/files.js'
import { path } from '../disk/node.js'
import { hashOfView } from '../disk/path-hash.js'
import { findLocal } from './local.js'
import { mirrorOf, sourceOf, type Project } from './project.js'
import {
  restsOnParts,
  type ClockRead,
  type CodeRead,
  type LocalRead,
  type Read,
  type StoredRead,
} from './reads.js'
import {
  hashOfOutcome,
  jsonOf,
  noteIfUnchecked,
  obtain,
  restingOn,
  tally,
  type Outcome,
} from './stored.js'
import { requestOf } from './template.js'
import { secretsOf } from '../http/secrets.js'
import { environment, memoize, runState } from '../process-state.js'
import type { Mirror } from '../source.js'
import { readConfigIfPresent } from '../tenants/load.js'
import { hashOfSetting } from '../tenants/settings.js'
import type { TenantsConfig } from '../tenants/types.js'
import { firstChange, isUntouchedBy } from '../views/touched.js'
import { versionFor, type Versioned } from './versions/versioned.js'

/** Why a page is rendered. `cause` is counted in the summary; `detail` is for `why`. */
export interface Reason {
  cause: string
  detail?: string
  /** The first part of a JSON value that the page had touched and that changed. */
  field?: string
}

/** The positions of reads that no longer give the same content, each with the reason. */
export type ChangedReads = Map<number, Reason>

/** Why a read has changed, or just the cause. Undefined if it hasn't. */
export type Found = Reason | string | undefined

export const CODE_CHANGED = { cause: 'the code changed' }
export const CHANGED = 'content changed'
export const UNKNOWN = 'its data must be loaded again'

function lookupOf({ url, locale, key, cacheDir, tags, tenant }: LocalRead | StoredRead): Lookup {
  return { store: openStore(cacheDir), url, locale, key, tags, tenant }
}

/** Whether it can be checked without its page, and that may be a request even while every mirror stays as it is. */
export const costsRequests = (read: Read): read is StoredRead =>
  read.kind === 'stored' && !(read.space && !read.life) && !!requestOf(read)

function clockCause({ since, until }: ClockRead, time: number): string | undefined {
  if (until === 0) return 'it reads the exact time'
  return since <= time && time < until ? undefined : 'the clock moved on'
}

/** What a read gives now. */
interface Present {
  hash: string
  entry?: Entry
  version?: Versioned
  /** What else the read is to take on. */
  rest: Pick<Partial<LocalRead>, 'scope' | 'state'>
}

/** Entries as they were before this run replaced them, to name what has changed. */
const replaced = runState<Entry>('replaced entries')

const placeOf = ({ cacheDir, locale, key }: LocalRead | StoredRead): string =>
  `${cacheDir} ${locale} ${key}`

/** A read that is the same in all that its reader touched is updated in place. */
function compare(read: LocalRead | StoredRead, now: Present | undefined): Found {
  if (!now) return UNKNOWN
  const { touched } = read
  if (now.hash !== read.hash) {
    const json =
      touched && now.entry && jsonOf(now.entry, (read as StoredRead).withHeaders, now.version)
    if (!json) return CHANGED
    if (!isUntouchedBy(touched, json)) {
      const entry = replaced.get(placeOf(read))
      const earlier = entry && jsonOf(entry)
      return { cause: CHANGED, field: earlier && firstChange(touched, earlier, json) }
    }
  }
  return void Object.assign(read, now.rest, { hash: now.hash })
}

/** Whether a remembered value, as the cache now has it, is the same in all that this reader touched. */
export function isSparedByValue(read: StoredRead, { hash }: StoredRead): boolean {
  const entry = read.touched && readEntry(lookupOf(read))
  const json = entry?.head.hash === hash && jsonOf(entry)
  return !!json && isUntouchedBy(read.touched!, json)
}

/** Finds out which of the last build's reads would give other content now. */
export class Rechecker {
  private readonly project: Project
  private readonly folders = new Map<string, Set<string>>()
  private readonly limit = pLimit(64)
  private readonly presents = new Map<string, unknown>()
  private readonly hasStore = !!environment[STORE_VARIABLE]
  private config?: TenantsConfig

  constructor(project: Project) {
    this.project = project
  }

  private async mirrors(reads: Read[]): Promise<Map<string, Mirror | undefined>> {
    const keys = new Set(reads.map((read) => ('space' in read ? read.space : undefined)))
    const sources = this.project.sources.all.filter(({ key }) => keys.has(key))
    return new Map(
      await Promise.all(
        sources.map(async (source) => [source.key, await mirrorOf(this.project, source)] as const),
      ),
    )
  }

  private isCached({ cacheDir, locale, key }: LocalRead | StoredRead): boolean {
    const list = (): Set<string> =>
      new Set(
        listFolder(path.dirname(entryFile(openStore(cacheDir).folder, locale, key))).map(
          ({ name }) => name,
        ),
      )
    return memoize(this.folders, `${cacheDir} ${locale}`, list).has(`${key}.json`)
  }

  /** Thousands of pages may each have touched their own part of one reply, which is looked up once. */
  private once<T extends Present | undefined | Promise<Present | undefined>>(
    read: LocalRead | StoredRead,
    find: () => T,
  ): T {
    if (!read.touched) return find()
    const { life, withHeaders, version, isUnkept, tags, tenant } = read as StoredRead
    const name =
      placeOf(read) +
      JSON.stringify([read.kind, life, withHeaders, version, isUnkept, tags, tenant])
    return memoize(this.presents, name, find) as T
  }

  /** Gives a function that keeps the entry as it is now, if it has been replaced by then. */
  private keepEarlier(read: LocalRead | StoredRead, lookup: Lookup): (entry: Entry) => void {
    const earlier = read.touched && readEntry(lookup)
    return ({ head }) => {
      if (earlier && earlier.head.hash !== head.hash) replaced.set(placeOf(read), earlier)
    }
  }

  /** Most reads are settled by the index alone. The rest are asked again. */
  private local(read: LocalRead, mirror: Mirror | undefined): Found {
    if (!mirror) return UNKNOWN
    // The shared store leaves out a mirror's answers.
    if (mirror.stateOf(read.scope) === read.state && (this.hasStore || this.isCached(read)))
      return undefined
    const now = this.once(read, () => {
      const lookup = lookupOf(read)
      const keep = this.keepEarlier(read, lookup)
      const found = findLocal(lookup, mirror, read.query)
      if (!found) return undefined
      tally(lookup, found)
      keep(found.entry)
      const { hash, scope = [], source = '' } = found.entry.head
      return { hash, entry: found.entry, rest: { scope, state: source } }
    })
    return compare(read, now)
  }

  /** Undefined if only its page can ask. */
  private async askAgain(
    read: StoredRead,
    mirror: Mirror | undefined,
  ): Promise<Present | undefined> {
    const { project } = this
    const request = requestOf(read)
    const version = read.version && request ? await versionFor(project, request) : undefined
    if (read.version && !version) return undefined
    const own: Lookup = {
      ...lookupOf(read),
      ...(read.isUnkept && { store: unkeptStore() }),
      life: read.life,
      secrets: request && (() => secretsOf(request)),
    }
    const base = version?.rest(own) ?? own
    const hashOf = (outcome: Outcome): string => hashOfOutcome(project, read, outcome, version)
    const entry = peek(mirror ? restingOn(base, mirror, read.scope ?? mirror.everything) : base)
    if (entry) {
      noteIfUnchecked(base, { entry, isHit: true })
      return { hash: hashOf({ found: { entry, isHit: true } }), entry, version, rest: {} }
    }
    const scope = request && (mirror?.scopeOf(request) ?? (read.life && mirror?.everything))
    if (!request || (mirror && !scope)) return undefined
    const lookup = scope ? restingOn(base, mirror!, scope) : base
    const keep = this.keepEarlier(read, lookup)
    const outcome = await this.limit(() =>
      obtain(project, lookup, {
        request: version?.sent ?? request,
        acceptsText: !!read.withHeaders,
      }),
    )
    const found = 'found' in outcome ? outcome.found : undefined
    if (found) {
      tally(lookup, found)
      keep(found.entry)
      version?.note(found, read.request)
    }
    return { hash: hashOf(outcome), entry: found?.entry, version, rest: { scope } }
  }

  private async stored(read: StoredRead, mirror: Mirror | undefined): Promise<Found> {
    // The config may have gained the read's source, or lost it.
    const isNowDeclared = (): boolean =>
      read.life?.revalidate !== 0 && URL.canParse(read.url) && !!sourceOf(this.project, read)
    if (read.space ? !mirror : isNowDeclared()) return UNKNOWN
    if (openStore().run.watch?.isQuiet && costsRequests(read)) return undefined
    return compare(read, await this.once(read, () => this.askAgain(read, mirror)))
  }

  /** `inCode` is left out where the compiled app is the one that made the reads. */
  async changedAmong(reads: Read[], inCode?: (read: CodeRead) => Found): Promise<ChangedReads> {
    const mirrors = await this.mirrors(reads)
    for (const cacheDir of new Set(
      reads.map((read) => ('key' in read ? read.cacheDir : undefined)),
    ))
      await joinShared(openStore(cacheDir))
    const time = Date.now()
    const config = (this.config ??= readConfigIfPresent({ cwd: this.project.root }))
    const changed: ChangedReads = new Map()
    const pending: Promise<void>[] = []
    reads.forEach((read, position) => {
      const note = (found: Found): void => {
        const reason = typeof found === 'string' ? { cause: found } : found
        if (reason) changed.set(position, { detail: read.url, ...reason })
      }
      // A failure is left for the page to meet, where its code may handle it or no longer ask.
      try {
        if (read.kind === 'local') note(this.local(read, mirrors.get(read.space)))
        else if (restsOnParts(read)) note(this.isCached(read) ? undefined : UNKNOWN)
        else if (read.kind === 'stored')
          pending.push(
            this.stored(read, mirrors.get(read.space ?? '')).then(note, () => note(UNKNOWN)),
          )
        else if (read.kind === 'file')
          note(
            hashOfView(path.resolve(this.project.root, read.url), read) === read.hash
              ? undefined
              : 'a file changed',
          )
        else if (read.kind === 'config')
          note(
            config && hashOfSetting(config, read.path) === read.hash
              ? undefined
              : 'tenants.config.json changed',
          )
        else if (read.kind === 'code') note(inCode?.(read))
        else if (read.kind === 'clock') note(clockCause(read, time))
        // Any random value is right. A kind that is not named here must not compile.
        else if ((read.kind satisfies 'untracked' | 'random') !== 'random') note('untracked data')
      } catch {
        note(UNKNOWN)
      }
    })
    await Promise.all(pending)
    return changed
  }
}
