import { warnOnce } from '../cache/journal.js'
import { linkCache } from '../cache/layout.js'
import { managedRun, startRun } from '../cache/run.js'
import { openStore, type Store } from '../cache/store.js'
import { writeSealed } from '../disk/sealed.js'
import { environment } from '../process-state.js'
import { writeListOptions } from '../render/lists.js'
import { fixActionIds, releaseActionIds } from '../render/next-internals/action-ids.js'
import { clearDataCache } from '../render/next-internals/data-cache.js'
import { hideFromTable } from '../render/next-internals/route-table.js'
import { COMPILER_CACHE_VARIABLE, observeCompilersPrograms } from '../render/observe/compiler.js'
import { PRELOAD_FLAG } from '../render/worker-process.js'
import { compilerCacheIn, prepareCompilerCache } from '../reuse/compiler-cache.js'
import { syncSources } from '../reuse/plan.js'
import { checkHostBuilder } from '../site/host-builder.js'
import { siteFolder } from '../site/output.js'
import { PLACEHOLDER } from '../site/route-pattern.js'
import { currentRequest, outcomeFile, type Settings } from '../site/settings.js'
import type { SharedStore } from '../store/shared-store.js'
import { listInDist, nameOfApp, setLinksAside, takeLinksBack } from './dist-pages.js'
import { handOver } from './hand-over.js'
import { NextApp, type Stop } from './next-app.js'
import { buildOnDisk } from './on-disk.js'
import { Relay } from './relay.js'
import { addToJobSummary, formatSummary, summarize } from './summary.js'
import { noteTypeCheck } from './type-check.js'

/** Has Node load the observer into every process that Next starts from now on. */
function preloadIntoWorkers(): void {
  if (!environment.NODE_OPTIONS?.includes(PRELOAD_FLAG))
    environment.NODE_OPTIONS = `${environment.NODE_OPTIONS ?? ''} ${PRELOAD_FLAG}`.trim()
}

function observeLoaders(root: string): void {
  const folder = compilerCacheIn(root)
  prepareCompilerCache(root, folder)
  environment[COMPILER_CACHE_VARIABLE] = folder
  if (!environment.TURBOPACK) observeCompilersPrograms(folder)
  preloadIntoWorkers()
}

interface Prepared {
  warnings: string[]
  /** Absent if the command started this build, since that sees to the store itself. */
  shared?: SharedStore
}

/** One `next build`, as its main process sees it. Next's hooks hand the turn to the pipeline. */
export class BuildSession {
  isPlanned = false
  private readonly settings: Settings
  private readonly request = currentRequest()
  private readonly store: Store
  private readonly tenants: string[]
  private readonly shared?: SharedStore
  private readonly relay = new Relay<Stop>()
  /** The pipeline. For a server there is only the sync, since Next does all the rest. */
  private readonly work: Promise<void>

  /** Before the compiler starts. */
  constructor(settings: Settings, ownBuildId: string | undefined, { warnings, shared }: Prepared) {
    const { root, isExport } = settings
    if (managedRun()?.root !== root) startRun(root)
    this.settings = settings
    this.shared = shared
    this.store = openStore()
    for (const warning of warnings) warnOnce(this.store.runFolder, warning)
    this.tenants = this.request.tenants ?? Object.keys(settings.registry.tenants)
    if (isExport) checkHostBuilder(this.tenants)
    clearDataCache(root)
    this.work = isExport ? this.makeSites(ownBuildId) : syncSources(root, this.tenants)
    this.work.catch(() => {})
  }

  private get outDir(): string {
    return this.request.outDir ?? this.settings.outDir
  }

  /** Next waits, and fails if the pipeline does. */
  private stopAt(stop: Stop): Promise<void> {
    return Promise.race([this.relay.stopAt(stop), this.work])
  }

  private async makeSites(ownBuildId: string | undefined): Promise<void> {
    const { settings, store, tenants, outDir, relay } = this
    const turns = {
      nextStop: () => relay.nextStop(),
      resume: () => relay.resume(),
      stopAt: (stop: Stop) => this.stopAt(stop),
    }
    const app = new NextApp(settings, store, turns, ownBuildId)
    const writesSites = !this.request.outDir && !this.request.part
    if (writesSites) setLinksAside(settings.root, store.runFolder)
    observeLoaders(settings.root)
    hideFromTable(PLACEHOLDER)
    fixActionIds(settings.root)
    const built = await buildOnDisk({ settings, store, tenants, outDir, app, hasher: app.hasher })
    const lack = app.keep(built)
    if (writesSites) {
      takeLinksBack(settings.root, store.runFolder)
      const states = built.sites.map(({ state }) => state)
      listInDist(settings, { tenants, states, app: nameOfApp(app.code), isNew: true })
    }
    noteTypeCheck(settings.root)
    const summary = summarize(store, built, { tenants, startedNext: true })
    if (this.request.isQuiet)
      return writeSealed(outcomeFile(store.runFolder), { ...summary, alwaysCompiles: lack })
    await this.shared?.push()
    this.shared?.close()
    summary.warnings.push(...(this.shared?.warnings ?? []), ...(await handOver(settings, tenants)))
    // Next has its table of routes still to print.
    process.once('exit', () => console.log(`${formatSummary(summary)}\n`))
    addToJobSummary(summary)
  }

  /** What runs from here on is not the compiler's. */
  endCompile(): void {
    delete environment[COMPILER_CACHE_VARIABLE]
    if (this.settings.isExport) releaseActionIds(this.settings.root)
  }

  /** After the compiler, before any list. */
  async plan(distDir: string): Promise<void> {
    const { settings, store, tenants } = this
    const { root, isExport, trailingSlash } = settings
    linkCache(root)
    preloadIntoWorkers()
    await this.stopAt({ distDir })
    if (isExport) this.isPlanned = true
    else
      writeListOptions(store.runFolder, { tenants, isExport, trailingSlash, hasRenderLoop: false })
  }

  /** After the export. Returns the sites' folders. */
  async finish(): Promise<string[]> {
    await this.stopAt({})
    return this.tenants.map((tenant) => siteFolder(this.outDir, tenant))
  }
}
