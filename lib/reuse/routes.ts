import { memoize } from '../process-state.js'
import { stricterVerdict } from '../render/verdict.js'
import { isSameRoute } from './decide.js'
import type { SitePlan } from './plan.js'
import type { Code, RouteRecord } from './state.js'

/** What earlier builds have shown about each route whose code is still the same. */
export function learntRoutes(
  plans: Pick<SitePlan, 'state'>[],
  code: Code,
): Map<string, RouteRecord> {
  const routes = new Map<string, RouteRecord>()
  for (const state of plans.flatMap((plan) => plan.state ?? [])) {
    for (const [route, { verdicts, ...marks }] of Object.entries(state.routes)) {
      if (!isSameRoute(state.code, code, route)) continue
      const record = Object.assign(
        memoize(routes, route, (): RouteRecord => ({ verdicts: {} })),
        marks,
      )
      for (const [call, verdict] of Object.entries(verdicts))
        record.verdicts[call] = stricterVerdict(record.verdicts[call], verdict)
    }
  }
  return routes
}
