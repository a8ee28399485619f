import { setImmediate } from 'node:timers/promises'
import { tidy } from '../cache/housekeeping.js'
import { closeJournals } from '../cache/journal.js'
import { scanSites } from '../reuse/scan.js'
import { findResting, isInPlace, type Resting } from '../reuse/resting.js'
import type { Store } from '../cache/store.js'
import { Renderer } from '../render/renderer.js'
import { fingerprintSettings, withConfig } from '../reuse/fingerprint.js'
import { readKeptApp } from '../reuse/kept-app.js'
import { openPlans, syncSources, type Drafts } from '../reuse/plan.js'
import { FileHasher, hashWorkspace } from '../reuse/workspace.js'
import type { Scan } from '../site/output.js'
import type { Settings } from '../site/settings.js'
import type { Kept } from './from-states.js'
import type { Statics } from './site-files.js'
import { outcomeOf, summarize, type Summary } from './summary.js'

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
  const files = hashWorkspace(settings, hasher, nextFlags)
  const workspace = files && withConfig(files, settings, await settings.ownBuildId())
  const fingerprint = await fingerprintSettings(settings, hasher)
  if (!workspace) return undefined
  const scanOf = async (tenant: string): Promise<Scan> => (await scans)[tenants.indexOf(tenant)]!
  const open = (some: string[]): Promise<Drafts> =>
    openPlans(settings, {}, store, some, Promise.all(some.map(scanOf)))
  const others = ({ sites }: Resting): string[] => {
    const names = new Set(sites.map(({ tenant }) => tenant))
    return tenants.filter((tenant) => !names.has(tenant))
  }

  let kept: Kept | undefined
  let mayStart = mayRender
  function startRenderer(): void {
    const app = mayStart ? readKeptApp<Statics>(root) : undefined
    mayStart = false
    if (app && app.workspace === workspace && !app.job.hasOthers)
      kept = { app, renderer: new Renderer(app.variables) }
  }
  // The scan's core is free then, and the sync may still be waiting.
  scans.then(startRenderer).catch(() => {})
  try {
    const found = await findResting({ tenants, workspace, fingerprint, hasher })
    if (found.sites.length < tenants.length) startRenderer()
    else mayStart = false
    const drafts = await open(others(found))
    const resting: Resting = { ...found, sites: [] }
    const altered: string[] = []
    for (const site of found.sites) {
      if (isInPlace(site, await scanOf(site.tenant), outDir)) resting.sites.push(site)
      else altered.push(site.tenant)
    }
    const plans = [...drafts.plans, ...(await open(altered)).plans]
    // Most of the package is behind this import, and a build that finds nothing to do needs none of it.
    const built =
      plans.length === 0
        ? keepResting(store, resting)
        : await (
            await import('./from-states.js')
          ).buildFromStates({
            ...{ settings, store, workspace, fingerprint, hasher, kept, resting },
            drafts: { plans, scans: Promise.all(plans.map(({ site }) => scanOf(site.tenant))) },
            hasSameFiles: () => hashWorkspace(settings, hasher, nextFlags) === files,
          })
    hasher.save()
    return built && summarize(store, outcomeOf(built, resting, tenants), false)
  } finally {
    mayStart = false
    kept?.renderer.stop()
  }
}
