import { MultitenantError } from '../errors.js'
import { FAILED_REQUEST, type Read } from '../fetch/reads.js'
import type { SitePlan } from '../reuse/plan.js'
import { allReads } from '../reuse/state.js'

/** Throws if a request failed that a last good site had an answer to, even though the app caught that. */
export function refuseOutage(reads: Read[], plans: SitePlan[]): void {
  const failed = new Set(
    reads.flatMap(({ kind, url }) =>
      kind === 'untracked' && url.startsWith(FAILED_REQUEST)
        ? url.slice(FAILED_REQUEST.length)
        : [],
    ),
  )
  if (failed.size === 0) return
  const lost = plans
    .flatMap(({ state, patchOf = state }) => (patchOf ? allReads(patchOf) : []))
    .find(({ url }) => failed.has(url))
  if (lost)
    throw new MultitenantError(
      'MULTITENANT_NETWORK',
      `The request for ${lost.url} failed, so a page would have lost that content. To publish the site without it, stop this command and build once.`,
    )
}
