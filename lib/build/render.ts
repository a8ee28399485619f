import { projectAt } from '../fetch/project.js'
import { Rechecker } from '../fetch/recheck.js'
import { nameOf } from '../render/recording.js'
import { PageBuild } from './page-build.js'
import type { Listed, Planned } from './pipeline.js'
import type { SitePages } from './site-pages.js'

/** For more, a new worker costs less than the risk of rendering them twice. */
const MOST_IN_USED_WORKER = 200

async function mayUseWorker({ settings, plans }: Planned, { renderer }: Listed): Promise<boolean> {
  const { kept } = renderer
  if (!kept || plans.some((plan) => plan.reasonForAll || plan.due.size > MOST_IN_USED_WORKER))
    return false
  return (await new Rechecker(projectAt(settings.root)).changedAmong(kept)).size === 0
}

/** A page that no longer asks for something may have had it from an earlier run, unseen. */
function hasLostReads({ fresh, table, plan: { state } }: SitePages): boolean {
  return [...fresh].some(([id, page]) => {
    const made = new Set(page.reads.map((position) => nameOf(table.reads[position]!)))
    return state?.pages[id]?.reads.some((position) => {
      const read = state.reads[position]!
      return /^(local|stored|file|untracked)$/.test(read.kind) && !made.has(nameOf(read))
    })
  })
}

/** Renders the due pages: in a worker that waits, unless that may have kept something stale. */
export async function render(planned: Planned, listed: Listed | undefined): Promise<PageBuild> {
  if (!listed) return new PageBuild(planned)
  if (await mayUseWorker(planned, listed)) {
    const pages = await new PageBuild(planned).run(listed)
    if (![...pages.sites.values()].some(hasLostReads)) return pages
  }
  listed.renderer.cool()
  return new PageBuild(planned).run(listed)
}
