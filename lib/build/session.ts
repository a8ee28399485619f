import { warnOnce } from '../cache/journal.js'
import { MultitenantError } from '../errors.js'
import { managedRun, startRun } from '../cache/run.js'
import { linkCache } from '../cache/layout.js'
import { openStore, type Store } from '../cache/store.js'
import { writeSealed } from '../disk/sealed.js'
import { environment } from '../process-state.js'
import { readInquiries, readPaths, writeListOptions } from '../render/lists.js'
import {
  movedInternals,
  takeOverExport,
  withHiddenRoutes,
  type ExportJob,
} from '../render/next-internals/export.js'
import { Renderer } from '../render/renderer.js'
import { PRELOAD_FLAG } from '../render/worker-process.js'
import { readExport } from './exported.js'
import { leaveForVercel } from './on-vercel.js'
import { PageBuild } from './page-build.js'
import { Assets } from '../reuse/assets.js'
import { sortStatics, type Assembly } from './assemble.js'
import { inspectCompiled } from '../reuse/compiled.js'
import { fingerprintSettings, withConfig } from '../reuse/fingerprint.js'
import { haveSameLists, haveSameSources } from '../reuse/decide.js'
import { dropKeptApp, keepApp, readKeptApp } from '../reuse/kept-app.js'
import { decide, openPlans, type Drafts } from '../reuse/plan.js'
import { clearDataCache, publish } from './publish.js'
import { siteFolder } from '../site/output.js'
import { currentRequest, outcomeFile, type Settings } from '../site/settings.js'
import { FileHasher, hashWorkspace } from '../reuse/workspace.js'
import { addToJobSummary, formatSummary, outcomeOf, summarize } from './summary.js'
import { noteTypeCheck } from './type-check.js'

/** Has Node load the watcher into every worker that Next starts from now on. */
function preloadIntoWorkers(): void {
  if (!environment.NODE_OPTIONS?.includes(PRELOAD_FLAG))
    environment.NODE_OPTIONS = `${environment.NODE_OPTIONS ?? ''} ${PRELOAD_FLAG}`.trim()
}

/** One `next build`, as its main process sees it. Next calls the three steps in order. */
export class BuildSession {
  private readonly settings: Settings
  private readonly request = currentRequest()
  private readonly store: Store
  private readonly tenants: string[]
  private readonly hasher: FileHasher
  private readonly sourceHash?: string
  private readonly opened: Promise<Drafts>
  private readonly ownBuildId?: string
  /** Absent where Next renders the pages itself. */
  private readonly renderer?: Renderer
  private assembly?: Assembly
  private job?: ExportJob

  /** Before the compiler starts. The sync goes on beside it. */
  constructor(settings: Settings, ownBuildId: string | undefined, warnings: string[]) {
    const { root, isExport } = settings
    if (managedRun()?.root !== root) startRun(root)
    this.settings = settings
    this.ownBuildId = ownBuildId
    this.store = openStore()
    for (const warning of warnings) warnOnce(this.store.runFolder, warning)
    this.tenants = this.request.tenants ?? Object.keys(settings.registry.tenants)
    this.hasher = new FileHasher(root)
    // Taken now, so that an edit made during the compile is seen by the next build.
    this.sourceHash = isExport
      ? hashWorkspace(
          settings,
          this.hasher,
          process.argv.slice(2).filter((arg) => arg.startsWith('-')),
        )
      : undefined
    clearDataCache(root)
    const moved = isExport ? movedInternals() : undefined
    if (moved)
      warnOnce(
        this.store.runFolder,
        `This version of Next has changed ${moved}, so Next renders every page in every build. Update multitenant-prerender.`,
      )
    else if (isExport) this.renderer = new Renderer()
    this.opened = openPlans(settings, this.request, this.store, this.tenants)
    this.opened.catch(() => {})
  }

  get isPlanned(): boolean {
    return this.assembly !== undefined
  }

  /** After the compiler, before any page: decides which pages are due. */
  async plan(distDir: string): Promise<void> {
    const { settings, store, hasher, tenants, renderer } = this
    const { root, isExport, trailingSlash } = settings
    linkCache(root)
    const drafts = await this.opened
    const listing = { tenants, isExport, trailingSlash, hasRenderLoop: !!renderer }
    preloadIntoWorkers()
    if (!isExport) return writeListOptions(store.runFolder, listing)

    const { ownBuildId, sourceHash } = this
    const { code, dependencies } = inspectCompiled(settings, hasher, { distDir, ownBuildId })
    const fingerprint = await fingerprintSettings(settings, hasher)
    const sources =
      sourceHash === undefined
        ? undefined
        : {
            workspace: withConfig(sourceHash, settings, ownBuildId),
            dependencies,
            installed: hasher.hash(dependencies),
          }
    const plans = await decide(drafts, { fingerprint, code, hasher })
    const buildId = ownBuildId === undefined ? code.buildId : undefined
    const planned = { settings, store, plans, fingerprint, code, buildId }
    const pages = new PageBuild(planned)
    const used = renderer?.used ?? { variables: [], installed: [] }
    this.assembly = { ...planned, assets: new Assets(store), sources, pages, hasher, used }

    const app =
      sources &&
      haveSameSources(
        plans.map(({ state }) => state),
        sources,
      ) &&
      haveSameLists(plans)
        ? readKeptApp(root)
        : undefined
    const isSame =
      app?.workspace === sources?.workspace && JSON.stringify(app?.code) === JSON.stringify(code)
    const known = renderer && isSame && !app!.job.hasOthers ? app!.inquiries : undefined
    writeListOptions(store.runFolder, {
      ...listing,
      known,
      sites: renderer ? undefined : plans.map(({ site }) => site),
    })
    if (!renderer) return
    takeOverExport((job) => {
      const files = readInquiries(store.runFolder).map(({ question }) => question.originalAppPath!)
      const shown = known
        ? app!.job.shown
        : withHiddenRoutes(job.shown, files, readPaths(store.runFolder))
      return pages.run(renderer, (this.job = { ...job, shown }), known !== undefined)
    })
  }

  /** After the export: updates `out/`. Returns the sites' folders. */
  async finish(): Promise<string[]> {
    const { settings, store, request } = this
    const assembly = this.assembly!
    const outcome = outcomeFile(store.runFolder)
    const outDir = request.outDir ?? settings.outDir
    const { pages, buildId } = assembly
    this.renderer?.stop()
    if (!pages.hasRun && readPaths(store.runFolder).size > 0)
      throw new MultitenantError(
        'MULTITENANT_BUILD_FAILED',
        'Next exported without the pages that were listed. Update multitenant-prerender, or go back to the Next version that you had.',
      )
    const exported = readExport(settings, pages.listings, buildId)
    if (!pages.hasRun) pages.adopt(exported.pages, { cause: 'Next rendered every page itself' })
    const statics = sortStatics(assembly, exported)
    const inquiries = readInquiries(store.runFolder)
    const summary = summarize(store, outcomeOf(await publish(assembly, statics, outDir)), true)
    this.hasher.save()
    const { job } = this
    const workspace = assembly.sources?.workspace
    if (!job || !workspace || inquiries.length === 0) dropKeptApp(settings.root)
    else
      keepApp(store, {
        workspace,
        sources: assembly.sources,
        code: assembly.code,
        job,
        inquiries,
        statics,
      })
    noteTypeCheck(settings.root)
    if (request.isQuiet) writeSealed(outcome, summary)
    else {
      summary.warnings.push(...(await leaveForVercel(settings, this.tenants)))
      console.log(`\n${formatSummary(summary)}\n`)
      addToJobSummary(summary)
    }
    return this.tenants.map((tenant) => siteFolder(outDir, tenant))
  }
}
