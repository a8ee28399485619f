import { warnOnce } from '../cache/journal.js'
import type { Store } from '../cache/store.js'
import { MultitenantError } from '../errors.js'
import { memoize } from '../process-state.js'
import { describeListed, readListings, type Listing } from '../render/lists.js'
import type { Assets } from '../reuse/kept-files.js'
import { createManifest, domainsByTenant } from '../site/manifest.js'
import { UNSTABLE } from '../reuse/decide.js'
import { PLACEHOLDER } from '../site/route-pattern.js'
import { rulesFor } from '../site/rules.js'
import { OWN_PUBLIC, tenantOf } from '../site/shape.js'
import { writeSiteState, type Fingerprint, type SiteState } from '../reuse/state.js'
import { readExport, type Exported } from './exported.js'
import { hashVariable } from '../reuse/fingerprint.js'
import { mergePages, type Member, type Merged } from './merge-pages.js'
import type { SitePlan } from '../reuse/plan.js'
import { collectReads, ReadTable, type Recorded } from '../render/recorded.js'
import type { Settings } from '../site/settings.js'
import { placeAssets, type Statics } from './site-files.js'
import { countPages, type SiteSummary } from './summary.js'

export interface Assembly {
  settings: Settings
  store: Store
  plans: SitePlan[]
  assets: Assets
  fingerprint: Fingerprint
  sources: SiteState['sources']
  /** Undefined if the user's config supplies its own. */
  buildId?: string
}

export interface AssembledSite {
  plan: SitePlan
  state: SiteState
  summary: SiteSummary
}

/** Each tenant's pages. Those under no tenant, which every site gets, are under the empty name. */
function membersByTenant(
  { registry }: Settings,
  listings: Listing[],
  exported: Exported,
): Map<string, Member[]> {
  const byTenant = new Map<string, Member[]>()
  const add = (tenant: string, member: Member): void =>
    void memoize(byTenant, tenant, () => []).push(member)
  const listed = new Set<string>()
  for (const { route, pages, mayReuse } of listings) {
    for (const { id, action } of pages) {
      listed.add(id)
      add(tenantOf(id), {
        id,
        route,
        action,
        always: mayReuse ? undefined : OPTED_OUT,
      })
    }
  }
  for (const { id, route } of exported.rendered.values()) {
    if (listed.has(id)) continue
    const isOwn = tenantOf(id) in registry.tenants
    // Next writes an icon under dynamic segments once, with `-` for each.
    if (!isOwn && route.startsWith('/[tenant]') && tenantOf(id) !== '-') {
      throw new MultitenantError(
        'MULTITENANT_INVALID_PATH',
        `${route} lists ${id}, but "${tenantOf(id)}" is not a tenant. Use staticParams, which adds the tenant itself.`,
      )
    }
    add(isOwn ? tenantOf(id) : '', { id, route, action: 'render', always: UNLISTED })
  }
  return byTenant
}

const OPTED_OUT = 'reuse is off for its route'
const UNLISTED = 'its route does not use staticParams'

function sortStatics({ assets, plans }: Assembly, exported: Exported): Statics {
  const statics: Statics = {
    shared: [],
    byTenant: new Map(plans.map(({ site }) => [site.tenant, []])),
    notFoundHtml: exported.notFoundHtml,
  }
  for (const [name, load] of exported.others) {
    const [first, tenant = '', ...rest] = name.split('/')
    if (first === OWN_PUBLIC) statics.byTenant.get(tenant)?.push([rest.join('/'), assets.add(load)])
    else statics.shared.push([name, assets.add(load)])
  }
  return statics
}

function failSpotChecks({ settings, plans }: Assembly, mismatches: Member[]): never {
  const unstable = Object.fromEntries(mismatches.map(({ route }) => [route, UNSTABLE]))
  for (const { site, state } of plans) {
    if (state)
      writeSiteState(settings.root, site.tenant, {
        ...state,
        isSuspect: true,
        alwaysRendered: { ...state.alwaysRendered, ...unstable },
      })
  }
  throw new MultitenantError(
    'MULTITENANT_UNTRACKED_INPUT',
    `These pages changed, though nothing that they read did:\n${mismatches.map(({ id }) => `  ${id}\n`).join('')}` +
      'They may use the clock, random numbers or a value memoized across pages. Nothing was written. The next build renders every page, ' +
      'and these routes are rendered in full until the code changes. If your CI keeps no cache from a failed job, run "multitenant build", which goes on by itself, or pass { reuse: false } to staticParams.',
  )
}

function nextState(
  assembly: Assembly,
  plan: SitePlan,
  parts: {
    merged: Merged
    listings: Listing[]
    recorded: Recorded
    table: ReadTable
    rendered: Exported['rendered']
  },
): Omit<SiteState, 'assets' | 'manifest'> {
  const { merged, listings, recorded, table, rendered } = parts
  const kept = plan.reasonForAll ? undefined : plan.state
  const variables = [
    ...new Set([...Object.keys(kept?.variables ?? {}), ...recorded.variables]),
  ].sort()
  const isSameCode = plan.state?.fingerprint['the code'] === assembly.fingerprint['the code']
  const learnt = isSameCode ? plan.state : undefined
  const unstable = Object.entries(learnt?.alwaysRendered ?? {}).filter(
    ([, cause]) => cause === UNSTABLE,
  )
  const optedOut = listings
    .filter(({ mayReuse }) => !mayReuse)
    .map(({ route }) => [route, OPTED_OUT])
  const listReads: SiteState['listReads'] = {}
  for (const [route, reads] of ['', plan.site.tenant].flatMap((owner) => [
    ...(recorded.byList.get(owner) ?? []),
  ])) {
    listReads[route] = [...(listReads[route] ?? []), ...table.add(reads)]
  }
  // A read that Next ascribes to no page of this build could have gone into any of them.
  const unowned = [...recorded.byPage].filter(
    ([id]) => !rendered.has(id) && !id.includes(PLACEHOLDER) && id !== '/_global-error',
  )
  return {
    site: plan.site,
    fingerprint: assembly.fingerprint,
    variables: Object.fromEntries(variables.map((name) => [name, hashVariable(name)])),
    sources: assembly.sources,
    sharedReads: [
      ...new Set([
        ...table.carry(kept?.sharedReads ?? []),
        ...unowned.flatMap(([, reads]) => table.add(reads)),
      ]),
    ],
    memoized: [...new Set([...(learnt?.memoized ?? []), ...merged.memoized])],
    listReads,
    reads: table.reads,
    pages: merged.pages,
    alwaysRendered: Object.fromEntries([...unstable, ...optedOut]) as Record<string, string>,
  }
}

/** Joins Next's export with the kept pages. Every check happens here, before `out/` is touched. */
export function assembleSites(assembly: Assembly): AssembledSite[] {
  const { settings, store, plans, assets } = assembly
  const { registry } = settings
  const listings = readListings(store.runFolder)
  const exported = readExport(settings, listings, assembly.buildId)
  const recorded = collectReads(store.runFolder)
  const byTenant = membersByTenant(settings, listings, exported)
  const statics = sortStatics(assembly, exported)
  const domains = domainsByTenant(registry)
  const describe = (id: string): string =>
    listings.flatMap(({ route, pages }) =>
      pages.filter((page) => page.id === id).map((page) => describeListed(route, page)),
    )[0] ?? id
  const skip = (source: string): void =>
    warnOnce(
      store.runFolder,
      `The redirect or header rule for "${source}" is left out: static hosts match only plain paths, ":name" and a last ":name*", with no condition but a tenant's host.`,
    )

  const mismatches: Member[] = []
  const sites = plans.map((plan): AssembledSite => {
    const { site } = plan
    const members = [...(byTenant.get(site.tenant) ?? []), ...(byTenant.get('') ?? [])]
    const table = new ReadTable(plan.state?.reads ?? [])
    const merged = mergePages(plan, members, { exported, recorded, table })
    mismatches.push(...merged.mismatches)
    const { pages } = merged
    const { names, notFound } = placeAssets({
      plan,
      pages,
      statics,
      assets,
      describe,
      title: registry.tenants[site.tenant]!.label || site.tenant,
    })
    const manifest = createManifest(site, pages, {
      domains: domains.get(site.tenant) ?? {},
      ...rulesFor(registry, site, settings.rules, skip),
      notFound,
    })
    const text = Buffer.from(`${JSON.stringify(manifest, null, 1)}\n`)
    const state = {
      ...nextState(assembly, plan, {
        merged,
        listings,
        recorded,
        table,
        rendered: exported.rendered,
      }),
      assets: names,
      manifest: assets.add(() => text),
    }
    const removed = Object.keys(plan.state?.pages ?? {}).filter((id) => !(id in pages)).length
    return {
      plan,
      state,
      summary: countPages(site.tenant, state, {
        reasons: merged.causes,
        checked: merged.checked,
        removed,
      }),
    }
  })
  const hasReused = (route: string): boolean =>
    listings.some(
      (each) => each.route === route && each.pages.some(({ action }) => action === 'reuse'),
    )
  if (mismatches.some(({ route }) => hasReused(route))) failSpotChecks(assembly, mismatches)
  // The spot checks took in these routes' every page, so nothing old is left in them.
  for (const { id, route } of mismatches) {
    warnOnce(
      store.runFolder,
      route,
      `${id} changed, though nothing that it read did. Its route is now rendered in every build, until the code changes.`,
    )
    for (const { state } of sites) state.alwaysRendered[route] = UNSTABLE
  }
  return sites
}
