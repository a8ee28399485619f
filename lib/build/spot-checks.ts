import type { Store } from '../cache/store.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { memoize } from '../process-state.js'
import type { Job } from '../render/renderer.js'
import { pickSpotChecks } from '../reuse/decide.js'
import { NOT_FOUND } from '../site/shape.js'
import { storeUrl } from '../store/objects.js'
import type { Rendered } from './page-files.js'
import type { SitePages } from './site-pages.js'

// Each build renders a few of the pages that it reuses, and compares.

const SPOT_CHECKS = 8
/** Each is a process of its own, since a module may draw its number as it loads. */
const MOST_RENDERINGS = 8

/** Counts builds, so that the checks move on through the pages. */
function nextRound(store: Store): number {
  const file = path.join(store.folder, 'round.json')
  // A machine that starts from the shared store has no count, and would always check the same ones.
  const first = storeUrl() ? Math.floor(store.run.startedAt / 1000) : 0
  const round = (readSealed<{ round: number }>(file)?.round ?? first) + 1
  try {
    writeSealed(file, { round })
  } catch {
    // An unwritable cache has no pages to check.
  }
  return round
}

function groupBy(jobs: Job[], keyOf: (job: Job) => string | undefined): Job[][] {
  const groups = new Map<string, Job[]>()
  for (const job of jobs) {
    const key = keyOf(job)
    if (key !== undefined) memoize(groups, key, () => []).push(job)
  }
  return [...groups.values()]
}

/** Some of each route, and one witness for each sort of page that only a trial has cleared of the time. */
export function chooseChecks(
  store: Store,
  reusable: Job[],
  siteOf: (job: Job) => SitePages,
): Job[] {
  const round = nextRound(store)
  const routes = groupBy(reusable, ({ id, route }) => (id === NOT_FOUND ? undefined : route))
  const each = Math.max(1, Math.floor(SPOT_CHECKS / Math.max(2, routes.length)))
  const tried = groupBy(reusable, (job) => {
    const times = siteOf(job)
      .triedTimesOf(job.id)
      .map(({ url }) => url)
    return times.length > 0 ? [job.tenant, job.route, times].join() : undefined
  })
  return [
    ...new Set([
      ...pickSpotChecks(routes, SPOT_CHECKS, round).flatMap((jobs) =>
        pickSpotChecks(jobs, each, round),
      ),
      ...tried.flatMap((jobs) => pickSpotChecks(jobs, 1, round)),
    ]),
  ]
}

/** A check that came out otherwise than the kept page. */
export interface Mismatch {
  site: SitePages
  difference: string
  /** It may hold random values. */
  isRandom: boolean
  fresh: Rendered[]
}

/** Takes out those that differ only where fresh renderings differ from one another. */
export async function excuseNoise(
  mismatches: Map<Job, Mismatch>,
  renderAnew: (jobs: Job[]) => Promise<Map<Job, Rendered>>,
): Promise<void> {
  for (let count = 1; count < MOST_RENDERINGS; count++) {
    const open = [...mismatches].filter(([, { isRandom }]) => isRandom).map(([job]) => job)
    if (open.length === 0) return
    for (const [job, page] of await renderAnew(open)) {
      const { site, fresh } = mismatches.get(job)!
      fresh.push(page)
      if (site.excuse(fresh)) mismatches.delete(job)
    }
  }
}
