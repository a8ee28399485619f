import type { Store } from '../cache/store.js'
import { Assets } from '../reuse/kept-files.js'
import { fingerprintSettings, withConfig } from '../reuse/fingerprint.js'
import { decide, openPlans, type SitePlan } from '../reuse/plan.js'
import { keepState, writeSites } from './publish.js'
import type { Settings } from '../site/settings.js'
import { FileHasher, hashSources } from '../reuse/sources.js'
import { countPages, summarize, type Summary } from './summary.js'

function isSettled(
  { state, reasonForAll, due, listsChanged, scan }: SitePlan,
  assets: Assets,
): boolean {
  if (!state || reasonForAll || due.size > 0 || listsChanged || state.isNeverSettled) return false
  return (
    !!assets.read(state.manifest) &&
    Object.entries(state.assets).every(
      ([name, hash]) => scan.files.get(name) === hash || assets.read(hash),
    )
  )
}

/** If neither code nor content has changed, repairs `out/` from what is kept. Otherwise returns undefined. */
export async function buildWithoutNext(
  settings: Settings,
  store: Store,
  asked: { tenants: string[]; nextFlags: string[] },
): Promise<Summary | undefined> {
  const { root } = settings
  const { tenants, nextFlags } = asked
  const opened = openPlans(settings, {}, store, tenants)
  opened.catch(() => {})
  const hasher = new FileHasher(root)
  const sources = hashSources(settings, hasher, nextFlags)
  const workspace = sources && withConfig(sources, settings, await settings.ownBuildId())
  const fingerprint = await fingerprintSettings(settings, hasher)
  const drafts = await opened
  const [first] = drafts.plans.map(({ state }) => state?.sources)
  const installed = first && hasher.hash(first.dependencies)

  if (
    !workspace ||
    drafts.plans.some(
      ({ state }) =>
        state?.sources?.workspace !== workspace || state.sources.installed !== installed,
    )
  )
    return undefined

  // One tenant's list may have used what was read for another's, so they are judged as they were made.
  const builds = drafts.plans.map(({ state }) => state!.build)
  if (builds.some(({ id, tenants: all }) => id !== builds[0]!.id || all.length !== tenants.length))
    return undefined

  const plans = await decide(drafts, { fingerprint, hasher })
  const assets = new Assets(store)
  if (!plans.every((plan) => isSettled(plan, assets))) return undefined
  const sites = plans.map((plan) => ({
    plan,
    state: plan.state!,
    summary: countPages(plan.site.tenant, plan.state!, { reasons: {}, checked: 0, removed: 0 }),
  }))
  const publication = { settings, store, assets, sites }
  writeSites(publication, settings.outDir)
  keepState(publication)
  hasher.save()
  return summarize(store, sites, false)
}
