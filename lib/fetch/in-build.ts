import { warnOnce } from '../cache/journal.js'
import { requestKey } from '../cache/key.js'
import { ONE_BUILD, stricter, type Lifetime } from '../cache/life.js'
import type { Lookup } from '../cache/lookup.js'
import { joinShared } from '../cache/shared/join.js'
import { openStore, unkeptStore } from '../cache/store.js'
import { hasPassingError, replyOf, statusError, type Reply } from '../http/reply.js'
import { requestShape, type HttpRequest } from '../http/request.js'
import { redactUrl, secretsOf } from '../http/secrets.js'
import type { Sources } from '../source.js'
import { getTenantScope, tenantTag } from '../tenants/scope.js'
import { findLocal } from './local.js'
import { mirrorOf, projectAt } from './project.js'
import { FAILED_REQUEST, observer, type Recorder, type StoredRead } from './reads.js'
import { acceptReply, entryReply } from './remote.js'
import type { LogOptions } from './stats.js'
import { hashOfOutcome, noteIfUnchecked, obtain, restingOn, tally } from './stored.js'
import { toTemplate } from './template.js'

/** A call's options, checked and settled. */
export interface Call extends LogOptions {
  request: HttpRequest
  locale: string
  cacheDir?: string
  tags?: string[]
  tenant?: string
  life?: Lifetime
  /** What `fetch`'s own options ask for. */
  asked?: { life?: Lifetime; isUnkept?: true }
  signal?: AbortSignal
  /** What the caller gets: parsed JSON, text with headers, or what `fetch` gives. */
  as: 'json' | 'response' | 'fetch'
  /** Those of a registry that may not be the project's own. */
  sources?: Sources
  /** Is given a function that records the caller's look at one header. */
  onHeaders?(noteHeader: (name: string) => void): void
}

/** The call's tags as Next knows them: each tenant's are its own. */
export function nextTags({
  tags = [],
  tenant = getTenantScope()?.tenantKey,
}: Pick<Call, 'tags' | 'tenant'>): string[] {
  return tags.map((tag) => (tenant === undefined ? tag : tenantTag(tenant, tag)))
}

/** A `fetch` says nothing about how long its reply stays true, unless the config does or a mirror tells. */
function lifeOf(
  call: Call,
  configured: Lifetime | undefined,
  isMirrored: boolean,
): Lifetime | undefined {
  const life = call.life ?? configured
  if (call.as !== 'fetch') return stricter(life, call.asked?.life)
  return isMirrored ? life : stricter(life ?? ONE_BUILD, call.asked?.life)
}

const DATE_OF_ANSWER = { kind: 'untracked', url: "a reply's Date header" } as const

async function answer(call: Call, record: Recorder | undefined): Promise<Reply> {
  const { request, locale, cacheDir, tags, tenant } = call
  const store = openStore(cacheDir)
  await joinShared(store)
  const project = projectAt(store.run.isBuild ? store.run.root : process.cwd())
  const url = redactUrl(request.url)
  const place = { url, locale, key: requestKey(request), cacheDir, tags, tenant }
  let lookup: Lookup = { ...place, store, secrets: () => secretsOf(request) }
  const shape = record && requestShape(request)
  const match = (call.sources ?? project.sources).match(request, tenant)
  const mirror = match?.followsMirror ? await mirrorOf(project, match.source) : undefined
  const space = match?.source.key

  const local = mirror && match?.query !== undefined && findLocal(lookup, mirror, match.query)
  if (local) {
    const { hash, scope = [], source: state = '', status } = local.entry.head
    tally(lookup, local, call)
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
      { shape, text: () => local.entry.text },
    )
    // A mirror answers now, whenever it made this answer.
    const reply = entryReply(local.entry, store.run.startedAt)
    call.onHeaders?.((name) => void (name === 'date' && record?.(DATE_OF_ANSWER, { shape })))
    if (status !== 200) throw statusError(request, reply)
    return reply
  }

  const scope = mirror?.scopeOf(request)
  const life = lifeOf(call, project.origins.get(new URL(request.url).origin)?.life, !!scope)
  const isUnkept = scope && call.as === 'fetch' ? undefined : call.asked?.isUnkept
  if (scope) lookup = restingOn(lookup, mirror!, scope)
  lookup.life = match && !scope ? stricter(life, ONE_BUILD) : life
  if (isUnkept) lookup.store = unkeptStore()

  const acceptsText = call.as !== 'json'
  const outcome = await obtain(project, lookup, {
    request,
    acceptsText,
    signal: call.signal,
  }).catch(async (error: unknown) => {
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
  if ('found' in outcome) {
    tally(lookup, outcome.found, call)
    noteIfUnchecked(lookup, outcome.found)
  }
  const readWith = (withHeaders: StoredRead['withHeaders']): StoredRead => ({
    kind: 'stored',
    ...place,
    hash: hashOfOutcome(project, { url, withHeaders }, outcome),
    life: lookup.life,
    space: scope && space,
    scope,
    withHeaders,
    isUnkept,
    request: toTemplate(request),
  })
  const headers = { json: undefined, response: true as const, fetch: [] }[call.as]
  await record?.(readWith(headers), { shape, text: () => reply.text })
  call.onHeaders?.((name) => void record?.(readWith([name]), { shape }))
  if ('error' in outcome) throw outcome.error
  return reply
}

/** Answers from the cache, a mirror or the network, and records what was read. */
export function fetchInBuild(call: Call, record: Recorder | undefined): Promise<Reply> {
  observer.onLabels?.(nextTags(call), stricter(call.life, call.asked?.life))
  return observer.around?.(() => answer(call, record)) ?? answer(call, record)
}
