import { PageBuild } from '../../build/page-build.js'
import { MultitenantError } from '../../errors.js'
import { projectAt } from '../../fetch/project.js'
import { FAILED_REQUEST, type Read } from '../../fetch/reads.js'
import { nameOf } from '../../render/recording.js'
import type { SitePlan } from '../../reuse/plan.js'
import { Rechecker } from '../../reuse/recheck.js'
import { allReads, type SiteState } from '../../reuse/state.js'
import type { Workbench } from './app.js'

/** For more, a new worker costs less than the risk of rendering them twice. */
const MOST_IN_USED_WORKER = 200

async function mayUseWorker({ renderer, settings }: Workbench, plan: SitePlan): Promise<boolean> {
  const { kept } = renderer
  if (!kept || plan.reasonForAll || plan.due.size > MOST_IN_USED_WORKER) return false
  const rechecker = new Rechecker(projectAt(settings.root))
  return (
    Date.now() < kept.until && (await rechecker.changedAmong(kept.reads, () => true)).size === 0
  )
}

/** A page that no longer asks for something may have had it from an earlier update, unseen. */
function hasLostReads(build: PageBuild, { site, state }: SitePlan): boolean {
  const { fresh, table } = build.sites.get(site.tenant)!
  return [...fresh].some(([id, page]) => {
    const made = new Set(page.reads.map((position) => nameOf(table.reads[position]!)))
    return state?.pages[id]?.reads.some((position) => {
      const read = state.reads[position]!
      return /^(local|stored|file|untracked)$/.test(read.kind) && !made.has(nameOf(read))
    })
  })
}

/** Throws if a request failed that the last good site had an answer to, even though the app caught that. */
export function refuseOutage(reads: Read[], state: SiteState | undefined): void {
  const failed = new Set(
    reads.flatMap(({ kind, url }) =>
      kind === 'untracked' && url.startsWith(FAILED_REQUEST)
        ? url.slice(FAILED_REQUEST.length)
        : [],
    ),
  )
  const lost = failed.size > 0 && state && allReads(state).find(({ url }) => failed.has(url))
  if (lost)
    throw new MultitenantError(
      'MULTITENANT_NETWORK',
      `The request for ${lost.url} failed, so a page would have lost that content. To publish the site without it, stop this command and build once.`,
    )
}

/** Renders the plan's due pages: in the waiting worker, unless that may have kept something stale. */
export async function renderDue(
  bench: Workbench,
  plan: SitePlan,
  listsAreKept: boolean,
): Promise<PageBuild> {
  const { app, renderer } = bench
  async function render(): Promise<PageBuild> {
    const build = new PageBuild({ ...bench, plans: [plan], code: app.code })
    await build.run(renderer, app.job, listsAreKept)
    refuseOutage(build.sites.get(plan.site.tenant)!.table.reads, plan.state)
    return build
  }
  if (await mayUseWorker(bench, plan)) {
    const build = await render()
    if (!hasLostReads(build, plan)) return build
  }
  renderer.cool()
  return render()
}
