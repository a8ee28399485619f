import { assembleSites } from '../../build/assemble.js'
import { saveSite, wanted } from '../../build/publish.js'
import { warnUnwritable } from '../../cache/store.js'
import { confirmWriter } from '../../cache/writer-lock.js'
import { MultitenantError } from '../../errors.js'
import { writeListOptions } from '../../render/lists.js'
import { listPages } from '../../render/worker-process.js'
import { Assets } from '../../reuse/assets.js'
import { haveSameSources } from '../../reuse/decide.js'
import { decide, draftPlan, type SitePlan } from '../../reuse/plan.js'
import { scanSites } from '../../reuse/scan.js'
import { warningsOf, type SiteState } from '../../reuse/state.js'
import { updateOutput } from '../../site/output.js'
import type { SiteChange } from '../messages.js'
import type { Workbench } from './app.js'
import { pageChanges } from './page-changes.js'
import { refuseOutage, renderDue } from './render.js'

async function list({ settings, store, app }: Workbench, tenant: string): Promise<void> {
  const { trailingSlash } = settings
  const options = { tenants: [tenant], isExport: true, trailingSlash, hasRenderLoop: true }
  writeListOptions(store.runFolder, options)
  if (!(await listPages(app.inquiries, app.variables)))
    throw new MultitenantError('MULTITENANT_ROUTE_FAILED', 'A route failed to list its pages.')
}

async function carryOut(
  bench: Workbench,
  plan: SitePlan,
): Promise<{ state: SiteState; change: SiteChange }> {
  const { settings, store, app, renderer } = bench
  const { root, outDir, registry } = settings
  const { site, state: earlier } = plan
  const listsAreKept = !plan.listsChanged && haveSameSources([earlier], app.sources!)
  if (!listsAreKept) await list(bench, site.tenant)
  const pages = await renderDue(bench, plan, listsAreKept)
  const assets = new Assets(store)
  const assembly = { ...bench, plans: [plan], code: app.code, sources: app.sources }
  const [built] = assembleSites({ ...assembly, assets, pages, used: renderer.used }, app.statics)
  const { state } = built!
  refuseOutage(state.listReads, earlier)
  confirmWriter(root)
  const updated = updateOutput(outDir, [wanted(built!, assets)], Object.keys(registry.tenants))
  if (state !== earlier) {
    try {
      saveSite(root, plan, state)
    } catch (error) {
      warnUnwritable(store, error)
    }
    if (earlier && earlier.manifest !== state.manifest) assets.drop(earlier.manifest)
  }
  const isAsBefore = updated.size === 0 && state.manifest === earlier?.manifest
  const change = {
    ...pageChanges(earlier, state),
    files: isAsBefore ? [] : undefined,
    warnings: warningsOf(state),
    doubt: pages.doubt,
  }
  return { state, change }
}

/** All that a build does for one tenant, from its state in memory: lists, pages, checks and `out/`. */
export async function rebuildSite(
  bench: Workbench,
  from: { tenant: string; state?: SiteState },
): ReturnType<typeof carryOut> {
  const { settings, store, app } = bench
  const scans = scanSites(settings.root, settings.outDir, [from.tenant])
  scans.catch(() => {})
  const draft = draftPlan(settings, store, from)
  try {
    const [plan] = await decide({ plans: [draft], scans }, { ...bench, code: app.code })
    return await carryOut(bench, plan!)
  } catch (error) {
    // Each attempt would leave a pack behind.
    draft.packs.close(
      Object.values(from.state?.pages ?? {}).flatMap(({ files }) => Object.values(files)),
    )
    throw error
  } finally {
    draft.packs.close()
  }
}
