import { tidy } from '../cache/housekeeping.js'
import { closeJournals, entryMark } from '../cache/journal.js'
import { warnUnwritable, type Store } from '../cache/store.js'
import { discard } from '../disk/files.js'
import { path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import type { Assets } from '../reuse/kept-files.js'
import { updateOutput, type WantedFile, type WantedSite } from '../site/output.js'
import {
  readSiteState,
  sitesFolder,
  tenantsWithState,
  writeSiteState,
  type Reason,
  type SiteState,
} from '../reuse/state.js'
import type { AssembledSite } from './assemble.js'
import type { Settings } from '../site/settings.js'

export interface Publication {
  settings: Settings
  store: Store
  assets: Assets
  sites: AssembledSite[]
}

function wanted({ plan, state }: AssembledSite, assets: Assets): WantedSite {
  const files = new Map<string, WantedFile>()
  // Assets come first, so that a server on this folder never has a page without its scripts.
  for (const [name, hash] of Object.entries(state.assets))
    files.set(name, { hash, load: () => assets.read(hash) })
  for (const page of Object.values(state.pages)) {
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
  updateOutput(
    outDir,
    sites.map((site) => wanted(site, assets)),
    Object.keys(settings.registry.tenants),
  )
}

/**
 * Saves what the next build needs, and drops what it doesn't. The order of this and `writeSites`
 * doesn't matter to a build that follows a kill: it compares `out/` with the state, file by file.
 * `doubt` goes to the tenants that were not built.
 */
export function keepState({ settings, store, assets, sites }: Publication, doubt?: Reason): void {
  const { root, registry } = settings
  const states: SiteState[] = []
  for (const { plan, state } of sites) {
    const pages = Object.values(state.pages)
    try {
      if (state !== plan.state) plan.packs.compact(pages)
      if (state !== plan.state && plan.packs.isLasting)
        writeSiteState(root, plan.site.tenant, state)
      plan.packs.close(plan.packs.isLasting ? pages : undefined)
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
  assets.keepOnly(
    new Set(states.flatMap((state) => [state.manifest, ...Object.values(state.assets)])),
  )
  closeJournals(
    store.runFolder,
    states.flatMap(({ reads }) =>
      reads.flatMap((read) => ('key' in read ? entryMark(read.locale, read.key) : [])),
    ),
  )
  tidy(store.folder)
}
