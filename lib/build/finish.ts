import type { Additions } from '../reuse/site-content.js'
import { isFinished, runAfterSite } from './after-site.js'
import type { AssembledSite } from './assemble.js'
import { addImages } from './images.js'
import type { Planned } from './pipeline.js'
import { findBrokenLinks } from './site-links.js'

/** Under `watch`, another process runs `afterSite`. This gives what it has made since the last update, if anything. */
export type TakeAdditions = (tenant: string) => Additions | undefined

async function addToSite(
  planned: Planned,
  site: AssembledSite,
  take?: TakeAdditions,
): Promise<void> {
  const { settings, assets } = planned
  const { additions: had, isUnfinished: was } = site.state
  let additions = settings.afterSite && (take?.(site.state.site.tenant) ?? had)
  let isUnfinished: true | undefined
  const trial = { ...site, state: { ...site.state, additions } }
  if (settings.afterSite && !isFinished(trial, assets)) {
    if (take) isUnfinished = true
    else additions = await runAfterSite(settings, assets, trial)
  }
  if (additions === had && isUnfinished === was) return
  site.state = { ...site.state, additions, isUnfinished }
  site.hasChanged = true
}

/** Adds what is made of whole sites, and then checks their links. Returns how many images it resized. */
export async function finishSites(
  planned: Planned,
  sites: AssembledSite[],
  take?: TakeAdditions,
): Promise<number> {
  const { settings, assets, resting } = planned
  const resized = await addImages(planned, sites)
  for (const site of sites) await addToSite(planned, site, take)
  findBrokenLinks(sites, { settings, assets, resting: resting.sites.map(({ tenant }) => tenant) })
  return resized
}
