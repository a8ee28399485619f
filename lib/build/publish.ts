import { tidy } from '../cache/housekeeping.js'
import { closeJournals } from '../cache/journal.js'
import { warnUnwritable, type Store } from '../cache/store.js'
import { tenantsByHost } from '../checks/links.js'
import { discard, remove } from '../disk/files.js'
import { path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import type { Assets } from '../reuse/assets.js'
import {
  inUseBy,
  NONE_RESTING,
  toRestingSite,
  writeDigest,
  type InUse,
  type Resting,
} from '../reuse/resting.js'
import type { SitePlan } from '../reuse/plan.js'
import type { Statics } from './site-files.js'
import { clearStaging, updateOutput, type WantedFile, type WantedSite } from '../site/output.js'
import {
  readSiteState,
  sitesFolder,
  tenantsWithState,
  writeSiteState,
  type Reason,
  type SiteState,
} from '../reuse/state.js'
import { assembleSites, type AssembledSite, type Assembly } from './assemble.js'
import type { Settings } from '../site/settings.js'

export interface Publication {
  settings: Settings
  store: Store
  assets: Assets
  sites: AssembledSite[]
  /** Absent if no asset can have gone out of use. */
  statics?: Statics
  resting?: Resting
}

export function wanted({ plan, state }: AssembledSite, assets: Assets): WantedSite {
  const files = new Map<string, WantedFile>()
  // Assets come first, so that a server on this folder never has a page without its scripts.
  for (const [name, hash] of Object.entries(state.assets))
    files.set(name, { hash, load: () => assets.read(hash) })
  for (const page of Object.values(state.pages).filter(({ isHidden }) => !isHidden)) {
    for (const [name, blob] of Object.entries(page.files))
      files.set(name, { hash: blob[0], load: () => plan.packs.read(blob) })
  }
  const manifest = assets.read(state.manifest)
  if (!manifest)
    throw new MultitenantError(
      'MULTITENANT_BUILD_FAILED',
      'The kept manifest was damaged during the build. Build again.',
    )
  return { tenant: plan.site.tenant, scan: plan.scan, files, manifest }
}

export function writeSites({ settings, assets, sites }: Publication, outDir: string): void {
  clearStaging(outDir)
  const updated = updateOutput(
    outDir,
    sites.map((site) => wanted(site, assets)),
    Object.keys(settings.registry.tenants),
  )
  for (const site of sites) site.isInPlace = !updated.has(site.plan.site.tenant)
}

export function saveSite(
  root: string,
  { packs, site }: Pick<SitePlan, 'packs' | 'site'>,
  state: SiteState,
): void {
  const blobs = Object.values(state.pages).flatMap(({ files }) => Object.values(files))
  packs.compact(blobs)
  packs.flush()
  if (packs.isLasting) writeSiteState(root, site.tenant, state)
  packs.close(packs.isLasting ? blobs : undefined)
}

/**
 * Saves what the next build needs, and drops what it doesn't. The order of this and `writeSites`
 * doesn't matter to a build that follows a kill: it compares `out/` with the state, file by file.
 * `doubt` goes to the tenants that were not built.
 */
export async function keepState(
  { settings, store, assets, sites, statics, resting = NONE_RESTING }: Publication,
  doubt?: Reason,
): Promise<void> {
  const { root, registry } = settings
  const settled = [...resting.sites]
  const hosts = tenantsByHost(registry)
  for (const { plan, state, isInPlace } of sites) {
    try {
      if (state === plan.state) plan.packs.close()
      else saveSite(root, plan, state)
    } catch (error) {
      warnUnwritable(store, error)
    }
    settled.push(await toRestingSite(root, state, isInPlace ? plan.scan : undefined, hosts))
  }
  const inUse: InUse[] = [...settled]
  const built = new Set(settled.slice(doubt ? resting.sites.length : 0).map(({ tenant }) => tenant))
  for (const tenant of tenantsWithState(root).filter((each) => !built.has(each))) {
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
  const isWhole = !doubt || resting.sites.length === 0
  const states = sites.map(({ state }) => state)
  writeDigest(root, isWhole && sites.every(({ plan }) => plan.packs.isLasting) ? states : [], {
    sites: settled,
    listReads:
      resting.sites.length > 0 ? resting.listReads : states.flatMap((state) => state.listReads),
  })
}

/** Next's data cache. It would serve `unstable_cache` from here, however old that is. */
export function clearDataCache(root: string): void {
  remove(path.join(root, '.next', 'cache', 'fetch-cache'))
}

/** All that follows the rendering. */
export async function publish(
  assembly: Assembly,
  statics: Statics,
  outDir: string,
): Promise<AssembledSite[]> {
  const publication = { ...assembly, statics, sites: assembleSites(assembly, statics) }
  writeSites(publication, outDir)
  await keepState(publication, assembly.pages.doubt)
  clearDataCache(assembly.settings.root)
  return publication.sites
}
