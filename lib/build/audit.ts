import { startRun } from '../cache/run.js'
import { openStore } from '../cache/store.js'
import { baseUrl, requireToken } from '../contentful/spaces.js'
import { isHttpStatusError, MultitenantError } from '../errors.js'
import { tryAnswer } from '../fetch/local.js'
import { projectAt, sendInRun, spaceSnapshot } from '../fetch/project.js'
import { memoize } from '../process-state.js'
import { readSiteState, tenantsWithState } from '../reuse/state.js'

export interface AuditDifference {
  url: string
  /** The path of the first value that differs. */
  at: string
  local: string
  remote: string
}

/** The order of includes and errors means nothing, and a 404's wording is not content. */
function comparable(status: number, body: unknown): unknown {
  if (status !== 200) return { status }
  const {
    includes = {},
    errors = [],
    ...rest
  } = JSON.parse(JSON.stringify(body)) as {
    includes?: Record<string, { sys: { id: string } }[]>
    errors?: { details?: { linkType?: string; id?: string } }[]
  }
  const included = Object.entries(includes).flatMap(([type, items]) =>
    items.map((item) => [`${type} ${item.sys.id}`, item]),
  )
  return {
    status,
    ...rest,
    includes: Object.fromEntries(included),
    errors: [...new Set(errors.map(({ details }) => `${details?.linkType} ${details?.id}`))].sort(),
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
function sample(queries: string[], size: number): string[] {
  const byShape = new Map<string, string[]>()
  const ranked = queries.map((query) => {
    const shape = query
      .replace(/(?<!content_type|order|locale|include)=[^&]*/g, '')
      .replace(/\/[^?]+/, '/')
    return { query, rank: memoize(byShape, shape, () => []).push(query) }
  })
  return ranked
    .sort((a, b) => a.rank - b.rank)
    .slice(0, size)
    .map(({ query }) => query)
}

/** Sends some of the last build's locally answered queries to the real API, after a fresh sync. */
export async function auditMirrors(
  root: string,
  size: number,
): Promise<{ compared: number; differences: AuditDifference[] }> {
  const reads = tenantsWithState(root).flatMap((tenant) => readSiteState(root, tenant)?.reads ?? [])
  if (reads.length === 0)
    throw new MultitenantError(
      'MULTITENANT_NO_BUILD',
      'No build with queries is on record. Run "next build" first.',
    )
  startRun(root, { isBuild: false })
  const project = projectAt(root)
  const differences: AuditDifference[] = []
  let compared = 0
  for (const space of project.spaces.filter(({ file }) => !file)) {
    const queries = new Set(
      reads.flatMap((read) =>
        read.kind === 'local' && read.space === space.key ? read.query : [],
      ),
    )
    for (const query of sample([...queries], size)) {
      const answer = tryAnswer({ space, snapshot: await spaceSnapshot(project, space), query })
      if (!answer) continue
      const url = `${baseUrl(space)}/${query.replace(/(?<=[?&])access_token=[^&]*&?/, '')}`
      const remote = await sendInRun(project, openStore(), {
        url,
        method: 'GET',
        headers: [['authorization', `Bearer ${requireToken(space)}`]],
      }).then(
        ({ status, text }) => comparable(status, JSON.parse(text)),
        (error: unknown) =>
          isHttpStatusError(error) && error.status < 500
            ? { status: error.status }
            : Promise.reject(error as Error),
      )
      const difference = firstDifference(comparable(answer.status, answer.body), remote)
      if (difference) differences.push({ url, ...difference })
      compared++
    }
  }
  return { compared, differences }
}
