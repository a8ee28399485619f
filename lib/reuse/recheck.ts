import pLimit from 'p-limit'
import { requestKey } from '../cache/key.js'
import { entryFile } from '../cache/layout.js'
import { fill, peek } from '../cache/read-through.js'
import { joinShared } from '../cache/shared/join.js'
import type { Lookup } from '../cache/lookup.js'
import { openStore } from '../cache/store.js'
import type { Snapshot } from '../contentful/snapshot.js'
import { listFolder } from '../disk/files.js'
import { path } from '../disk/node.js'
import { tally } from '../fetch/in-build.js'
import { findLocal } from '../fetch/local.js'
import { spaceSnapshot, type Project } from '../fetch/project.js'
import type { ClockRead, LocalRead, Read, StoredRead } from '../fetch/reads.js'
import { remoteLoader, seenHash } from '../fetch/remote.js'
import { fromTemplate } from '../fetch/template.js'
import { secretsOf } from '../http/secrets.js'
import { memoize } from '../process-state.js'
import { hashOfPath } from '../disk/path-hash.js'
import type { ChangedReads } from './decide.js'

const CHANGED = 'content changed'
const UNKNOWN = 'its data must be loaded again'

function lookupOf({ url, locale, key, cacheDir, tags, tenant }: LocalRead | StoredRead): Lookup {
  return { store: openStore(cacheDir), url, locale, key, tags, tenant }
}

function clockCause({ since, until }: ClockRead, time: number): string | undefined {
  if (until === 0) return 'it reads the exact time'
  return since <= time && time < until ? undefined : 'the clock moved on'
}

/** Finds out which of the last build's reads would give other content now. */
export class Rechecker {
  private readonly project: Project
  private readonly folders = new Map<string, Set<string>>()
  private readonly limit = pLimit(64)

  constructor(project: Project) {
    this.project = project
  }

  private async snapshots(reads: Read[]): Promise<Map<string, Snapshot>> {
    const keys = new Set(reads.map((read) => ('space' in read ? read.space : undefined)))
    const spaces = this.project.spaces.filter(({ key }) => keys.has(key))
    return new Map(
      await Promise.all(
        spaces.map(async (space) => [space.key, await spaceSnapshot(this.project, space)] as const),
      ),
    )
  }

  private isCached({ cacheDir, locale, key }: LocalRead): boolean {
    const list = (): Set<string> =>
      new Set(
        listFolder(path.dirname(entryFile(openStore(cacheDir).folder, locale, key))).map(
          ({ name }) => name,
        ),
      )
    return memoize(this.folders, `${cacheDir} ${locale}`, list).has(`${key}.json`)
  }

  /** Most reads are settled by the index alone. The rest are asked again, and updated in place. */
  private local(read: LocalRead, snapshot: Snapshot | undefined): string | undefined {
    const space = this.project.spaces.find(({ key }) => key === read.space)
    if (!snapshot || !space) return UNKNOWN
    if (snapshot.stateOf(read.scope) === read.state && this.isCached(read)) return undefined
    const lookup = lookupOf(read)
    const found = findLocal(lookup, { space, snapshot, query: read.query })
    if (!found) return UNKNOWN
    tally(lookup, found, {})
    const { hash, scope = [], source = '' } = found.entry.head
    if (hash !== read.hash) return CHANGED
    Object.assign(read, { scope, state: source })
    return undefined
  }

  private async stored(
    read: StoredRead,
    snapshot: Snapshot | undefined,
  ): Promise<string | undefined> {
    if (read.space && !snapshot) return UNKNOWN
    const request = read.request && fromTemplate(read.request)
    const canAsk = request && requestKey(request) === read.key
    const lookup: Lookup = {
      ...lookupOf(read),
      life: read.life,
      source: snapshot?.state,
      secrets: canAsk ? () => secretsOf(request) : undefined,
    }
    let entry = peek(lookup)
    if (!entry && canAsk) {
      const found = await this.limit(() =>
        fill(lookup, remoteLoader(this.project, lookup, request, read.withHeaders ?? false)),
      )
      tally(lookup, found, {})
      entry = found.entry
    }
    if (!entry) return UNKNOWN
    return seenHash(entry, read.withHeaders) === read.hash ? undefined : CHANGED
  }

  async changedAmong(reads: Read[]): Promise<ChangedReads> {
    const snapshots = await this.snapshots(reads)
    for (const cacheDir of new Set(
      reads.map((read) => ('key' in read ? read.cacheDir : undefined)),
    ))
      await joinShared(openStore(cacheDir))
    const time = Date.now()
    const changed: ChangedReads = new Map()
    const pending: Promise<void>[] = []
    reads.forEach((read, position) => {
      const note = (cause: string | undefined): void =>
        void (cause && changed.set(position, { cause, detail: read.url }))
      // A failure is left for the page to meet, where its code may handle it or no longer ask.
      try {
        if (read.kind === 'local') note(this.local(read, snapshots.get(read.space)))
        else if (read.kind === 'stored')
          pending.push(
            this.stored(read, snapshots.get(read.space ?? '')).then(note, () => note(UNKNOWN)),
          )
        else if (read.kind === 'file')
          note(
            hashOfPath(path.resolve(this.project.root, read.url)) === read.hash
              ? undefined
              : 'a file changed',
          )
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
