import type { SitePlan } from './plan.js'
import type { Fingerprint, RouteRecord } from './state.js'

/** What earlier builds of this very code have shown about each route. */
export function learntRoutes(
  plans: SitePlan[],
  fingerprint: Fingerprint,
): Map<string, RouteRecord> {
  const states = plans.flatMap(({ state }) =>
    state?.fingerprint['the code'] === fingerprint['the code'] ? (state ?? []) : [],
  )
  // A later build started from what an earlier one knew.
  states.sort((a, b) => (a.build.id < b.build.id ? -1 : 1))
  return new Map(states.flatMap(({ routes }) => Object.entries(structuredClone(routes))))
}
