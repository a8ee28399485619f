import { setImmediate } from 'node:timers/promises'
import type { FileHasher } from '../cache/file-hasher.js'
import type { Store } from '../cache/store.js'
import type { ListOptions } from '../render/lists.js'
import type { Renderer } from '../render/renderer.js'
import { Assets } from '../reuse/assets.js'
import type { CodeChanges } from '../reuse/code-changes.js'
import type { CompilerInputs } from '../reuse/compiler-inputs.js'
import { fingerprintSettings } from '../reuse/fingerprint.js'
import type { KeptParts } from '../reuse/kept-app.js'
import { decide, syncSources, type Basis, type Draft, type SitePlan } from '../reuse/plan.js'
import type { Resting } from '../reuse/resting.js'
import type { Code, Reason } from '../reuse/state.js'
import { currentRequest, type Settings } from '../site/settings.js'
import type { AssembledSite } from './assemble.js'
import type { TakeAdditions } from './finish.js'
import type { PageBuild } from './page-build.js'
import type { Patch } from './patch.js'
import type { Statics } from './site-files.js'

export interface Compiled {
  code: Code
  changes?: CodeChanges
  /** Undefined if they can't be known. */
  inputs?: CompilerInputs
  /** What takes the place of the stand-in. Undefined if the user's config supplies its own. */
  buildId?: string
}

/** All that a build has settled before it runs any of the app's code. */
export interface Planned extends Compiled, Basis {
  settings: Settings
  store: Store
  assets: Assets
  plans: SitePlan[]
  /** False where they would not pay: a patch must be quick, and a build aside leaves no state. */
  hasTrials: boolean
  /** The build's other sites, which it has not opened. */
  resting: Resting
  /** What the routes' lists are told. */
  toList: Required<Pick<ListOptions, 'tenants' | 'trailingSlash' | 'functions'>>
}

export interface Listed extends Pick<KeptParts, 'job' | 'inquiries' | 'variables'> {
  renderer: Renderer
  /** The pages are the last build's, and no list was run. */
  areKept: boolean
}

/** The steps that Next takes, or whose results were kept when it last did. */
export interface App {
  isKept: boolean
  compile(): Promise<Compiled>
  /** A hint that pages are likely to be rendered. */
  prepare?(): void
  /** Undefined if Next has rendered the pages too. */
  list(planned: Planned, mayKeep: boolean): Promise<Listed | undefined>
  /** The sites' files that are not pages. */
  statics(planned: Planned, pages: PageBuild): Promise<Statics>
}

export interface Build {
  settings: Settings
  store: Store
  tenants: string[]
  hasher: FileHasher
  outDir: string
  app: App
  /** Gives the sites as the last build left them, apart from those that are known to need nothing. */
  open(basis: Basis): Promise<{ drafts: Draft[]; resting: Resting }>
  takeAdditions?: TakeAdditions
  /** The last chance to leave the sites as they were. */
  beforePublish?(): void
}

export interface Built {
  sites: AssembledSite[]
  resting: Resting
  assets: Assets
  /** How many images were resized. */
  resized?: number
  /** In place of `sites`, if the plan was for a patch. */
  patch?: Patch
  /** Absent if no asset can have gone out of use. */
  statics?: Statics
  /** Why nothing from earlier builds can be trusted, in any site. */
  doubt?: Reason
}

/** The one way in which `next build`, `multitenant build` and `multitenant watch` make sites. */
export async function runPipeline(build: Build): Promise<Built> {
  const { settings, store, tenants, hasher, app } = build

  // 1. Sync. Its requests go out first, and the next steps don't wait for the replies.
  const synced = syncSources(settings.root, tenants)
  synced.catch(() => {})
  await setImmediate()

  // 2. Compile.
  const compiled = await app.compile()

  // 3. Decide which lists and pages are due.
  const basis = { ...compiled, hasher, fingerprint: await fingerprintSettings(settings, hasher) }
  const { drafts, resting } = await build.open(basis)
  const assets = new Assets(store)
  if (app.isKept && drafts.length === 0) return synced.then(() => ({ sites: [], resting, assets }))
  const [steps, plans] = await Promise.all([
    // Most of the package is behind this import, and a build with nothing to do needs none of it.
    import('./steps.js'),
    synced.then(() => decide(drafts, basis, resting)),
  ])
  const { outDir: aside, part, isWatched } = currentRequest()
  const hasTrials = !plans[0]?.patchOf && !aside
  const toList = {
    tenants: plans.map(({ site }) => site.tenant),
    trailingSlash: settings.trailingSlash,
    functions: steps.functionsOf(basis),
  }
  const planned = { ...basis, settings, store, assets, plans, resting, hasTrials, toList }
  if (app.isKept && plans.every((plan) => steps.isIdle(plan, assets))) {
    build.beforePublish?.()
    const sites = plans.map(steps.asItWas)
    return { sites: part ? sites : steps.publish(planned, sites, build.outDir), resting, assets }
  }

  // 4. List the pages.
  const mayKeep = plans.length > 0 && plans.every(({ listsChanged }) => !listsChanged)
  const listed = await app.list(planned, mayKeep)

  // 5. Render those that are due, and some others as a check.
  const pages = await steps.render(planned, listed)
  const statics = await app.statics(planned, pages)
  if (part) return { sites: steps.savePart(planned, pages), resting, assets, statics }
  const listReads = await steps.readsOfLists(planned, listed)
  if (isWatched) steps.refuseOutage([...listReads, ...pages.reads], plans)
  build.beforePublish?.()

  // 6. Finish and check the sites, and publish them. A patch has the result of the last check.
  if (plans[0]?.patchOf) return { sites: [], resting, assets, patch: steps.patch(planned, pages) }
  const sites = steps.assembleSites(planned, { pages, statics, listReads, isAppKept: app.isKept })
  const resized = await steps.finishSites(planned, sites, build.takeAdditions)
  return {
    resized,
    sites: steps.publish(planned, sites, build.outDir),
    resting,
    assets,
    statics,
    doubt: pages.doubt,
  }
}
