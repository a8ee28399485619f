import { setImmediate } from 'node:timers/promises'
import { tidy } from '../cache/housekeeping.js'
import { closeJournals } from '../cache/journal.js'
import { currentRun } from '../cache/run.js'
import { tenantsByHost } from '../checks/links.js'
import { discard } from '../disk/files.js'
import { path } from '../disk/node.js'
import { draftPlan, type Basis, type Draft } from '../reuse/plan.js'
import {
  findResting,
  inUseBy,
  isInPlace,
  NONE_RESTING,
  toRestingSite,
  writeDigest,
  type InUse,
} from '../reuse/resting.js'
import { scanSites } from '../reuse/scan.js'
import { readSiteState, sitesFolder, tenantsWithState, writeSiteState } from '../reuse/state.js'
import { dateManifest, type Scan } from '../site/output.js'
import { currentRequest } from '../site/settings.js'
import { clearStaging } from '../site/write-output.js'
import { runPipeline, type Build, type Built } from './pipeline.js'

// A build that is a process of its own finds the sites' states on the disk, and leaves the cache tidy.

type DiskBuild = Omit<Build, 'open'>

/** Starts to look at `out/` and, where no site can rest, to read the states. */
function opener({ settings, store, tenants, outDir, app }: DiskBuild): Build['open'] {
  const { root } = settings
  const scans = scanSites(root, outDir, tenants)
  scans.catch(() => {})
  const scanOf = async (tenant: string): Promise<Scan> => (await scans)[tenants.indexOf(tenant)]!
  async function draft(some: string[]): Promise<Draft[]> {
    const drafts: Draft[] = []
    for (const tenant of some) {
      // A state takes a while to read, and the sync's replies must not wait for that.
      await setImmediate()
      const scan = scanOf(tenant)
      scan.catch(() => {})
      drafts.push(draftPlan(settings, store, { tenant, state: readSiteState(root, tenant), scan }))
    }
    return drafts
  }
  const all = app.isKept ? undefined : draft(tenants)
  all?.catch(() => {})

  return async (basis: Basis) => {
    if (all) return { drafts: await all, resting: NONE_RESTING }
    let mayHaveWork = true
    // The scan's core is free then, and the sync may still be waiting.
    scans.then(() => mayHaveWork && app.prepare?.()).catch(() => {})
    const found = await findResting(tenants, basis)
    const names = new Set(found.sites.map(({ tenant }) => tenant))
    mayHaveWork = names.size < tenants.length
    if (mayHaveWork) app.prepare?.()
    const drafts = await draft(tenants.filter((tenant) => !names.has(tenant)))
    const resting: typeof found = { ...found, sites: [] }
    for (const site of found.sites) {
      if (isInPlace(site, await scanOf(site.tenant), outDir)) resting.sites.push(site)
      else drafts.push(...(await draft([site.tenant])))
    }
    return { drafts, resting }
  }
}

/** Passes a doubt on to the sites that were not built, and drops what no site needs any more. */
async function tidyUp({ settings, store, app }: DiskBuild, built: Built): Promise<void> {
  const { root, registry } = settings
  const { sites, resting, statics, assets, doubt } = built
  const atRest = [...resting.sites]
  const hosts = tenantsByHost(registry)
  for (const { plan, state, isInPlace } of sites)
    atRest.push(await toRestingSite(root, state, isInPlace ? plan.scan : undefined, hosts))
  const inUse: InUse[] = [...atRest]
  const done = new Set(atRest.slice(doubt ? resting.sites.length : 0).map(({ tenant }) => tenant))
  for (const tenant of tenantsWithState(root).filter((each) => !done.has(each))) {
    const state = tenant in registry.tenants ? readSiteState(root, tenant) : undefined
    if (state && doubt) writeSiteState(root, tenant, { ...state, doubt })
    if (state) inUse.push(inUseBy(state))
    else discard(path.join(sitesFolder(root), tenant))
  }
  if (statics) {
    const listed = [statics.shared, ...Object.values(statics.byTenant)].flatMap((pairs = []) =>
      pairs.map(([, hash]) => hash),
    )
    assets.keepOnly(new Set([...listed, ...inUse.flatMap((each) => each.assets)]))
  }
  closeJournals(
    store.runFolder,
    inUse.map(({ marks }) => marks),
  )
  tidy(store.folder)
  if (app.isKept && sites.length === 0) return
  const isWhole =
    (!doubt || resting.sites.length === 0) && sites.every(({ plan }) => plan.packs.isLasting)
  const states = sites.map(({ state }) => state)
  writeDigest(root, isWhole ? states : [], {
    sites: atRest,
    listReads:
      resting.sites.length > 0 ? resting.listReads : states.flatMap((state) => state.listReads),
  })
}

export async function buildOnDisk(build: DiskBuild): Promise<Built> {
  clearStaging(build.outDir)
  const built = await runPipeline({ ...build, open: opener(build) })
  if (!currentRequest().part) {
    for (const tenant of build.tenants) dateManifest(build.outDir, tenant, currentRun().startedAt)
    await tidyUp(build, built)
  }
  build.hasher.save()
  return built
}
