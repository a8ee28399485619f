import diagnostics from 'node:diagnostics_channel'
import type { Statics } from '../../build/site-files.js'
import { FileHasher } from '../../cache/file-hasher.js'
import { readWarnings } from '../../cache/journal.js'
import { homeFolder } from '../../cache/layout.js'
import { leaveRun, RUN_VARIABLE, startRun, type Run } from '../../cache/run.js'
import { joinShared } from '../../cache/shared/join.js'
import { openStore, type Store } from '../../cache/store.js'
import { declaredSources } from '../../connectors.js'
import { discard } from '../../disk/files.js'
import { digest } from '../../disk/hash.js'
import { path } from '../../disk/node.js'
import { MultitenantError } from '../../errors.js'
import { secretVariables } from '../../http/secrets.js'
import { environment, memoize } from '../../process-state.js'
import { Assets } from '../../reuse/assets.js'
import { areCurrent } from '../../reuse/compiler-inputs.js'
import { readKeptApp, restoreApp, UNWRITABLE } from '../../reuse/kept-app.js'
import { readConfiguredWorkspace } from '../../reuse/workspace.js'
import { clearStaging } from '../../site/write-output.js'
import type { Settings } from '../../site/settings.js'
import { toFailure } from '../builder-process.js'
import type { BuilderCalls, ProjectFacts, UpdateJob, UpdateResult } from '../messages.js'
import { RING_VARIABLE, SIGNING_VARIABLE } from '../webhooks.js'
import { makeAdditions } from './additions.js'
import type { Deployer } from './deployer.js'
import { LiveSite } from './live-site.js'
import { sweepEntries, sweepSnapshots } from './sweep.js'
import { WarmApp } from './warm-app.js'
import { wholeBuild } from './whole-build.js'

/** What a builder needs from the command line's other commands. */
export interface Commands {
  nextFlags: string[]
  loadSettings(): Promise<Settings>
  tenants(): string[]
  hasAdapter(): boolean
  /** Runs `next build` for no tenant, so that no tenant's content can slow it or fail it. */
  compile(settings: Settings): Promise<boolean>
  deployer?: Deployer
}

const CHANNELS = ['undici:request:create', 'http.client.request.start', 'net.client.socket']

/** Loads the project, and updates one tenant at a time. */
export class Builder implements BuilderCalls {
  private readonly root = process.cwd()
  private readonly commands: Commands
  /** As it was before Next added the `.env` files. */
  private readonly ownEnvironment = { ...environment }
  private readonly loaded: Promise<Settings>
  private readonly hasher = new FileHasher(this.root)
  private readonly sites = new Map<string, LiveSite>()
  private isConfigLive = false
  private app?: WarmApp

  constructor(commands: Commands) {
    this.commands = commands
    const noteRequest = (): void => void (this.isConfigLive = true)
    for (const channel of CHANNELS) diagnostics.subscribe(channel, noteRequest)
    this.loaded = commands.loadSettings().finally(() => {
      for (const channel of CHANNELS) diagnostics.unsubscribe(channel, noteRequest)
    })
    this.loaded.catch(() => {})
  }

  /** An update's run leaves nothing behind, so it doesn't count as a build when the cache is cleared up. */
  private async inRun<T>(given: Partial<Run>, work: (store: Store) => Promise<T>): Promise<T> {
    const { folder } = startRun(this.root, { ...given, isBuild: false })
    try {
      await joinShared(openStore())
      return await work(openStore())
    } finally {
      leaveRun()
      delete environment[RUN_VARIABLE]
      discard(folder)
    }
  }

  async describe(): Promise<ProjectFacts> {
    const { outDir, compilerRoot, registry, configText } = await this.loaded
    const webhookSecrets = environment[SIGNING_VARIABLE]?.split(/[\s,]+/).filter(Boolean) ?? []
    const ringSecret = environment[RING_VARIABLE]?.trim()
    const tokens = declaredSources(registry.tenants)
      .all.flatMap(({ tokenVariables }) => tokenVariables)
      .flatMap((name) => environment[name]?.trim() || [])
    return {
      ...{ outDir, compilerRoot, webhookSecrets, ringSecret, config: digest(configText.whole) },
      isConfigLive: this.isConfigLive,
      tenants: this.commands.tenants(),
      definitions: registry.tenants,
      secrets: [
        ...secretVariables().map(([, value]) => value),
        ...webhookSecrets,
        ...(ringSecret ? [ringSecret] : []),
        ...tokens,
      ],
    }
  }

  /** Makes the kept app ready to run, if it is current and whole. */
  private async restore(settings: Settings, store: Store): Promise<boolean> {
    const { inputs, parts } = readKeptApp<Statics>(this.root) ?? {}
    const given = { nextFlags: this.commands.nextFlags, ownBuildId: await settings.ownBuildId() }
    const workspace = parts && readConfiguredWorkspace(settings, this.hasher, given)
    if (!workspace || !areCurrent(inputs, workspace, this.hasher)) return false
    const assets = new Assets(store)
    const { shared, byTenant } = parts.statics
    return (
      [shared, ...Object.values(byTenant)].flat().every((pair) => !pair || assets.read(pair[1])) &&
      restoreApp(store, parts)
    )
  }

  compile(): ReturnType<BuilderCalls['compile']> {
    return this.inRun({}, async (store) => {
      const settings = await this.loaded
      clearStaging(settings.outDir)
      sweepSnapshots(this.root)
      if (this.commands.hasAdapter()) return { slowBecause: 'the Next config has an adapter' }
      if (!(await this.restore(settings, store)) && !(await this.commands.compile(settings)))
        throw new MultitenantError('MULTITENANT_BUILD_FAILED', 'The app could not be compiled.')
      const app = readKeptApp(this.root)
      return { slowBecause: app ? app.lack : UNWRITABLE, inputs: app?.inputs }
    })
  }

  private async updateWarm(job: UpdateJob, result: UpdateResult): Promise<void> {
    const { root, hasher } = this
    const settings = await this.loaded
    const app = (this.app ??= new WarmApp(root))
    const { since, rungAt, poll } = job
    const budget = path.join(homeFolder(root), 'budget')
    const watch = { since, rungAt, budget, isBrief: poll?.depth === 'brief' }
    await this.inRun({ startedAt: job.startedAt, watch }, async (store) => {
      const site = memoize(this.sites, job.tenant, () => new LiveSite(root, job.tenant))
      const onSynced = (): void => void (result.syncedAt = new Date().toISOString())
      Object.assign(result, await site.update({ settings, store, hasher, app }, job, onSynced))
      result.warnings = readWarnings(store.runFolder)
    })
  }

  async update(job: UpdateJob, { isSlow }: { isSlow: boolean }): Promise<UpdateResult> {
    const { nextFlags, deployer } = this.commands
    const result: UpdateResult = {}
    try {
      const { outDir } = await this.loaded
      if (isSlow) Object.assign(result, await wholeBuild(job, nextFlags, this.ownEnvironment))
      else await this.updateWarm(job, result)
      result.deployed = await deployer?.deploy(job.tenant, outDir, result.change!)
    } catch (error) {
      result.failure = toFailure(error)
      result.isUnfit = await this.loaded.then(
        () => false,
        () => true,
      )
      // Files may have changed that no result names.
      deployer?.forget(job.tenant)
    }
    return result
  }

  finish(tenant: string): Promise<void> {
    return this.inRun({}, async (store) => makeAdditions(await this.loaded, store, tenant))
  }

  async forget(tenant: string): Promise<void> {
    this.sites.delete(tenant)
    this.commands.deployer?.forget(tenant)
  }

  async sweep(): Promise<void> {
    sweepEntries(this.root)
  }

  async save(): Promise<void> {
    for (const site of this.sites.values()) site.save()
  }

  stop(): void {
    this.app?.renderer.stop()
  }
}
