import type { SitePlan } from './plan.js'
import type { Code, RouteRecord } from './state.js'

/** What earlier builds have shown about each route whose code is still the same. */
export function learntRoutes(plans: SitePlan[], code: Code): Map<string, RouteRecord> {
  // A later build started from what an earlier one knew.
  const states = plans
    .flatMap(({ state }) => state ?? [])
    .sort((a, b) => (a.build.id < b.build.id ? -1 : 1))
  return new Map(
    states.flatMap((state) =>
      Object.entries(structuredClone(state.routes)).filter(
        ([route]) => state.code.routes[route]?.hash === code.routes[route]?.hash,
      ),
    ),
  )
}
