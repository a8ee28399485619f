import { FileHasher } from '../cache/file-hasher.js'
import type { Store } from '../cache/store.js'
import { MARKDOWN } from '../disk/names.js'
import { MultitenantError } from '../errors.js'
import type { Read } from '../fetch/reads.js'
import { readInquiries, readPaths, writeListOptions } from '../render/lists.js'
import { clearDataCache } from '../render/next-internals/data-cache.js'
import {
  canTakeOverExport,
  takeOverExport,
  withHiddenRoutes,
  type ExportJob,
} from '../render/next-internals/export.js'
import type { Inquiry } from '../render/next-internals/lists.js'
import { prove } from '../render/next-internals/proofs.js'
import { Renderer } from '../render/renderer.js'
import { findCodeChanges, hashSources } from '../reuse/code-changes.js'
import { inspectCompiled } from '../reuse/compiled.js'
import { areSameInputs, findCompilerInputs } from '../reuse/compiler-inputs.js'
import { keepApp, readKeptApp, type KeptApp } from '../reuse/kept-app.js'
import { compilesNoMarkdown } from '../reuse/markdown.js'
import { allReads } from '../reuse/state.js'
import { readConfiguredWorkspace, type Workspace } from '../reuse/workspace.js'
import type { Settings } from '../site/settings.js'
import { stampDist, writeBuildId } from './dist-id.js'
import { readExport } from './exported.js'
import type { PageBuild } from './page-build.js'
import type { App, Built, Compiled, Listed, Planned } from './pipeline.js'
import type { Statics } from './site-files.js'
import { sortStatics } from './steps.js'
import { ownNextFlags } from './store.js'

/** Where Next has got to: it has compiled into `distDir`, it asks for the `job`'s pages, or it is done. */
export interface Stop {
  distDir?: string
  job?: ExportJob
}

/** How the pipeline has Next go on, and how Next waits for the pipeline. */
export interface Turns {
  nextStop(): Promise<Stop>
  resume(): Promise<Stop>
  stopAt(stop: Stop): Promise<unknown>
}

/** The steps as a running `next build` takes them. */
export class NextApp implements App {
  readonly isKept = false
  readonly hasher: FileHasher
  private readonly settings: Settings
  private readonly store: Store
  private readonly turns: Turns
  private readonly ownBuildId?: string
  private readonly workspace?: Workspace
  /** Absent where Next renders the pages itself. */
  private readonly renderer?: Renderer
  private compiled?: KeptApp
  private last?: KeptApp
  /** Why the compiler's inputs can't be known, if they can't. */
  private unknown?: string
  private listed?: Listed
  /** The lists can be run again without Next. */
  private canList = false

  /** Call it before the compiler starts. */
  constructor(settings: Settings, store: Store, turns: Turns, ownBuildId: string | undefined) {
    this.settings = settings
    this.store = store
    this.turns = turns
    this.ownBuildId = ownBuildId
    this.hasher = new FileHasher(settings.root)
    const nextFlags = ownNextFlags()
    // Taken now, so that an edit made during the compile is seen by the next build.
    this.workspace = readConfiguredWorkspace(settings, this.hasher, { nextFlags, ownBuildId })
    if (prove('export', canTakeOverExport())) this.renderer = new Renderer()
  }

  get code(): Compiled['code'] {
    return this.compiled!.code
  }

  async compile(): Promise<Compiled> {
    const { settings, hasher, ownBuildId } = this
    const distDir = (await this.turns.nextStop()).distDir!
    const { code, modules, dependencies } = inspectCompiled(settings, hasher, {
      distDir,
      ownBuildId,
    })
    const found = findCompilerInputs(settings, hasher, this.workspace, dependencies)
    if (typeof found === 'string') this.unknown = found
    const sources = hashSources(modules, hasher)
    this.last = readKeptApp(settings.root)
    this.compiled = {
      code,
      sources,
      inputs: typeof found === 'string' ? undefined : found,
      buildId: ownBuildId === undefined ? code.buildId : undefined,
    }
    return { ...this.compiled, changes: findCodeChanges(modules, [this.last?.sources, sources]) }
  }

  async list(
    { plans, code, inputs, toList, buildId }: Planned,
    mayKeep: boolean,
  ): Promise<Listed | undefined> {
    const { settings, renderer } = this
    const { runFolder } = this.store
    const last = renderer && mayKeep ? this.last : undefined
    const isSame =
      areSameInputs(last?.inputs, inputs) && JSON.stringify(last!.code) === JSON.stringify(code)
    const kept = isSame ? last!.parts : undefined
    writeListOptions(runFolder, {
      ...toList,
      isExport: true,
      hasRenderLoop: !!renderer,
      known: kept?.inquiries,
      sites: renderer ? undefined : plans.map(({ site }) => site),
    })
    if (renderer) takeOverExport(async (job) => void (await this.turns.stopAt({ job })))
    const { job } = await this.turns.resume()
    const paths = readPaths(runFolder)
    if (!job && paths.size > 0)
      throw new MultitenantError(
        'MULTITENANT_BUILD_FAILED',
        'Next exported without the pages that were listed. Update multitenant-prerender, or go back to the Next version that you had.',
      )
    if (!job) return undefined
    if (buildId) writeBuildId(settings.root, buildId)
    const inquiries = readInquiries(runFolder)
    const hasPaths = ({ question: { page }, answer }: Inquiry): boolean =>
      !page.includes('[') || !answer.prerenderedRoutes?.length || paths.has(page)
    this.canList =
      prove('inquiries', inquiries.length > 0 || job.shown.length === 0) &&
      prove('lists', !!kept || inquiries.every(hasPaths))
    const files = inquiries.map(({ question }) => question.originalAppPath!)
    return (this.listed = {
      job: { ...job, shown: kept?.job.shown ?? withHiddenRoutes(job.shown, files, paths) },
      ...{ inquiries, variables: {}, renderer: renderer!, areKept: !!kept },
    })
  }

  async statics(planned: Planned, pages: PageBuild): Promise<Statics> {
    this.renderer?.stop()
    if (this.listed) await this.turns.resume()
    clearDataCache(this.settings.root)
    if (planned.buildId) stampDist(this.settings.root, planned.buildId)
    const exported = readExport(this.settings, pages.listings, planned.buildId)
    if (!this.listed) pages.adopt(exported.pages, { cause: 'Next rendered every page itself' })
    pages.addOthers(exported.ofPagesRouter)
    return sortStatics(planned, exported)
  }

  /** Some tools make modules of Markdown where no build can see it. Pages that read it themselves show that this app doesn't. */
  private noteMarkdown(reads: Read[]): void {
    const { settings, workspace } = this
    const { inputs } = this.compiled!
    const isRead = reads.some(({ kind, url }) => kind === 'file' && MARKDOWN.test(url))
    if (inputs && isRead && compilesNoMarkdown(settings, inputs, workspace!.files))
      inputs.withoutMarkdown = workspace!.withoutMarkdown
  }

  /** Keeps these steps' results. Returns why the next edit needs the compiler again, if it does. */
  keep({ statics, sites }: Built): string | undefined {
    this.noteMarkdown(sites.flatMap(({ state }) => allReads(state)))
    const { job, inquiries = [] } = this.listed ?? {}
    const learnt = job?.hasOthers
      ? 'the app has pages of the Pages Router'
      : job && this.canList
        ? { job, inquiries, statics }
        : 'Next renders or lists the pages itself'
    return keepApp(this.store, this.compiled!, this.unknown ?? learnt)
  }
}
