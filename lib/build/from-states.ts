import type { Store } from '../cache/store.js'
import { writeListOptions } from '../render/lists.js'
import type { Renderer } from '../render/renderer.js'
import { listPages } from '../render/worker-process.js'
import { Assets } from '../reuse/assets.js'
import { haveSameLists, haveSameSources } from '../reuse/decide.js'
import { restoreApp, type KeptApp } from '../reuse/kept-app.js'
import { decide, type Drafts, type SitePlan } from '../reuse/plan.js'
import type { Resting } from '../reuse/resting.js'
import type { FileHasher } from '../reuse/workspace.js'
import type { Fingerprint } from '../reuse/state.js'
import type { Settings } from '../site/settings.js'
import { hasAssets, type AssembledSite } from './assemble.js'
import { PageBuild } from './page-build.js'
import { clearDataCache, keepState, publish, writeSites } from './publish.js'
import type { Statics } from './site-files.js'
import { countPages, NO_WORK } from './summary.js'

function isSettled(plan: SitePlan, assets: Assets): boolean {
  return (
    plan.due.size === 0 &&
    !plan.state!.isNeverSettled &&
    !plan.state!.isPatched &&
    hasAssets(plan, assets)
  )
}

function hasStatics({ shared, byTenant }: Statics, plans: SitePlan[], assets: Assets): boolean {
  const inPlace = new Set(
    plans.flatMap(({ state, scan }) =>
      Object.keys(state!.assets).map((name) => scan.files.get(name)),
    ),
  )
  const lists = [shared, ...plans.map(({ site }) => byTenant[site.tenant])]
  return (
    plans.every((plan) => hasAssets(plan, assets)) &&
    lists.every((pairs) => pairs?.every(([, hash]) => inPlace.has(hash) || assets.read(hash)))
  )
}

/** The compiled app, and a render loop whose first worker has started. */
export interface Kept {
  app: KeptApp<Statics>
  renderer: Renderer
}

interface Opened {
  settings: Settings
  store: Store
  resting: Resting
  drafts: Drafts
  workspace: string
  fingerprint: Fingerprint
  hasher: FileHasher
  hasSameFiles(): boolean
  kept?: Kept
}

/** Brings the opened sites up to date. Undefined if that takes `next build`. */
export async function buildFromStates({
  settings,
  store,
  resting,
  drafts,
  workspace,
  fingerprint,
  hasher,
  kept,
  hasSameFiles,
}: Opened): Promise<AssembledSite[] | undefined> {
  const { root, outDir, trailingSlash } = settings
  const states = drafts.plans.map(({ state }) => state)
  const sources = states[0]?.sources
  if (
    !sources ||
    !haveSameSources(states, { workspace, installed: hasher.hash(sources.dependencies) })
  )
    return undefined

  const plans = await decide(drafts, { fingerprint, hasher, resting })
  if (plans.some((plan) => plan.reasonForAll)) return undefined
  const assets = new Assets(store)
  const listsAreKept = haveSameLists(plans)
  if (listsAreKept && plans.every((plan) => isSettled(plan, assets))) {
    const sites = plans.map((plan) => ({
      plan,
      state: plan.state!,
      summary: countPages(plan.site.tenant, plan.state!, NO_WORK),
    }))
    kept?.renderer.stop()
    writeSites({ settings, store, assets, sites }, outDir)
    await keepState({ settings, store, assets, sites, resting })
    return sites
  }

  if (!kept || (!listsAreKept && resting.sites.length > 0)) return undefined
  const { app, renderer } = kept
  const { code } = app
  const isSameCode = states.every((state) => JSON.stringify(state!.code) === JSON.stringify(code))
  if (!isSameCode || !hasStatics(app.statics, plans, assets) || !restoreApp(store, app))
    return undefined
  clearDataCache(root)
  if (!listsAreKept) {
    writeListOptions(store.runFolder, {
      tenants: plans.map(({ site }) => site.tenant),
      isExport: true,
      trailingSlash,
      hasRenderLoop: true,
    })
    if (!(await listPages(app.inquiries, app.variables))) return undefined
  }
  const buildId = (await settings.ownBuildId()) === undefined ? code.buildId : undefined
  const planned = { settings, store, plans, fingerprint, code, buildId }
  const pages = new PageBuild(planned)
  await pages.run(renderer, app.job, listsAreKept)
  // A page may have written to `public/`, which only Next copies.
  if (!hasSameFiles()) return undefined
  const assembly = { ...planned, assets, sources, pages, hasher, resting, used: renderer.used }
  const sites = await publish(assembly, app.statics, outDir)
  // What this build found out holds for the resting sites too, so it isn't over.
  return pages.doubt && resting.sites.length > 0 ? undefined : sites
}
