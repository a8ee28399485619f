import { warnOnce } from '../cache/journal.js'
import { warnUnwritable } from '../cache/store.js'
import { MultitenantError } from '../errors.js'
import { environment } from '../process-state.js'
import type { Assets } from '../reuse/assets.js'
import { hashOf, siteFiles } from '../reuse/site-content.js'
import { blobsOf, writeSiteState } from '../reuse/state.js'
import { updateOutput, type WantedFile, type WantedSite } from '../site/write-output.js'
import { currentRequest } from '../site/settings.js'
import type { AssembledSite } from './assemble.js'
import type { Planned } from './pipeline.js'
import { inSite } from './site-manifest.js'

/** `multitenant deploy` writes the first ones again, and a file manager the others. */
const UNMISSED = /^(_headers|_redirects|\.assetsignore)$|(^|\/)(\.DS_Store|Thumbs\.db)$/

function wanted({ plan, state }: AssembledSite, assets: Assets): WantedSite {
  const files = new Map<string, WantedFile>()
  for (const [name, file] of siteFiles(state))
    files.set(name, {
      hash: hashOf(file),
      load: () => (typeof file === 'string' ? assets.read(file) : plan.packs.read(file)),
    })
  const manifest = assets.read(state.manifest)
  if (!manifest)
    throw new MultitenantError(
      'MULTITENANT_BUILD_FAILED',
      'The kept manifest was damaged during the build. Build again.',
    )
  return { tenant: plan.site.tenant, scan: plan.scan, files, manifest }
}

/** Files that a script added after the last build, unless it is about to run again. */
function warnOfStrays(runFolder: string, { plan }: AssembledSite, { files }: WantedSite): void {
  const { state, scan, site } = plan
  if (!state || currentRequest().hasPostbuild || environment.npm_lifecycle_event === 'build') return
  const gone = [...scan.files.keys()].filter((name) => !files.has(name))
  const earlier = gone.length > 0 ? siteFiles(state) : undefined
  const strays = gone.filter((name) => !earlier!.has(name) && !UNMISSED.test(name))
  if (strays.length > 0)
    warnOnce(
      runFolder,
      inSite(
        site,
        `This build removed what no build had put in the site: ${strays.slice(0, 3).join(', ')}${strays.length > 3 ? ` and ${strays.length - 3} more` : ''}. If a script makes that, run it again, or call it from withMultitenant's afterSite.`,
      ),
    )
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
  const contents = sites.map((site) => wanted(site, assets))
  const updated = updateOutput(outDir, contents, Object.keys(settings.registry.tenants))
  for (const [index, site] of sites.entries())
    if (updated.has(site.plan.site.tenant)) warnOfStrays(store.runFolder, site, contents[index]!)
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
