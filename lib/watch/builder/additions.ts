import { runAfterSite } from '../../build/after-site.js'
import type { Store } from '../../cache/store.js'
import { discard } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { readSealed, writeSealed } from '../../disk/sealed.js'
import { Assets } from '../../reuse/assets.js'
import { Packs } from '../../reuse/packs.js'
import { scanSites } from '../../reuse/scan.js'
import type { Additions } from '../../reuse/site-content.js'
import { readSiteState, sitesFolder } from '../../reuse/state.js'
import type { Settings } from '../../site/settings.js'

// `afterSite` runs in a builder of its own, on the state that was last saved. The next audit publishes what it made.

const fileOf = (root: string, tenant: string): string =>
  path.join(sitesFolder(root), tenant, 'additions.json')

export async function makeAdditions(
  settings: Settings,
  store: Store,
  tenant: string,
): Promise<void> {
  const { root, outDir } = settings
  const state = readSiteState(root, tenant)
  if (!state?.isUnfinished) return
  const [scan] = await scanSites(root, outDir, [tenant])
  const packs = new Packs(store, path.join(sitesFolder(root), tenant))
  try {
    const site = { plan: { packs, scan: scan! }, state }
    writeSealed(fileOf(root, tenant), await runAfterSite(settings, new Assets(store), site))
  } finally {
    packs.close()
  }
}

export function takeAdditions(root: string, tenant: string, assets: Assets): Additions | undefined {
  const additions = readSealed<Additions>(fileOf(root, tenant))
  discard(fileOf(root, tenant))
  // A build since then may have cleared its files away.
  return additions && assets.read(additions.given) ? additions : undefined
}
