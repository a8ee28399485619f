import { setImmediate } from 'node:timers/promises'
import { tidy } from '../cache/housekeeping.js'
import { closeJournals } from '../cache/journal.js'
import { scanSites } from '../reuse/scan.js'
import { isStillSettled, readSettled } from '../reuse/settled.js'
import type { Fingerprint } from '../reuse/state.js'
import type { Store } from '../cache/store.js'
import { writeListOptions } from '../render/lists.js'
import { Renderer } from '../render/renderer.js'
import { listPages } from '../render/worker-process.js'
import { Assets } from '../reuse/assets.js'
import { haveSameLists, haveSameSources } from '../reuse/decide.js'
import { fingerprintSettings, withConfig } from '../reuse/fingerprint.js'
import { readKeptApp, restoreApp, type KeptApp } from '../reuse/kept-app.js'
import { decide, openPlans, syncSources, type Drafts, type SitePlan } from '../reuse/plan.js'
import { FileHasher, hashSources } from '../reuse/sources.js'
import type { Settings } from '../site/settings.js'
import { hasAssets } from './assemble.js'
import { PageBuild } from './page-build.js'
import { clearDataCache, keepState, publish, writeSites } from './publish.js'
import type { Statics } from './site-files.js'
import { countPages, outcomeOf, summarize, type Summary } from './summary.js'

export interface DirectBuild {
  settings: Settings
  store: Store
  tenants: string[]
  nextFlags: string[]
  /** False where only Next may make pages. */
  mayRender: boolean
}

const NO_WORK = { reasons: {}, checked: 0, removed: 0 }

function isSettled(plan: SitePlan, assets: Assets): boolean {
  return plan.due.size === 0 && !plan.state!.isNeverSettled && hasAssets(plan, assets)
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

/**
 * Builds without `next build`, if the sources are those that it last compiled: runs the lists and
 * pages that are due, if any, and repairs `out/`. Otherwise returns undefined.
 */
export async function buildDirectly({
  settings,
  store,
  tenants,
  nextFlags,
  mayRender,
}: DirectBuild): Promise<Summary | undefined> {
  const { root, outDir } = settings
  const scans = scanSites(root, outDir, tenants)
  for (const each of [scans, syncSources(root, tenants)]) each.catch(() => {})
  // The sync's requests go out first.
  await setImmediate()
  const hasher = new FileHasher(root)
  const files = hashSources(settings, hasher, nextFlags)
  const workspace = files && withConfig(files, settings, await settings.ownBuildId())
  const fingerprint = await fingerprintSettings(settings, hasher)
  const settled = readSettled(root)
  if (!workspace) return undefined
  if (
    settled &&
    (await isStillSettled(settled, { tenants, outDir, workspace, fingerprint, hasher, scans }))
  ) {
    closeJournals(store.runFolder, settled.marks.split(','))
    tidy(store.folder)
    hasher.save()
    const sites = settled.sites.map(({ tenant, pages }) => ({
      tenant,
      pages,
      rendered: 0,
      reused: pages,
      ...NO_WORK,
    }))
    return summarize(store, { tenants: sites, reads: settled.reads }, false)
  }

  const app = mayRender ? readKeptApp<Statics>(root) : undefined
  const kept =
    app?.workspace === workspace && !app.job.hasOthers
      ? { app, renderer: new Renderer(app.variables) }
      : undefined
  try {
    const drafts = await openPlans(settings, {}, store, tenants, scans)
    return await buildFromStates({
      settings,
      store,
      tenants,
      drafts,
      workspace,
      fingerprint,
      hasher,
      kept,
      hasSameFiles: () => hashSources(settings, hasher, nextFlags) === files,
    })
  } finally {
    kept?.renderer.stop()
  }
}

interface Opened extends Pick<DirectBuild, 'settings' | 'store' | 'tenants'> {
  drafts: Drafts
  workspace: string
  fingerprint: Fingerprint
  hasher: FileHasher
  hasSameFiles(): boolean
  kept?: { app: KeptApp<Statics>; renderer: Renderer }
}

async function buildFromStates({
  settings,
  store,
  tenants,
  drafts,
  workspace,
  fingerprint,
  hasher,
  kept,
  hasSameFiles,
}: Opened): Promise<Summary | undefined> {
  const { root, outDir, trailingSlash } = settings
  const states = drafts.plans.map(({ state }) => state)
  const sources = states[0]?.sources
  if (
    !sources ||
    !haveSameSources(states, { workspace, installed: hasher.hash(sources.dependencies) })
  )
    return undefined

  const plans = await decide(drafts, { fingerprint, hasher })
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
    await keepState({ settings, store, assets, sites })
    hasher.save()
    return summarize(store, outcomeOf(sites), false)
  }

  if (!kept) return undefined
  const { app, renderer } = kept
  const { code } = app
  const isSameCode = states.every((state) => JSON.stringify(state!.code) === JSON.stringify(code))
  if (!isSameCode || !hasStatics(app.statics, plans, assets) || !restoreApp(store, app))
    return undefined
  clearDataCache(root)
  if (!listsAreKept) {
    writeListOptions(store.runFolder, {
      tenants,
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
  const assembly = { ...planned, assets, sources, pages, hasher, used: renderer.used }
  return summarize(store, outcomeOf(await publish(assembly, app.statics, outDir)), false)
}
