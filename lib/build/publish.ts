import { tidy } from '../cache/housekeeping.js'
import { closeJournals, entryMark } from '../cache/journal.js'
import { warnUnwritable, type Store } from '../cache/store.js'
import { discard, remove } from '../disk/files.js'
import { path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import type { Assets } from '../reuse/assets.js'
import { writeSettled } from '../reuse/settled.js'
import type { SitePlan } from '../reuse/plan.js'
import type { Statics } from './site-files.js'
import { updateOutput, type WantedFile, type WantedSite } from '../site/output.js'
import {
  allReads,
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
}

function wanted({ plan, state }: AssembledSite, assets: Assets): WantedSite {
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
  const updated = updateOutput(
    outDir,
    sites.map((site) => wanted(site, assets)),
    Object.keys(settings.registry.tenants),
  )
  for (const site of sites) site.isInPlace = !updated.has(site.plan.site.tenant)
}

function saveSite(root: string, { packs, site }: SitePlan, state: SiteState): void {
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
  { settings, store, assets, sites, statics }: Publication,
  doubt?: Reason,
): Promise<void> {
  const { root, registry } = settings
  const states: SiteState[] = []
  for (const { plan, state } of sites) {
    try {
      if (state === plan.state) plan.packs.close()
      else saveSite(root, plan, state)
    } catch (error) {
      warnUnwritable(store, error)
    }
    states.push(state)
  }
  const built = new Set(sites.map(({ plan }) => plan.site.tenant))
  for (const tenant of tenantsWithState(root).filter((each) => !built.has(each))) {
    const state = tenant in registry.tenants ? readSiteState(root, tenant) : undefined
    if (state && doubt) writeSiteState(root, tenant, { ...state, doubt })
    if (state) states.push(state)
    else discard(path.join(sitesFolder(root), tenant))
  }
  if (statics) {
    const listed = [statics.shared, ...Object.values(statics.byTenant)].flatMap((pairs = []) =>
      pairs.map(([, hash]) => hash),
    )
    assets.keepOnly(
      new Set([
        ...listed,
        ...states.flatMap((state) => [state.manifest, ...Object.values(state.assets)]),
      ]),
    )
  }
  const marks = states.flatMap((state) =>
    allReads(state).flatMap((read) => ('key' in read ? entryMark(read.locale, read.key) : [])),
  )
  closeJournals(store.runFolder, marks)
  tidy(store.folder)
  const untouched = new Map(
    sites.filter(({ isInPlace }) => isInPlace).map(({ plan }) => [plan.site.tenant, plan.scan]),
  )
  const saved = sites.every(({ plan }) => plan.packs.isLasting)
    ? sites.map(({ state }) => state)
    : []
  await writeSettled(root, saved, { marks, untouched })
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
  assembly.hasher.save()
  clearDataCache(assembly.settings.root)
  return publication.sites
}
