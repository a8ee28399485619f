import pLimit from 'p-limit'
import { entryFile } from '../cache/layout.js'
import type { Lookup } from '../cache/lookup.js'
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
  type LocalRead,
  type Read,
  type StoredRead,
} from './reads.js'
import { hashOfOutcome, noteIfUnchecked, obtain, restingOn, tally, type Outcome } from './stored.js'
import { requestOf } from './template.js'
import { secretsOf } from '../http/secrets.js'
import { memoize } from '../process-state.js'
import type { Mirror } from '../source.js'
import { readConfigIfPresent } from '../tenants/load.js'
import { hashOfSetting } from '../tenants/settings.js'
import type { TenantsConfig } from '../tenants/types.js'
import { versionFor } from './versions/versioned.js'

/** Why a page is rendered. `cause` is counted in the summary; `detail` is for `why`. */
export interface Reason {
  cause: string
  detail?: string
}

/** The positions of reads that no longer give the same content, each with the reason. */
export type ChangedReads = Map<number, Reason>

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

/** Finds out which of the last build's reads would give other content now. */
export class Rechecker {
  private readonly project: Project
  private readonly folders = new Map<string, Set<string>>()
  private readonly limit = pLimit(64)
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

  /** Most reads are settled by the index alone. The rest are asked again, and updated in place. */
  private local(read: LocalRead, mirror: Mirror | undefined): string | undefined {
    if (!mirror) return UNKNOWN
    if (mirror.stateOf(read.scope) === read.state && this.isCached(read)) return undefined
    const lookup = lookupOf(read)
    const found = findLocal(lookup, mirror, read.query)
    if (!found) return UNKNOWN
    tally(lookup, found)
    const { hash, scope = [], source = '' } = found.entry.head
    if (hash !== read.hash) return CHANGED
    Object.assign(read, { scope, state: source })
    return undefined
  }

  /** The hash of what the read gives now. Undefined if only its page can ask. */
  private async hashNow(read: StoredRead, mirror: Mirror | undefined): Promise<string | undefined> {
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
      return hashOf({ found: { entry, isHit: true } })
    }
    const scope = request && (mirror?.scopeOf(request) ?? (read.life && mirror?.everything))
    if (!request || (mirror && !scope)) return undefined
    const lookup = scope ? restingOn(base, mirror!, scope) : base
    const outcome = await this.limit(() =>
      obtain(project, lookup, {
        request: version?.sent ?? request,
        acceptsText: !!read.withHeaders,
      }),
    )
    if ('found' in outcome) {
      tally(lookup, outcome.found)
      version?.note(outcome.found, read.request)
    }
    read.scope = scope
    return hashOf(outcome)
  }

  private async stored(read: StoredRead, mirror: Mirror | undefined): Promise<string | undefined> {
    // The config may have gained the read's source, or lost it.
    const isNowDeclared = (): boolean =>
      read.life?.revalidate !== 0 && URL.canParse(read.url) && !!sourceOf(this.project, read)
    if (read.space ? !mirror : isNowDeclared()) return UNKNOWN
    if (openStore().run.watch?.isQuiet && costsRequests(read)) return undefined
    const hash = await this.hashNow(read, mirror)
    return hash === read.hash ? undefined : hash ? CHANGED : UNKNOWN
  }

  async changedAmong(reads: Read[], isSameChunk: (name: string) => boolean): Promise<ChangedReads> {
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
      const note = (cause: string | undefined): void =>
        void (cause && changed.set(position, { cause, detail: read.url }))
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
        else if (read.kind === 'code') note(isSameChunk(read.url) ? undefined : CODE_CHANGED.cause)
        else if (read.kind === 'clock') note(clockCause(read, time))
        else if (read.kind === 'untracked') note('untracked data')
      } catch {
        note(UNKNOWN)
      }
    })
    await Promise.all(pending)
    return changed
  }
}
