import { FileHasher } from '../cache/file-hasher.js'
import type { Store } from '../cache/store.js'
import { memoize } from '../process-state.js'
import { clearDataCache } from '../render/next-internals/data-cache.js'
import { Renderer } from '../render/renderer.js'
import { listPages } from '../render/worker-process.js'
import { areCurrent, areSameInputs } from '../reuse/compiler-inputs.js'
import { readKeptApp, restoreApp, type KeptApp, type KeptParts } from '../reuse/kept-app.js'
import { readConfiguredWorkspace } from '../reuse/workspace.js'
import { currentRequest, type Settings } from '../site/settings.js'
import { forgetPages, holdsApp, listInDist, nameOfApp } from './dist-pages.js'
import { buildOnDisk } from './on-disk.js'
import type { App, Compiled, Listed, Planned } from './pipeline.js'
import type { Statics } from './site-files.js'
import { summarize, type Summary } from './summary.js'

/** A step has no kept result that will do. */
class NeedsNext extends Error {}

interface CommandBuild {
  settings: Settings
  store: Store
  tenants: string[]
  nextFlags: string[]
  /** False where only Next may make pages. */
  mayRender: boolean
}

/** Whether each file that the sites take from the compiled app is in their folders, or kept. */
function hasStatics({ shared, byTenant }: Statics, { plans, assets, inputs }: Planned): boolean {
  // Tenants share most of them, and each look reads the whole file.
  const known = new Map<string, boolean>()
  const isKept = (hash: string): boolean => memoize(known, hash, () => !!assets.read(hash))
  return plans.every(({ site, state, scan }) => {
    const placed = Object.entries(areSameInputs(state!.inputs, inputs) ? state!.assets : {})
    const lost = placed.filter(([name, hash]) => scan.files.get(name) !== hash)
    const inPlace = new Set(placed.map(([, hash]) => hash))
    for (const [, hash] of lost) inPlace.delete(hash)
    return [shared, byTenant[site.tenant]].every((pairs) =>
      pairs?.every(([, hash]) => inPlace.has(hash) || isKept(hash)),
    )
  })
}

/** Next's steps, as it last took them. */
class LastApp implements App {
  readonly isKept = true
  readonly hasher: FileHasher
  name = ''
  isRestored = false
  private readonly build: CommandBuild
  private kept?: KeptApp<Statics>
  private ownBuildId?: string
  private renderer?: Renderer
  private isOver = false

  constructor(build: CommandBuild) {
    this.build = build
    this.hasher = new FileHasher(build.settings.root)
  }

  private get parts(): KeptParts<Statics> | undefined {
    return this.build.mayRender ? this.kept?.parts : undefined
  }

  private isCurrent({ inputs }: KeptApp): boolean {
    const { build, hasher, ownBuildId } = this
    const workspace =
      inputs && readConfiguredWorkspace(build.settings, hasher, { ...build, ownBuildId })
    return !!workspace && areCurrent(inputs, workspace, hasher)
  }

  async compile(): Promise<Compiled> {
    const kept = readKeptApp<Statics>(this.hasher.root)
    this.ownBuildId = await this.build.settings.ownBuildId()
    if (!kept || !this.isCurrent(kept)) throw new NeedsNext()
    const { code, inputs, buildId, parts } = (this.kept = kept)
    // Tools look at `.next` after a build, also after one that renders nothing.
    this.isRestored = !holdsApp(this.hasher.root, (this.name = nameOfApp(code)))
    if (this.isRestored) forgetPages(this.hasher.root)
    if (this.isRestored && !(parts && restoreApp(this.build.store, parts))) throw new NeedsNext()
    return { code, inputs, buildId }
  }

  prepare(): void {
    if (this.parts && !this.isOver) this.renderer ??= new Renderer(this.parts.variables)
  }

  async list(planned: Planned, areKept: boolean): Promise<Listed> {
    const { parts } = this
    const { settings, store, plans, resting } = planned
    const isFit =
      parts &&
      plans.every(({ reasonForAll }) => !reasonForAll) &&
      (areKept || resting.sites.length === 0) &&
      hasStatics(parts.statics, planned) &&
      (this.isRestored || restoreApp(store, parts))
    if (!isFit) throw new NeedsNext()
    this.prepare()
    clearDataCache(settings.root)
    // Next explains a failure better.
    if (!areKept && !(await listPages(parts, store.runFolder, planned.toList)))
      throw new NeedsNext()
    return { ...parts, renderer: this.renderer!, areKept }
  }

  async statics(): Promise<Statics> {
    clearDataCache(this.hasher.root)
    // A page may have written to `public/`, which only Next copies.
    if (!this.isCurrent(this.kept!)) throw new NeedsNext()
    return this.parts!.statics
  }

  stop(): void {
    this.isOver = true
    this.renderer?.stop()
  }
}

/** Runs the pipeline on the app that Next last compiled. Undefined if it takes `next build`. */
export async function buildWithoutNext(build: CommandBuild): Promise<Summary | undefined> {
  const { settings, store, tenants } = build
  const app = new LastApp(build)
  try {
    const built = await buildOnDisk({ ...build, app, hasher: app.hasher, outDir: settings.outDir })
    // What this build found out holds for the resting sites too, so it isn't over.
    if (built.doubt && built.resting.sites.length > 0) return undefined
    const states = built.sites.map(({ state }) => state)
    if (!currentRequest().part)
      listInDist(settings, { tenants, states, app: app.name, isNew: app.isRestored })
    return summarize(store, built, { tenants, startedNext: false })
  } catch (error) {
    if (!(error instanceof NeedsNext)) throw error
    app.hasher.save()
    return undefined
  } finally {
    app.stop()
  }
}
