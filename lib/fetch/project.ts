import { appendLine, LINE } from '../cache/journal.js'
import { isBuilding } from '../cache/run.js'
import { sharedBudget } from '../cache/shared/coordination.js'
import { sharedRedis } from '../cache/shared/join.js'
import { openStore, type Store } from '../cache/store.js'
import { resolveLife, type Lifetime } from '../cache/life.js'
import { declaredSources } from '../connectors.js'
import type { Mirror, Source, Sources } from '../source.js'
import { statIfPresent } from '../disk/files.js'
import { path } from '../disk/node.js'
import { folderBudget, type Budget } from '../http/budget.js'
import type { Reply } from '../http/reply.js'
import type { HttpRequest } from '../http/request.js'
import { send, type OriginLimit } from '../http/send.js'
import { environment, memoize, processState } from '../process-state.js'
import { configFile, readConfigIfPresent, SOURCES_VARIABLE } from '../tenants/load.js'
import type { OriginSettings, TenantsConfig } from '../tenants/types.js'
import { ownRequest } from '../http/own-request.js'
import { observer, type StoredRead } from './reads.js'
import { withPreset, type VersionRule } from './versions/rules.js'

/** What requests need to know of `tenants.config.json`. */
export interface Project {
  root: string
  sources: Sources
  /** The `sources` of the config and of `withMultitenant`, settled. */
  origins: Map<string, OriginSettings & { life?: Lifetime; ignore: string[]; rule?: VersionRule }>
  /** `isDefault` marks a rate that is the CMS's own figure, and not the user's. */
  limits: Map<string, OriginLimit & { isDefault?: boolean }>
}

function toProject(root: string, config: TenantsConfig | undefined, options: string): Project {
  const sources = declaredSources(config?.tenants ?? {})
  const limits: Project['limits'] = new Map()
  for (const [origin, perSecond] of sources.all.flatMap(({ rates }) => Object.entries(rates)))
    limits.set(origin, { perSecond, isDefault: true })
  for (const [url, limit] of Object.entries(config?.rateLimits ?? {})) {
    const { origin } = new URL(url)
    limits.set(origin, {
      ...limits.get(origin),
      ...limit,
      isDefault: limit.perSecond === undefined,
    })
  }
  const origins = Object.entries({
    ...config?.sources,
    ...(JSON.parse(options) as TenantsConfig['sources']),
  }).map(
    ([url, given]) =>
      [
        new URL(url).origin,
        { ...given, ...withPreset(given), life: resolveLife(given.life) },
      ] as const,
  )
  return { root, sources, origins: new Map(origins), limits }
}

const projects = processState(
  'projects',
  () => new Map<string, { stamp?: number; options: string; project: Project }>(),
)

/** Read once in a build; at other times, again whenever the file changes. */
export function projectAt(root: string): Project {
  const options = environment[SOURCES_VARIABLE] ?? '{}'
  const known = projects.get(root)?.options === options ? projects.get(root) : undefined
  if (known && isBuilding()) return known.project
  const stamp = statIfPresent(configFile({ cwd: root }))?.mtimeMs
  if (known && known.stamp === stamp) return known.project
  const project = toProject(root, readConfigIfPresent({ cwd: root }), options)
  projects.set(root, { stamp, options, project })
  return project
}

const budgets = processState('budgets', () => new Map<string, Budget>())

/** Sends within the origin's budget, and counts each attempt for the summary. */
export function sendInRun(
  project: Project,
  store: Store,
  request: HttpRequest,
  { signal, syncOf }: { signal?: AbortSignal; syncOf?: Source } = {},
): Promise<Reply> {
  observer.beforeEffect?.()
  const { origin } = new URL(request.url)
  const limit = project.limits.get(origin)
  // A CMS sets its limit for each account, so many accounts' syncs needn't queue behind each other.
  const account = syncOf && limit?.isDefault ? `${origin} ${syncOf.account}` : origin
  const folder = store.run.watch?.budget ?? path.join(store.run.folder ?? store.folder, 'budget')
  const local = memoize(budgets, folder, () => folderBudget(folder))
  const redis = sharedRedis(store)
  return ownRequest.run(true, send, request, {
    budget: redis ? sharedBudget(redis, local) : local,
    limit: { ...limit, account },
    signal,
    onAttempt: () => void appendLine(store.runFolder, LINE.request),
    onThrottled: () => void appendLine(store.runFolder, LINE.throttled, origin),
  })
}

/** The source's content as this run sees it. Undefined if no copy of it is kept. */
export async function mirrorOf(project: Project, source: Source): Promise<Mirror | undefined> {
  return source.sync?.((request) => sendInRun(project, openStore(), request, { syncOf: source }))
}

/** The declared source that a stored read's address belongs to. */
export function sourceOf({ sources }: Project, { url, tenant }: StoredRead): Source | undefined {
  return sources.match({ url, method: 'GET', headers: [] }, tenant)?.source
}
