import { setImmediate } from 'node:timers/promises'
import { tidy } from '../cache/housekeeping.js'
import { closeJournals } from '../cache/journal.js'
import { scanSites } from '../reuse/scan.js'
import { findResting, isInPlace, type Resting } from '../reuse/settled.js'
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
import type { Scan } from '../site/output.js'
import type { Settings } from '../site/settings.js'
import { hasAssets, type AssembledSite } from './assemble.js'
import { PageBuild } from './page-build.js'
import { clearDataCache, keepState, publish, writeSites } from './publish.js'
import type { Statics } from './site-files.js'
import { countPages, NO_WORK, outcomeOf, summarize, type Summary } from './summary.js'

export interface DirectBuild {
  settings: Settings
  store: Store
  tenants: string[]
  nextFlags: string[]
  /** False where only Next may make pages. */
  mayRender: boolean
}

function keepResting({ runFolder, folder }: Store, { sites }: Resting): [] {
  closeJournals(
    runFolder,
    sites.map(({ marks }) => marks),
  )
  tidy(folder)
  return []
}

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
  if (!workspace) return undefined
  const found = await findResting({ tenants, workspace, fingerprint, hasher })
  const scanOf = async (tenant: string): Promise<Scan> => (await scans)[tenants.indexOf(tenant)]!
  const open = (some: string[]): Promise<Drafts> =>
    openPlans(settings, {}, store, some, Promise.all(some.map(scanOf)))
  const others = ({ sites }: Resting): string[] => {
    const names = new Set(sites.map(({ tenant }) => tenant))
    return tenants.filter((tenant) => !names.has(tenant))
  }

  const app =
    mayRender && found.sites.length < tenants.length ? readKeptApp<Statics>(root) : undefined
  const kept =
    app?.workspace === workspace && !app.job.hasOthers
      ? { app, renderer: new Renderer(app.variables) }
      : undefined
  try {
    const drafts = await open(others(found))
    const resting: Resting = { ...found, sites: [] }
    const altered: string[] = []
    for (const site of found.sites) {
      if (isInPlace(site, await scanOf(site.tenant), outDir)) resting.sites.push(site)
      else altered.push(site.tenant)
    }
    const plans = [...drafts.plans, ...(await open(altered)).plans]
    const built =
      plans.length === 0
        ? keepResting(store, resting)
        : await buildFromStates({
            ...{ settings, store, workspace, fingerprint, hasher, kept, resting },
            drafts: { plans, scans: Promise.all(plans.map(({ site }) => scanOf(site.tenant))) },
            hasSameFiles: () => hashSources(settings, hasher, nextFlags) === files,
          })
    hasher.save()
    return built && summarize(store, outcomeOf(built, resting, tenants), false)
  } finally {
    kept?.renderer.stop()
  }
}

interface Opened extends Pick<DirectBuild, 'settings' | 'store'> {
  resting: Resting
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
