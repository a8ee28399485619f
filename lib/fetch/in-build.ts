import { LINE } from '../cache/journal.js'
import { requestKey } from '../cache/key.js'
import { ONE_BUILD, stricter, type Lifetime } from '../cache/life.js'
import { fill, peek, type Found } from '../cache/read-through.js'
import { joinShared } from '../cache/shared/join.js'
import { noteUse, type Lookup } from '../cache/lookup.js'
import { openStore } from '../cache/store.js'
import { matchSpace } from '../contentful/routing.js'
import type { Space } from '../contentful/spaces.js'
import { statusError, type Reply } from '../http/reply.js'
import { requestShape, type HttpRequest } from '../http/request.js'
import { redactUrl, secretsOf } from '../http/secrets.js'
import { getTenantScope, tenantTag } from '../tenants/scope.js'
import { findLocal } from './local.js'
import { projectAt, spaceSnapshot } from './project.js'
import { observer, type Recorder } from './reads.js'
import { entryReply, remoteLoader, seenHash } from './remote.js'
import { count, type LogOptions } from './stats.js'
import { toTemplate } from './template.js'

/** A call's options, checked and settled. */
export interface Call extends LogOptions {
  request: HttpRequest
  locale: string
  cacheDir?: string
  tags?: string[]
  tenant?: string
  life?: Lifetime
  signal?: AbortSignal
  /** The caller takes the text and headers, and not only JSON. */
  wantsResponse: boolean
  /** Spaces of a registry that may not be the project's own. */
  spaces?: Space[]
}

/** The call's tags as Next knows them: each tenant's are its own. */
export function nextTags({ tags = [], tenant = getTenantScope()?.tenantKey }: Call): string[] {
  return tags.map((tag) => (tenant === undefined ? tag : tenantTag(tenant, tag)))
}

export function tally(lookup: Lookup, { isHit }: Found, options: LogOptions): void {
  if (observer.isRepeating?.()) return
  noteUse(lookup, isHit ? LINE.hit : LINE.miss)
  count(lookup, isHit, options)
}

/** Answers from the cache, the local engine or the network, and records what was read. */
export async function fetchInBuild(call: Call, record: Recorder | undefined): Promise<Reply> {
  const { request, locale, cacheDir, tags, tenant } = call
  const store = openStore(cacheDir)
  await joinShared(store)
  observer.onLabels?.(nextTags(call), call.life)
  const project = projectAt(store.run.isBuild ? store.run.root : process.cwd())
  const key = requestKey(request)
  const url = redactUrl(request.url)
  const lookup: Lookup = {
    store,
    locale,
    key,
    url,
    tags,
    tenant,
    life: call.life,
    secrets: () => secretsOf(request),
  }
  const place = { url, locale, key, cacheDir, tags, tenant }
  const shape = requestShape(request)
  const match = matchSpace(call.spaces ?? project.spaces, request, tenant)

  if (match?.followsMirror) {
    const { space, query } = match
    const snapshot = await spaceSnapshot(project, space)
    const found =
      query === undefined
        ? undefined
        : findLocal({ ...lookup, life: undefined }, { space, snapshot, query })
    if (found) {
      const { hash, scope = [], source = '', status } = found.entry.head
      tally(lookup, found, call)
      await record?.(
        {
          kind: 'local',
          ...place,
          hash,
          space: space.key,
          query: redactUrl(query!),
          scope,
          state: source,
        },
        { shape, text: found.entry.text },
      )
      if (status !== 200) throw statusError(request, entryReply(found.entry))
      return entryReply(found.entry)
    }
    lookup.source = snapshot.state
  } else if (match) lookup.life = stricter(lookup.life, ONE_BUILD)

  let found: Found
  try {
    const entry = peek(lookup)
    found = entry
      ? { entry, isHit: true }
      : await fill(lookup, remoteLoader(project, lookup, request, call.wantsResponse), call.signal)
  } catch (error) {
    // The page may catch this and render without the data, which the next build must try again.
    await record?.({ kind: 'untracked', url: `a failed request for ${url}` }, { shape })
    throw error
  }
  tally(lookup, found, call)
  await record?.(
    {
      kind: 'stored',
      ...place,
      hash: seenHash(found.entry, call.wantsResponse),
      life: lookup.life,
      space: match?.followsMirror ? match.space.key : undefined,
      withHeaders: call.wantsResponse || undefined,
      request: toTemplate(request),
    },
    { shape, text: found.entry.text },
  )
  return entryReply(found.entry)
}
