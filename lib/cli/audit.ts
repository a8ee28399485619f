import { startRun } from '../cache/run.js'
import { openStore } from '../cache/store.js'
import { baseUrl, declaredSpaces, requireToken, type Space } from '../contentful/spaces.js'
import { isHttpStatusError, MultitenantError } from '../errors.js'
import type { StoredRead } from '../fetch/reads.js'
import { restingOn } from '../fetch/stored.js'
import { fromTemplate } from '../fetch/template.js'
import { requestShape, type HttpRequest } from '../http/request.js'
import { secretsOf } from '../http/secrets.js'
import type { Mirror } from '../source.js'
import { readConfig } from '../tenants/load.js'
import { peek } from '../cache/read-through.js'
import { mirrorOf, projectAt, sendInRun } from '../fetch/project.js'
import { memoize } from '../process-state.js'
import { allReads, readSiteState, tenantsWithState } from '../reuse/state.js'

export interface AuditDifference {
  url: string
  /** The path of the first value that differs. */
  at: string
  local: string
  remote: string
}

interface Body {
  items?: unknown
  includes?: Record<string, { sys: { id: string } }[]>
  errors?: { details?: { linkType?: string; id?: string }; message?: string; path?: unknown }[]
}

/**
 * The order of includes and errors means nothing, and a 404's wording is not content. The API may
 * also include the targets of other locales' links, so only what `known` names counts.
 */
function comparable(status: number, text: string, known: string): unknown {
  if (status !== 200) return { status }
  const { includes = {}, errors = [], ...rest } = JSON.parse(text) as Body
  const isKnown = (id: string | undefined): boolean =>
    id === undefined || known.includes(`"id":${JSON.stringify(id)}`)
  const included = Object.entries(includes).flatMap(([type, items]) =>
    items.filter(({ sys }) => isKnown(sys.id)).map((item) => [`${type} ${item.sys.id}`, item]),
  )
  const problems = errors
    .filter(({ details }) => isKnown(details?.id))
    .map(({ details, path }) => (details ? `${details.linkType} ${details.id}` : String(path)))
  return {
    status,
    ...rest,
    extensions: undefined,
    includes: Object.fromEntries(included),
    errors: [...new Set(problems)].sort(),
  }
}

/** A request, and the reply that a build would use for it. */
interface Sample {
  url: string
  shape: string
  request: HttpRequest
  reply(): { status: number; text: string } | undefined
}

function localSample(space: Space, mirror: Mirror, query: string): Sample {
  const url = `${baseUrl(space)}/${query.replace(/(?<=[?&])access_token=[^&]*&?/, '')}`
  return {
    url,
    shape: query
      .replace(/(?<!content_type|order|locale|include)=[^&]*/g, '')
      .replace(/\/[^?]+/, '/'),
    request: { url, method: 'GET', headers: [['authorization', `Bearer ${requireToken(space)}`]] },
    reply: () => mirror.answer(query)?.reply,
  }
}

function keptSample(mirror: Mirror, read: StoredRead): Sample {
  const request = fromTemplate(read.request!)
  const lookup = {
    ...read,
    store: openStore(read.cacheDir),
    life: undefined,
    secrets: () => secretsOf(request),
  }
  const { body = '' } = read.request!
  return {
    url: `${read.url} ${body.replace(/(\\n|\s)+/g, ' ').replace(/(?<=^.{80}).*(?=.{120}$)/, '…')}`.trim(),
    shape: requestShape(request),
    request,
    reply() {
      const entry = peek(restingOn(lookup, mirror, read.scope ?? mirror.everything))
      return entry && { status: entry.head.status, text: entry.text }
    },
  }
}

function firstDifference(
  local: unknown,
  remote: unknown,
  at: string[] = [],
): Omit<AuditDifference, 'url'> | undefined {
  if (typeof local === 'object' && typeof remote === 'object' && local && remote) {
    for (const key of new Set([...Object.keys(local), ...Object.keys(remote)])) {
      const difference = firstDifference(Reflect.get(local, key), Reflect.get(remote, key), [
        ...at,
        key,
      ])
      if (difference) return difference
    }
    return undefined
  }
  const show = (value: unknown): string => JSON.stringify(value)?.slice(0, 80) ?? 'nothing'
  return local === remote
    ? undefined
    : { at: at.join('.'), local: show(local), remote: show(remote) }
}

/** One of each shape of query first, then a second of each, and so on. */
function pick(samples: Sample[], size: number): Sample[] {
  const byShape = new Map<string, Sample[]>()
  return samples
    .map((sample) => ({ sample, rank: memoize(byShape, sample.shape, () => []).push(sample) }))
    .sort((a, b) => a.rank - b.rank)
    .slice(0, size)
    .map(({ sample }) => sample)
}

/** Sends some of the last build's locally answered queries and kept replies to the real API, after a fresh sync. */
export async function auditMirrors(
  root: string,
  size: number,
): Promise<{ compared: number; differences: AuditDifference[] }> {
  const reads = tenantsWithState(root)
    .flatMap((tenant) => readSiteState(root, tenant) ?? [])
    .flatMap(allReads)
  if (reads.length === 0)
    throw new MultitenantError(
      'MULTITENANT_NO_BUILD',
      'No build with queries is on record. Run "next build" first.',
    )
  startRun(root, { isBuild: false })
  const project = projectAt(root)
  const differences: AuditDifference[] = []
  let compared = 0
  for (const space of declaredSpaces(readConfig().tenants).filter(({ file }) => !file)) {
    const mirror = await mirrorOf(
      project,
      project.sources.all.find(({ key }) => key === space.key)!,
    )
    if (!mirror) continue
    const samples = new Map<string, Sample>()
    for (const read of reads.filter((each) => 'space' in each && each.space === space.key)) {
      if (read.kind === 'local') samples.set(read.query, localSample(space, mirror, read.query))
      else if (read.kind === 'stored' && read.request)
        samples.set(read.key, keptSample(mirror, read))
    }
    for (const { url, request, reply } of pick([...samples.values()], size)) {
      const local = reply()
      if (!local) continue
      const remote = await sendInRun(project, openStore(), request).then(
        ({ status, text }) => comparable(status, text, local.text),
        (error: unknown) =>
          isHttpStatusError(error) && error.status < 500
            ? { status: error.status }
            : Promise.reject(error as Error),
      )
      const difference = firstDifference(comparable(local.status, local.text, local.text), remote)
      if (difference) differences.push({ url, ...difference })
      compared++
    }
  }
  return { compared, differences }
}
