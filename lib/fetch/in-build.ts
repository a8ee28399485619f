import { warnOnce } from '../cache/journal.js'
import { requestKey } from '../cache/key.js'
import { ONE_BUILD, stricter, type Lifetime } from '../cache/life.js'
import type { Lookup } from '../cache/lookup.js'
import { joinShared } from '../cache/shared/join.js'
import { openStore, unkeptStore } from '../cache/store.js'
import { PrivateReply } from '../http/private-replies.js'
import { hasPassingError, replyOf, statusError, type Reply } from '../http/reply.js'
import { requestShape, type HttpRequest } from '../http/request.js'
import { redactUrl, secretsOf } from '../http/secrets.js'
import type { Sources } from '../source.js'
import { getTenantScope, tenantTag } from '../tenants/scope.js'
import { findLocal } from './local.js'
import { mirrorOf, projectAt } from './project.js'
import {
  FAILED_REQUEST,
  observer,
  type GivenJson,
  type Recorder,
  type StoredRead,
} from './reads.js'
import { acceptReply, entryReply } from './remote.js'
import type { LogOptions } from './stats.js'
import { hashOfOutcome, jsonOf, noteIfUnchecked, obtain, restingOn, tally } from './stored.js'
import { toTemplate } from './template.js'
import { versionFor } from './versions/versioned.js'

/** A call's options, checked and settled. */
export interface Call extends LogOptions {
  request: HttpRequest
  locale: string
  cacheDir?: string
  tags?: string[]
  /** Those of `tags` that came as `next.tags`, which Next must also know by their plain names. */
  plainTags?: string[]
  /** Whether the `tags` option named any. Unlike `next.tags`, it asks for caching at request time. */
  hasOwnTags?: boolean
  tenant?: string
  life?: Lifetime
  /** What `fetch`'s own options ask for. */
  asked?: { life?: Lifetime; isUnkept?: true }
  signal?: AbortSignal
  /** What the caller gets: parsed JSON, text with headers, or what `fetch` or `node:http` gives. */
  as: 'json' | 'response' | 'fetch' | 'http'
  /** Those of a registry that may not be the project's own. */
  sources?: Sources
  /** Is given a function that records the caller's look at one header. */
  onHeaders?(noteHeader: (name: string) => void): void
}

/** The call's tags as Next knows them: each tenant's are its own. */
export function nextTags({
  tags = [],
  plainTags = [],
  tenant = getTenantScope()?.tenantKey,
}: Pick<Call, 'tags' | 'plainTags' | 'tenant'>): string[] {
  return tenant === undefined ? tags : [...tags.map((tag) => tenantTag(tenant, tag)), ...plainTags]
}

/** A client says nothing about how long its reply stays true, unless the config does or its source tells. */
function cachingOf(
  { as, asked, ...call }: Call,
  configured: Lifetime | undefined,
  { isFollowed, isDeclared }: { isFollowed: boolean; isDeclared: boolean },
): Pick<StoredRead, 'life' | 'isUnkept'> {
  const life = call.life ?? configured
  const isClient = as === 'fetch' || as === 'http'
  if (isClient && isFollowed) return { life }
  const usual = isClient || (isDeclared && !isFollowed) ? ONE_BUILD : undefined
  return { life: stricter(life ?? usual, asked?.life), isUnkept: asked?.isUnkept }
}

const DATE_OF_ANSWER = { kind: 'untracked', url: "a reply's Date header" } as const

/** A reply, with what `observer.view` takes. */
export type Answer = Reply & { json?: GivenJson }

async function answer(call: Call, record: Recorder | undefined): Promise<Answer> {
  const { locale, cacheDir, tags, tenant } = call
  const store = openStore(cacheDir)
  await joinShared(store)
  const project = projectAt(store.run.isBuild ? store.run.root : process.cwd())
  const origin = project.origins.get(new URL(call.request.url).origin)
  const match = (call.sources ?? project.sources).match(call.request, tenant)
  const version = origin?.rule && !match ? await versionFor(project, call.request) : undefined
  const request = version?.keyed ?? call.request
  const url = redactUrl(request.url)
  const place = { url, locale, key: requestKey(request), cacheDir, tags, tenant }
  let lookup: Lookup = { ...place, store, secrets: () => secretsOf(request) }
  const shape = record && requestShape(request) + (version ? ' versioned' : '')
  const mirror = match?.followsMirror ? await mirrorOf(project, match.source) : undefined
  const space = match?.source.key

  const local = mirror && match?.query !== undefined && findLocal(lookup, mirror, match.query)
  if (local) {
    const { hash, scope = [], source: state = '', status } = local.entry.head
    tally(lookup, local, call)
    const json = record && jsonOf(local.entry)
    await record?.(
      {
        kind: 'local',
        ...place,
        hash,
        space: space!,
        query: redactUrl(match.query!),
        scope,
        state,
      },
      { shape, json, text: () => local.entry.text },
    )
    // A mirror answers now, whenever it made this answer.
    const reply = entryReply(local.entry, store.run.startedAt)
    call.onHeaders?.((name) => void (name === 'date' && record?.(DATE_OF_ANSWER, { shape })))
    if (status !== 200) throw statusError(request, reply)
    return { ...reply, json }
  }

  const known = mirror?.scopeOf(request)
  // A reply with a part that no sync reports needs a life as well.
  const scope = known ?? mirror?.everything
  const caching = cachingOf(call, origin?.life, {
    isFollowed: !!(known ?? version),
    isDeclared: !!(match ?? origin?.rule),
  })
  const { isUnkept } = caching
  const life = match && !mirror ? ONE_BUILD : caching.life
  lookup = { ...lookup, life, ...(isUnkept && { store: unkeptStore() }) }
  if (scope) lookup = restingOn(lookup, mirror!, scope)
  lookup = version?.rest(lookup) ?? lookup

  const acceptsText = call.as !== 'json'
  const outcome = await obtain(project, lookup, {
    request: version?.sent ?? request,
    acceptsText,
    signal: call.signal,
  }).catch(async (error: unknown) => {
    if (error instanceof PrivateReply) throw error
    // The page may go on without the data, which the next build must try again.
    await record?.({ kind: 'untracked', url: FAILED_REQUEST + url }, { shape })
    const partial = replyOf(error)
    if (partial?.status !== 200 || !hasPassingError(partial.text)) throw error
    acceptReply(request, partial, acceptsText)
    warnOnce(
      store.runFolder,
      `${url} kept answering with a passing GraphQL error, so a page may lack data. The next build asks again.`,
    )
    return { partial }
  })
  if ('partial' in outcome) return outcome.partial
  const reply = 'found' in outcome ? entryReply(outcome.found.entry) : outcome.refusal
  const template = record && toTemplate(request)
  if ('found' in outcome) {
    version?.note(outcome.found, template)
    tally(lookup, outcome.found, call)
    noteIfUnchecked(lookup, outcome.found)
  }
  const readWith = (withHeaders: StoredRead['withHeaders']): StoredRead => ({
    kind: 'stored',
    ...place,
    hash: hashOfOutcome(project, { url, withHeaders }, outcome, version),
    life,
    version: version?.id,
    space: scope && space,
    scope,
    withHeaders,
    isUnkept,
    request: template,
  })
  const headers = call.as === 'json' ? undefined : call.as !== 'fetch' || []
  const json =
    record && 'found' in outcome ? jsonOf(outcome.found.entry, headers, version) : undefined
  await record?.(readWith(headers), { shape, json, text: () => reply.text })
  call.onHeaders?.((name) => void record?.(readWith([name]), { shape }))
  if ('error' in outcome) throw outcome.error
  return { ...reply, json }
}

/** Answers from the cache, a mirror or the network, and records what was read. */
export function fetchInBuild(call: Call, record: Recorder | undefined): Promise<Answer> {
  observer.onLabels?.(nextTags(call), stricter(call.life, call.asked?.life))
  return observer.around?.(() => answer(call, record)) ?? answer(call, record)
}
