import { warnOnce } from '../cache/journal.js'
import type { Store } from '../cache/store.js'
import { tenantsByHost } from '../checks/links.js'
import { requestUseError, type RequestUse } from '../checks/obstacles.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { memoize } from '../process-state.js'
import { readListings, readPaths, type Listing } from '../render/lists.js'
import {
  allPaths,
  isHandlerPath,
  samplesByRoute,
  withPath,
  type ExportJob,
  type ExportPath,
} from '../render/next-internals/export.js'
import { nameOf } from '../render/recording.js'
import type { Job, Renderer, Rendering } from '../render/renderer.js'
import { pickSpotChecks, randomTest } from '../reuse/decide.js'
import type { SitePlan } from '../reuse/plan.js'
import { learntRoutes } from '../reuse/routes.js'
import type { Code, Fingerprint, Reason, RouteRecord } from '../reuse/state.js'
import type { Settings } from '../site/settings.js'
import { NOT_FOUND } from '../site/shape.js'
import { encodePath } from '../site/urls.js'
import type { ExportedPage } from './exported.js'
import { keptJobs, listedJobs, ownerOf } from './jobs.js'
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
}

const SPOT_CHECKS = 8
/** Each costs one more rendering. Beyond these, a read is judged by the call that made it. */
const MOST_REPEATED = 200

const OPTED_OUT = { cause: 'reuse is off for its route' }
const NOT_RELINKED = { cause: "its files couldn't be given the new asset names" }
const UNSTABLE = { cause: 'its content changed with no change in what it read' }

/** Counts builds, so that spot checks move on through the pages. */
function nextRound(store: Store): number {
  const file = path.join(store.folder, 'round.json')
  const round = (readSealed<{ round: number }>(file)?.round ?? 0) + 1
  try {
    writeSealed(file, { round })
  } catch {
    // An unwritable cache has no pages to check.
  }
  return round
}

/** Renders the pages that are due, and keeps the others. */
export class PageBuild {
  readonly sites: Map<string, SitePages>
  readonly routes: Map<string, RouteRecord>
  /** Why nothing from earlier builds can be trusted, if this one has found that. */
  doubt?: Reason
  /** Some route is rendered in every build. */
  isNeverSettled = false
  hasRun = false
  /** A listed page gave no file. */
  hasGaps = false
  listsAreKept = false
  private samples = new Map<string, ExportPath>()
  private readonly planned: Planned
  private readonly reasons = new Map<Job, Reason>()
  /** By ID, from this build's lists. See `ListedPage`. */
  private readonly contents = new Map<string, string>()
  private knownListings?: Listing[]

  constructor(planned: Planned) {
    this.planned = planned
    const hosts = tenantsByHost(planned.settings.registry)
    this.sites = new Map(
      planned.plans.map((plan) => [plan.site.tenant, new SitePages(plan, planned.code, hosts)]),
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

  private sitesOf(tenant: string): SitePages[] {
    return tenant === '' ? [...this.sites.values()] : [this.sites.get(tenant) ?? []].flat()
  }

  private spotChecks(reusable: Job[]): Job[] {
    const { store, plans } = this.planned
    const round = nextRound(store)
    const tests = new Map(plans.map(({ site, state }) => [site.tenant, state && randomTest(state)]))
    const byRoute = new Map<string, Job[]>()
    for (const job of reusable) {
      const { site, state } = this.sitesOf(job.tenant)[0]!.plan
      if (job.id !== NOT_FOUND && !tests.get(site.tenant)!(state!.pages[job.id]!))
        memoize(byRoute, job.route, () => []).push(job)
    }
    const each = Math.max(1, Math.floor(SPOT_CHECKS / Math.max(2, byRoute.size)))
    return pickSpotChecks([...byRoute.values()], SPOT_CHECKS, round).flatMap((jobs) =>
      pickSpotChecks(jobs, each, round),
    )
  }

  /** A listed page must give a file. Next leaves out any other that can't be static. */
  private noOutput({ id, route, tenant }: Job): void {
    const listing = this.listings.find((each) => each.route === route)
    const page = listing?.pages.find((each) => each.id === id)
    if (this.routeRecord(route).isListed)
      throw missingOutput({ route }, page ?? { id, label: 'a page' })
    for (const site of this.sitesOf(tenant)) site.drop(id)
    this.hasGaps = true
    this.warn(
      route,
      `${id} is left out of the site: it answered with an error status, or can't be static.`,
    )
  }

  /** Returns the first difference, if this was a spot check and it failed. */
  private store(rendering: Rendering): string | undefined {
    const { job, output } = rendering
    if (!output) return void this.noOutput(job)
    const page = toRendered(
      { ...job, isHandler: isHandlerPath(this.samples.get(job.route)!) },
      output,
      this.planned.buildId,
    )
    page.listed = this.contents.get(job.id)
    const sites = this.sitesOf(job.tenant)
    const reason = this.reasons.get(job)
    const difference = reason ? undefined : sites[0]!.differenceFrom(page)
    for (const site of sites) {
      if (reason || difference) site.add(page, reason ?? UNSTABLE, rendering)
      else site.checked.add(job.id)
    }
    return difference
  }

  /** With `listsAreKept`, the pages are the last build's, and nothing was listed in this one. */
  async run(
    renderer: Renderer,
    { input, shown, workers }: ExportJob,
    listsAreKept: boolean,
  ): Promise<void> {
    const { settings, plans, store, code } = this.planned
    this.hasRun = true
    this.listsAreKept = listsAreKept
    this.samples = samplesByRoute(shown)
    const jobs = listsAreKept
      ? keptJobs(plans)
      : listedJobs(settings.registry, plans, allPaths(shown, readPaths(store.runFolder)))
    const optedOut = new Set(
      this.listings.filter((each) => !each.mayReuse).map(({ route }) => route),
    )
    for (const { route } of this.listings)
      Object.assign(this.routeRecord(route), {
        isListed: true,
        isOptedOut: optedOut.has(route) || undefined,
      })
    for (const { pages } of this.listings)
      for (const { id, content } of pages) if (content) this.contents.set(id, content)
    const reusable = new Set<Job>()
    for (const job of jobs) {
      const { id, route, tenant } = job
      const sites = this.sitesOf(tenant)
      const { isOptedOut, isUnstable } = this.routeRecord(route)
      const always = isOptedOut ? OPTED_OUT : isUnstable && UNSTABLE
      const content = listsAreKept
        ? sites[0]!.plan.state!.pages[id]?.content
        : this.contents.get(id)
      const reason = sites.map((site) => site.reasonFor(id, route, content)).find(Boolean) ?? always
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
    const changed = plans.flatMap((plan) => plan.changed.filter((read) => 'hash' in read))
    const requestUses = new Map<string, RequestUse>()
    await renderer.run([...checks, ...this.reasons.keys()], {
      workers,
      setup: {
        input,
        sites: plans.map(({ site }) => site),
        changed: changed.slice(0, MOST_REPEATED).map(nameOf),
        lazyChunks: Object.keys(code.lazy),
      },
      pathOf: ({ id, route, url = encodePath(id) }) => ({
        ...withPath(this.samples.get(route)!, id, url),
        content: this.contents.get(id),
      }),
      habitsOf: (route) => this.routeRecord(route),
      onSurprise: () => distrustAll({ cause: 'a memoized read changed' }),
      onMemo: ({ url, source }) =>
        this.warn(
          `memo ${source}`,
          `${source} keeps what it read (${url}) for other pages, so a change to that renders every page that may have used it. ` +
            "To render fewer, wrap the call in React's cache, or make a client for each page.",
        ),
      onPage: (rendering) => {
        const { job, output } = rendering
        if (output?.requestUse) {
          memoize(requestUses, job.route, () => ({
            id: job.id,
            page: this.samples.get(job.route)!.page,
            what: output.requestUse!,
          }))
          // The build has failed. It goes on only to find the other routes that fail so.
          renderer.keepOneOfEachRoute()
        }
        if (requestUses.size > 0) return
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
    if (requestUses.size > 0) throw requestUseError(settings.root, [...requestUses.values()])
  }

  /** Without the render loop, takes the pages from Next's export. What they read is unknown. */
  adopt(pages: ExportedPage[], reason: Reason): void {
    this.doubt = reason
    for (const page of pages) {
      const rendered = toRendered(page, page.load(), this.planned.buildId)
      for (const site of this.sitesOf(ownerOf(this.planned.settings.registry, page)))
        site.add(rendered, reason, { reads: [], memos: { list: [], count: 0 } })
    }
    const ids = new Set(pages.map(({ id }) => id))
    for (const listing of this.listings) {
      const missing = listing.pages.find(({ id }) => !ids.has(id))
      if (missing) throw missingOutput(listing, missing)
    }
  }
}
