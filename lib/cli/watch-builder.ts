// A builder of `multitenant watch`: a process that loads the project, and updates one tenant at a time.
import diagnostics from 'node:diagnostics_channel'
import type { Statics } from '../build/site-files.js'
import { readWarnings } from '../cache/journal.js'
import { homeFolder } from '../cache/layout.js'
import { leaveRun, RUN_VARIABLE, startRun, type Run } from '../cache/run.js'
import { joinShared } from '../cache/shared/join.js'
import { openStore, type Store } from '../cache/store.js'
import { declaredSources } from '../connectors.js'
import { discard } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import { secretVariables } from '../http/secrets.js'
import { currentBuild } from '../next/current-build.js'
import { environment, memoize } from '../process-state.js'
import { Renderer } from '../render/renderer.js'
import { fingerprintSettings, withConfig } from '../reuse/fingerprint.js'
import { readKeptApp, restoreApp } from '../reuse/kept-app.js'
import { FileHasher, hashWorkspace } from '../reuse/workspace.js'
import { clearStaging } from '../site/output.js'
import { REQUEST_VARIABLE, type Request } from '../site/settings.js'
import { toFailure } from '../watch/builder-process.js'
import type { Answer, BuilderCalls, Call, UpdateJob, UpdateResult } from '../watch/messages.js'
import { hasAllStatics, type WarmApp } from '../watch/site/app.js'
import { LiveSite } from '../watch/site/live-site.js'
import { sweepEntries, sweepSnapshots } from '../watch/site/sweep.js'
import { SECRET_VARIABLE } from '../watch/watcher.js'
import { loadSettings, runNext } from './build.js'
import { chosenTenants } from './tenants.js'
import { Deployer, wholeBuild } from './watch-steps.js'
import type { BuilderOptions } from './watch.js'

const options = JSON.parse(process.argv[2]!) as BuilderOptions
const { nextFlags, maxRemoved = 'usual' } = options
const root = process.cwd()
const send = process.send!.bind(process) as (answer: Answer) => void
// Next would take this for one of its own workers.
process.send = undefined

environment[REQUEST_VARIABLE] = JSON.stringify({ maxRemoved } satisfies Request)
/** As it was before Next added the `.env` files. */
const ownEnvironment = { ...environment }

let isConfigLive = false
const CHANNELS = ['undici:request:create', 'http.client.request.start', 'net.client.socket']
const noteRequest = (): void => void (isConfigLive = true)
for (const channel of CHANNELS) diagnostics.subscribe(channel, noteRequest)
const loaded = loadSettings(nextFlags).finally(() => {
  for (const channel of CHANNELS) diagnostics.unsubscribe(channel, noteRequest)
})
loaded.catch(() => {})

const hasher = new FileHasher(root)
const sites = new Map<string, LiveSite>()
const deployer = options.deploy === undefined ? undefined : new Deployer({ ...options, maxRemoved })
let warm: WarmApp | undefined

/** An update's run leaves nothing behind, so it doesn't count as a build when the cache is cleared up. */
async function inRun<T>(given: Partial<Run>, work: (store: Store) => Promise<T>): Promise<T> {
  const { folder } = startRun(root, { ...given, isBuild: false })
  try {
    await joinShared(openStore())
    return await work(openStore())
  } finally {
    leaveRun()
    delete environment[RUN_VARIABLE]
    discard(folder)
  }
}

async function warmUp(): Promise<WarmApp> {
  const settings = await loaded
  const app = readKeptApp<Statics>(root)
  if (!app?.sources)
    throw new MultitenantError('MULTITENANT_BUILD_FAILED', 'The compiled app is no longer kept.')
  const buildId = (await settings.ownBuildId()) === undefined ? app.code.buildId : undefined
  const renderer = new Renderer(app.variables, { staysWarm: true })
  return { settings, app, hasher, buildId, renderer }
}

async function compile(store: Store): ReturnType<BuilderCalls['compile']> {
  const settings = await loaded
  clearStaging(settings.outDir)
  sweepSnapshots(root)
  if (currentBuild.userAdapter) return { slowBecause: 'the Next config has an adapter' }
  const files = hashWorkspace(settings, hasher, nextFlags)
  if (!files) return { slowBecause: 'the workspace has too many files to follow' }
  const kept = readKeptApp<Statics>(root)
  const isKept =
    kept?.workspace === withConfig(files, settings, await settings.ownBuildId()) &&
    kept.sources &&
    kept.sources.installed === hasher.hash(kept.sources.dependencies) &&
    hasAllStatics(store, kept) &&
    restoreApp(store, kept)
  // With no tenant in it, no tenant's content can make it slow or fail it.
  if (!isKept && !(await runNext({ settings, tenants: [], nextFlags, options: {} }, {})))
    throw new MultitenantError('MULTITENANT_BUILD_FAILED', 'The app could not be compiled.')
  const app = readKeptApp(root)
  if (app?.job.hasOthers) return { slowBecause: 'the app has pages of the Pages Router' }
  if (app) return {}
  return {
    slowBecause: "the compiled app can't be kept: it holds a secret, or the cache can't be written",
  }
}

async function updateWarm(job: UpdateJob, result: UpdateResult): Promise<void> {
  const app = (warm ??= await warmUp())
  const watch = { since: job.since, budget: path.join(homeFolder(root), 'budget') }
  await inRun({ startedAt: job.startedAt, watch }, async (store) => {
    const bench = { ...app, store, fingerprint: await fingerprintSettings(app.settings, hasher) }
    const site = memoize(sites, job.tenant, () => new LiveSite(root, job.tenant))
    const onSynced = (): void => void (result.syncedAt = new Date().toISOString())
    Object.assign(result, await site.update(bench, job, onSynced))
    result.warnings = readWarnings(store.runFolder)
  })
}

const calls: BuilderCalls = {
  async describe() {
    const { outDir, registry, configText } = await loaded
    const webhookSecrets = environment[SECRET_VARIABLE]?.split(/[\s,]+/).filter(Boolean) ?? []
    const tokens = declaredSources(registry.tenants)
      .all.flatMap(({ tokenVariables }) => tokenVariables)
      .flatMap((name) => environment[name]?.trim() || [])
    return {
      ...{ outDir, isConfigLive, webhookSecrets, config: digest(configText.whole) },
      tenants: chosenTenants(options),
      definitions: registry.tenants,
      secrets: [...secretVariables().map(([, value]) => value), ...webhookSecrets, ...tokens],
    }
  },

  compile: () => inRun({}, compile),

  async update(job, { isSlow }) {
    const result: UpdateResult = {}
    try {
      const { outDir } = await loaded
      if (isSlow) Object.assign(result, await wholeBuild(job, nextFlags, ownEnvironment))
      else await updateWarm(job, result)
      result.deployed = await deployer?.deploy(job.tenant, outDir, result.change!)
    } catch (error) {
      result.failure = toFailure(error)
      result.isUnfit = await loaded.then(
        () => false,
        () => true,
      )
      // Files may have changed that no result names.
      deployer?.forget(job.tenant)
    }
    return result
  },

  async forget(tenant) {
    sites.delete(tenant)
    deployer?.forget(tenant)
  },

  sweep: async () => sweepEntries(root),

  async save() {
    for (const site of sites.values()) site.save()
  },
}

process.on('message', ({ id, name, args }: Call) => {
  ;(calls[name] as (...given: unknown[]) => Promise<unknown>)(...args).then(
    (value) => process.connected && send({ id, value }),
    (error: unknown) => process.connected && send({ id, failure: toFailure(error) }),
  )
})
// A terminal or a service manager signals every process, and the watching one ends this one in turn.
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => {})
process.on('disconnect', () => {
  // That passes it on to a `next build`.
  process.emit('SIGTERM', 'SIGTERM')
  warm?.renderer.stop()
  process.exit()
})
