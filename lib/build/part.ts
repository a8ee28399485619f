import { MultitenantError } from '../errors.js'
import { partFile } from '../reuse/parts.js'
import { writeSiteState, type SiteState } from '../reuse/state.js'
import { pageStates, type AssembledSite } from './assemble.js'
import type { PageBuild } from './page-build.js'
import type { Planned } from './pipeline.js'
import { countPages } from './summary.js'

/** Leaves each site's pages beside its state, for the store. */
export function savePart(planned: Planned, build: PageBuild): AssembledSite[] {
  const stateOf = pageStates(planned, build)
  const { root } = planned.settings
  return [...build.sites.values()].map((gathered) => {
    const { plan, causes } = gathered
    const { tenant } = plan.site
    // It was listed with no build, so the next one runs the lists, and finds what is missing.
    const unlisted = { build: { id: '', tenants: [] }, listReads: [], assets: {}, manifest: '' }
    const state: SiteState = { ...stateOf(gathered), ...unlisted }
    plan.packs.flush()
    plan.packs.close()
    if (!plan.packs.isLasting)
      throw new MultitenantError(
        'MULTITENANT_BUILD_FAILED',
        'A part needs a cache that can be written. Free some space.',
      )
    if (gathered.fresh.size > 0) writeSiteState(root, tenant, state, partFile(root, tenant))
    return {
      plan,
      state,
      summary: countPages(tenant, state, { reasons: causes, checked: 0, removed: 0 }),
    }
  })
}
