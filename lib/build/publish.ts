import { warnUnwritable } from '../cache/store.js'
import { MultitenantError } from '../errors.js'
import type { Assets } from '../reuse/assets.js'
import { blobsOf, writeSiteState } from '../reuse/state.js'
import { updateOutput, type WantedFile, type WantedSite } from '../site/output.js'
import type { AssembledSite } from './assemble.js'
import type { Planned } from './pipeline.js'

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

function save(root: string, { plan: { packs, site }, state }: AssembledSite): void {
  const blobs = blobsOf(state)
  packs.compact(blobs)
  packs.flush()
  if (packs.isLasting) writeSiteState(root, site.tenant, state)
  packs.close(packs.isLasting ? blobs : undefined)
}

/**
 * Writes the sites' folders and their states. The order of the two doesn't matter to a build that
 * follows a kill: it compares `out/` with the state, file by file.
 */
export function publish(
  { settings, store, assets }: Planned,
  sites: AssembledSite[],
  outDir: string,
): AssembledSite[] {
  const updated = updateOutput(
    outDir,
    sites.map((site) => wanted(site, assets)),
    Object.keys(settings.registry.tenants),
  )
  for (const site of sites) {
    site.isInPlace = !updated.has(site.plan.site.tenant)
    try {
      if (site.state === site.plan.state) site.plan.packs.close()
      else save(settings.root, site)
    } catch (error) {
      warnUnwritable(store, error)
    }
  }
  return sites
}
