import { hashInstalled } from '../cache/file-hasher.js'
import { LINE, readLines, warnOnce } from '../cache/journal.js'
import { tenantsByHost } from '../checks/links.js'
import { MultitenantError } from '../errors.js'
import type { Read } from '../fetch/reads.js'
import { describeListed } from '../render/lists.js'
import { hashVariable } from '../render/variables.js'
import { needsAttention } from '../reuse/decide.js'
import type { Assets } from '../reuse/assets.js'
import type { SitePlan } from '../reuse/plan.js'
import { storedFiles } from '../reuse/site-content.js'
import type { SiteState } from '../reuse/state.js'
import { domainsByTenant } from '../site/manifest.js'
import {
  CHECK_CONTENT,
  describeLimit,
  describeLoss,
  isMuch,
  isOver,
  type Loss,
} from '../site/losses.js'
import { currentRequest } from '../site/settings.js'
import { NOT_FOUND, OWN_PUBLIC, publicPath } from '../site/shape.js'
import type { Exported } from './exported.js'
import { adviseOnImages } from './images.js'
import { serverOnlyMedia } from './media.js'
import { inPlaceOf, keepsOutline } from './outline.js'
import type { PageBuild } from './page-build.js'
import type { Planned } from './pipeline.js'
import { placeAssets, type Statics } from './site-files.js'
import type { LinkedSite } from './site-links.js'
import { checkedManifest, inSite } from './site-manifest.js'
import type { SitePages } from './site-pages.js'
import { countPages, NO_WORK, type SiteSummary } from './summary.js'

export interface AssembledSite extends LinkedSite {
  plan: SitePlan
  summary: SiteSummary
  /** Set when it is written: its folder needed no change. */
  isInPlace?: boolean
}

export function sortStatics({ assets, settings }: Planned, exported: Exported): Statics {
  const statics: Statics = {
    shared: [],
    byTenant: Object.fromEntries(
      Object.keys(settings.registry.tenants).map((tenant) => [tenant, []]),
    ),
    notFoundHtml: exported.notFoundHtml,
  }
  for (const [name, load] of exported.others) {
    const [first, tenant = '', ...rest] = name.split('/')
    if (first === OWN_PUBLIC)
      (Object.hasOwn(statics.byTenant, tenant) ? statics.byTenant[tenant] : undefined)?.push([
        rest.join('/'),
        assets.add(load),
      ])
    else statics.shared.push([name, assets.add(load)])
  }
  return { ...statics, serverOnly: serverOnlyMedia(exported.others) }
}

/** Whether each of the last build's files that is not a page's is still in `out/` or kept. */
function hasAssets({ state, scan }: SitePlan, assets: Assets): boolean {
  return (
    !!assets.read(state!.manifest) &&
    storedFiles(state!).every(([name, hash]) => scan.files.get(name) === hash || assets.read(hash))
  )
}

/** Whether the site needs no list and no page, and at most some of its files written again. */
export const isIdle = (plan: SitePlan, assets: Assets): boolean =>
  !plan.patchOf &&
  !plan.listsChanged &&
  plan.due.size === 0 &&
  !Object.values(plan.state!.pages).some((page) => plan.open?.openIn(page).length) &&
  !needsAttention(plan.state!) &&
  hasAssets(plan, assets)

export const asItWas = (plan: SitePlan): AssembledSite => ({
  plan,
  state: plan.state!,
  summary: countPages(plan.site.tenant, plan.state!, NO_WORK),
})

/** A page that is now a 404 or a redirect is lost too. */
function lostPages({ site, state }: SitePlan, pages: SiteState['pages']): Loss {
  const had = state?.pages ?? {}
  const before = Object.keys(had).filter(
    (id) => !had[id]!.isHidden && id !== NOT_FOUND && !id.endsWith('/404'),
  )
  const removed = before.filter((id) => !pages[id] || pages[id].isHidden)
  return { before: before.length, removed: removed.map((id) => publicPath(site, id) || '/') }
}

type OfPages = Omit<SiteState, 'build' | 'listReads' | 'assets' | 'manifest'>

/** Makes a function that gives all of a site's next state that follows from its pages. */
export function pageStates(planned: Planned, build: PageBuild): (site: SitePages) => OfPages {
  const { store, fingerprint, code, inputs } = planned
  const { used } = build
  const variables = [...used.variables, ...readLines(store.runFolder, LINE.variable)]
  const modules = new Set([...used.installed, ...readLines(store.runFolder, LINE.module)])
  const installed = Object.fromEntries(
    [...modules].map((name) => [name, hashInstalled(planned.hasher, name)]),
  )
  const routes = Object.fromEntries(build.routes)
  return (gathered) => {
    const { site, state, reasonForAll } = gathered.plan
    const kept = reasonForAll ? undefined : state
    const names = [...Object.keys(kept?.variables ?? {}), ...variables].sort()
    const pages = gathered.records()
    const { reads, parts, memos, links } = gathered.table
    return {
      ...{ site, fingerprint, code, inputs, routes, reads, parts, memos, pages, links },
      doubt: build.isAdopted ? build.doubt : undefined,
      variables: Object.fromEntries(names.map((name) => [name, hashVariable(name)])),
      installed: { ...kept?.installed, ...installed },
      additions: state?.additions,
    }
  }
}

interface Pieces {
  pages: PageBuild
  statics: Statics
  listReads: Read[]
  isAppKept: boolean
}

/** Joins the pages with the export's other files. It checks all but their links. */
export function assembleSites(
  planned: Planned,
  { pages: build, statics, listReads, isAppKept }: Pieces,
): AssembledSite[] {
  const { settings, store, plans, assets, code } = planned
  const { registry } = settings
  const domains = domainsByTenant(registry)
  const stateOf = pageStates(planned, build)
  const together = { id: store.run.id, tenants: plans.map(({ site }) => site.tenant) }
  const hosts = tenantsByHost(registry)
  let labels: Map<string, string> | undefined
  const labelOf = (id: string): string | undefined =>
    (labels ??= new Map(
      build.listings.flatMap(({ pages }) => pages.map((page) => [page.id, page.label])),
    )).get(id)

  return [...build.sites.values()].map((gathered): AssembledSite => {
    const { plan, causes } = gathered
    const { site } = plan
    const counts = { reasons: causes, ...gathered.countChecks(), removed: 0 }
    const last =
      build.listsAreKept && gathered.areAllThere && hasAssets(plan, assets) ? plan.state : undefined
    if (last && gathered.areUntouched)
      return { plan, state: last, summary: countPages(site.tenant, last, counts) }
    const ofPages = stateOf(gathered)
    const { pages } = ofPages
    // After a compile, the export may have files that a page has just written to `public/`.
    if (last && isAppKept && keepsOutline(settings, gathered, last)) {
      for (const [id, page] of gathered.fresh) pages[id] = inPlaceOf(last.pages[id]!, page)
      const state: SiteState = {
        ...ofPages,
        ...{ build: last.build, listReads: last.listReads, warnings: last.warnings },
        ...{ assets: { ...last.assets }, manifest: last.manifest },
      }
      return { plan, state, summary: countPages(site.tenant, state, counts), hasChanged: true }
    }
    const title = registry.tenants[site.tenant]!.label || site.tenant
    function describe(id: string): string {
      const page = pages[id]!
      const label = (page.label = labelOf(id) ?? plan.state?.pages[id]?.label)
      return label ? describeListed(page.route, { id, label }) : `${id} (of ${page.route})`
    }
    const { names, notFound, owners } = placeAssets({
      plan,
      pages,
      statics,
      assets,
      describe,
      title,
    })
    const { manifest, warnings } = checkedManifest({
      ...{ settings, site, pages, owners, hosts, notFound, describe },
      domains: domains.get(site.tenant) ?? {},
      code,
    })
    const text = Buffer.from(`${JSON.stringify(manifest, null, 1)}\n`)
    const state: SiteState = {
      ...ofPages,
      ...(build.listsAreKept
        ? { build: plan.state!.build, listReads: plan.state!.listReads }
        : { build: together, listReads: plan === plans[0] ? listReads : [] }),
      warnings: [...warnings, ...adviseOnImages(planned, { site, pages, assets: names })],
      assets: names,
      manifest: assets.add(() => text),
    }
    const removed = Object.keys(plan.state?.pages ?? {}).filter((id) => !(id in pages)).length
    const loss = lostPages(plan, pages)
    const { maxRemoved } = currentRequest()
    if (maxRemoved && isOver(loss, maxRemoved))
      throw new MultitenantError(
        'MULTITENANT_TOO_MANY_REMOVED',
        `This update ${describeLoss(loss)} That is over ${describeLimit(maxRemoved)}, so the site was left as it was. ${CHECK_CONTENT} If it is, start once with --max-removed 100%.`,
      )
    if (isMuch(loss))
      warnOnce(store.runFolder, inSite(site, `This build ${describeLoss(loss)} ${CHECK_CONTENT}`))
    return {
      plan,
      state,
      summary: countPages(site.tenant, state, { ...counts, removed }),
      hasChanged: true,
    }
  })
}
