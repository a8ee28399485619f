import { warnOnce } from '../cache/journal.js'
import type { Store } from '../cache/store.js'
import { fileNameProblem } from '../disk/names.js'
import { MultitenantError } from '../errors.js'
import { memoize } from '../process-state.js'
import { readListings, type Listing } from '../render/lists.js'
import type { AppPath, ExportInput } from '../render/next-internals/export.js'
import { nameOf } from '../render/recording.js'
import type { Job, Renderer, Rendering } from '../render/renderer.js'
import { pickSpotChecks, randomTest } from '../reuse/decide.js'
import type { SitePlan } from '../reuse/plan.js'
import { learntRoutes } from '../reuse/routes.js'
import type { Code, Fingerprint, Reason, RouteRecord } from '../reuse/state.js'
import { PLACEHOLDER } from '../site/route-pattern.js'
import type { Settings } from '../site/settings.js'
import { tenantOf } from '../site/shape.js'
import { decodeOnce } from '../site/urls.js'
import type { ExportedPage } from './exported.js'
import { missingOutput, toRendered } from './page-files.js'
import { SitePages } from './site-pages.js'

/** What a build has settled before it renders any page. */
export interface Planned {
  settings: Settings
  store: Store
  plans: SitePlan[]
  fingerprint: Fingerprint
  code: Code
  /** What takes the place of the stand-in. Undefined if the user's config supplies its own. */
  buildId?: string
  /** Counts builds, so that spot checks move on through the pages. */
  round: number
}

const SPOT_CHECKS = 8
/** Each costs one more rendering. Beyond these, a read is judged by the call that made it. */
const MOST_REPEATED = 200

const OPTED_OUT = { cause: 'reuse is off for its route' }
const NOT_RELINKED = { cause: "its files couldn't be given the new asset names" }
const UNSTABLE = { cause: 'its content changed with no change in what it read' }

/** Renders the pages that are due, and keeps the others. */
export class PageBuild {
  readonly sites: Map<string, SitePages>
  readonly routes: Map<string, RouteRecord>
  /** Why nothing from earlier builds can be trusted, if this one has found that. */
  doubt?: Reason
  /** Some route is rendered in every build. */
  isNeverSettled = false
  hasRun = false
  private readonly planned: Planned
  private readonly reasons = new Map<Job, Reason>()
  private knownListings?: Listing[]

  constructor(planned: Planned) {
    this.planned = planned
    this.sites = new Map(
      planned.plans.map((plan) => [plan.site.tenant, new SitePages(plan, planned.code)]),
    )
    this.routes = learntRoutes(planned.plans, planned.code)
  }

  get listings(): Listing[] {
    return (this.knownListings ??= readListings(this.planned.store.runFolder))
  }

  private warn(topic: string, message: string): void {
    warnOnce(this.planned.store.runFolder, topic, message)
  }

  private routeRecord(route: string): RouteRecord {
    return memoize(this.routes, route, () => ({ verdicts: {} }))
  }

  /** The tenant whose page this is, or the empty name if every site gets it. */
  private ownerOf({ id, route }: { id: string; route: string }): string {
    const tenant = tenantOf(id)
    if (Object.hasOwn(this.planned.settings.registry.tenants, tenant)) return tenant
    // Next writes an icon under dynamic segments once, with `-` for each.
    if (!route.startsWith('/[tenant]') || tenant === '-') return ''
    throw new MultitenantError(
      'MULTITENANT_INVALID_PATH',
      `${route} lists ${id}, but "${tenant}" is not a tenant. Use staticParams, which adds the tenant itself.`,
    )
  }

  private sitesOf(tenant: string): SitePages[] {
    return tenant === '' ? [...this.sites.values()] : [this.sites.get(tenant) ?? []].flat()
  }

  private toJob(path: AppPath): Job[] {
    const id = decodeOnce(path.url)
    if (id.includes(PLACEHOLDER)) return []
    const names = id === '/' ? [] : id.split('/').slice(1)
    const problem = names.map((name) => fileNameProblem(name, process.platform)).find(Boolean)
    if (problem)
      throw new MultitenantError(
        'MULTITENANT_INVALID_PATH',
        `${path.route} can't make a page of ${JSON.stringify(id)}: ${problem}. Change that slug, or leave it out.`,
      )
    const tenant = this.ownerOf({ id, route: path.route })
    return this.sitesOf(tenant).length > 0 ? [{ ...path, id, tenant }] : []
  }

  private spotChecks(reusable: Job[]): Job[] {
    const { round, plans } = this.planned
    const tests = new Map(plans.map(({ site, state }) => [site.tenant, state && randomTest(state)]))
    const byRoute = new Map<string, Job[]>()
    for (const job of reusable) {
      const { site, state } = this.sitesOf(job.tenant)[0]!.plan
      if (!tests.get(site.tenant)!(state!.pages[job.id]!))
        memoize(byRoute, job.route, () => []).push(job)
    }
    const each = Math.max(1, Math.floor(SPOT_CHECKS / Math.max(2, byRoute.size)))
    return pickSpotChecks([...byRoute.values()], SPOT_CHECKS, round).flatMap((jobs) =>
      pickSpotChecks(jobs, each, round),
    )
  }

  /** A listed page must give a file. Next leaves out any other that can't be static. */
  private noOutput({ id, route, tenant }: Job): void {
    for (const listing of this.listings) {
      const page = listing.pages.find((each) => each.id === id)
      if (page) throw missingOutput(listing, page)
    }
    for (const site of this.sitesOf(tenant)) site.drop(id)
    this.isNeverSettled = true
    this.warn(
      route,
      `${id} is left out of the site: it answered with an error status, or can't be static.`,
    )
  }

  /** Returns the first difference, if this was a spot check and it failed. */
  private store(rendering: Rendering): string | undefined {
    const { job, output } = rendering
    if (!output) return void this.noOutput(job)
    const page = toRendered(job, output, this.planned.buildId)
    const sites = this.sitesOf(job.tenant)
    const reason = this.reasons.get(job)
    const difference = reason ? undefined : sites[0]!.differenceFrom(page)
    for (const site of sites) {
      if (reason || difference) site.add(page, reason ?? UNSTABLE, rendering)
      else site.checked.add(job.id)
    }
    return difference
  }

  async run(
    renderer: Renderer,
    paths: AppPath[],
    { input, workers }: { input: ExportInput; workers: number },
  ): Promise<void> {
    this.hasRun = true
    const optedOut = new Set(
      this.listings.filter((each) => !each.mayReuse).map(({ route }) => route),
    )
    for (const { route } of this.listings)
      this.routeRecord(route).isOptedOut = optedOut.has(route) || undefined
    const reusable = new Set<Job>()
    for (const job of paths.flatMap((path) => this.toJob(path))) {
      const { id, route, tenant } = job
      const sites = this.sitesOf(tenant)
      const always = optedOut.has(route)
        ? OPTED_OUT
        : this.routes.get(route)?.isUnstable && UNSTABLE
      const reason = sites.map((site) => site.reasonFor(id, route)).find(Boolean) ?? always
      if (always) this.isNeverSettled = true
      if (reason) this.reasons.set(job, reason)
      else if (sites.every((site) => site.keep(id))) reusable.add(job)
      else this.reasons.set(job, NOT_RELINKED)
    }

    const checks = this.spotChecks([...reusable])
    const inFlight = new Set(checks)
    const distrustAll = (doubt: Reason): void => {
      if (this.doubt) return
      this.doubt = doubt
      for (const job of reusable) this.reasons.set(job, doubt)
      renderer.add([...reusable].filter((job) => !inFlight.has(job)))
    }
    const changed = this.planned.plans.flatMap((plan) =>
      plan.changed.filter((read) => 'hash' in read),
    )
    await renderer.run([...checks, ...this.reasons.keys()], {
      workers,
      setup: {
        input,
        changed: changed.slice(0, MOST_REPEATED).map(nameOf),
        lazyChunks: Object.keys(this.planned.code.lazy),
      },
      habitsOf: (route) => this.routeRecord(route),
      onSurprise: () => distrustAll({ cause: 'a memoized read changed' }),
      onMemo: ({ url, source }) =>
        this.warn(
          `memo ${source}`,
          `${source} keeps what it read (${url}) for other pages, so a change to that renders every page that may have used it. ` +
            "To render fewer, wrap the call in React's cache, or make a client for each page.",
        ),
      onPage: (rendering) => {
        const { job } = rendering
        const difference = this.store(rendering)
        inFlight.delete(job)
        if (!difference) return
        reusable.delete(job)
        this.routeRecord(job.route).isUnstable = true
        this.isNeverSettled = true
        this.warn(
          job.route,
          `${job.id} changed, though nothing that it read did: ${difference}. So every page was rendered, and its route will be in every build until the code changes.`,
        )
        distrustAll({ cause: 'a spot check differed', detail: job.id })
      },
    })
  }

  /** Without the render loop, takes the pages from Next's export. What they read is unknown. */
  adopt(pages: ExportedPage[], reason: Reason): void {
    this.doubt = reason
    for (const page of pages) {
      const rendered = toRendered(page, page.load(), this.planned.buildId)
      for (const site of this.sitesOf(this.ownerOf(page)))
        site.add(rendered, reason, { reads: [], memos: { list: [], count: 0 } })
    }
    const ids = new Set(pages.map(({ id }) => id))
    for (const listing of this.listings) {
      const missing = listing.pages.find(({ id }) => !ids.has(id))
      if (missing) throw missingOutput(listing, missing)
    }
  }
}
