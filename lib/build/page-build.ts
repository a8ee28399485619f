import { warnOnce } from '../cache/journal.js'
import { tenantsByHost } from '../checks/links.js'
import { requestUseError, suspectsAmong, type RequestUse } from '../checks/obstacles.js'
import type { Read } from '../fetch/reads.js'
import { CHANGED } from '../fetch/recheck.js'
import { memoize } from '../process-state.js'
import { readListings, readPaths, type Listing } from '../render/lists.js'
import { allPaths } from '../render/next-internals/export.js'
import type { Job, Renderer, Rendering } from '../render/renderer.js'
import { shareOf } from '../reuse/parts.js'
import { learntRoutes } from '../reuse/routes.js'
import type { Reason, RouteRecord } from '../reuse/state.js'
import { currentRequest } from '../site/settings.js'
import { decodedAliases } from '../site/spellings.js'
import { ClockTrials, isExactTimeText, type Bench } from './clock-trials.js'
import type { ExportedPage } from './exported.js'
import { keptJobs, listedJobs, ownerOf } from './jobs.js'
import { missingOutput, toRendered } from './page-files.js'
import { PageMaker } from './page-maker.js'
import type { Listed, Planned } from './pipeline.js'
import { SitePages } from './site-pages.js'
import { chooseChecks, excuseNoise, type Mismatch } from './spot-checks.js'

const ALWAYS: Partial<Record<string, Reason>> = {
  'opted out': { cause: 'reuse is off for its route' },
  unstable: { cause: 'its content changed with no change in what it read' },
}
const NOT_RELINKED = { cause: "its files couldn't be given the new asset names" }
const PAGES_ROUTER = { cause: "the Pages Router's pages are rendered every time" }
const CLOCK_MOVED = { cause: 'the clock moved on' }

const isRandom = (read: string): boolean => read.startsWith('{"kind":"random"')

/** Renders the pages that are due, and keeps the others. */
export class PageBuild {
  readonly sites: Map<string, SitePages>
  readonly routes: Map<string, RouteRecord>
  /** Why nothing from earlier builds can be trusted, if this one has found that. */
  doubt?: Reason
  /** Next has rendered the pages itself. */
  isAdopted = false
  listsAreKept = false
  used: Renderer['used'] = { variables: new Set(), installed: new Set() }
  private readonly planned: Planned
  private readonly reasons = new Map<Job, Reason>()
  private readonly reusable = new Set<Job>()
  private readonly mismatches = new Map<Job, Mismatch>()
  private readonly clock = new ClockTrials()
  private knownListings?: Listing[]

  constructor(planned: Planned) {
    this.planned = planned
    const hosts = tenantsByHost(planned.settings.registry)
    this.sites = new Map(
      planned.plans.map((plan) => [plan.site.tenant, new SitePages(plan, planned.code, hosts)]),
    )
    this.routes = learntRoutes(planned.plans, planned.code)
  }

  /** What the rendered pages have read. */
  get reads(): Read[] {
    return [...this.sites.values()].flatMap(({ table }) => table.reads)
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

  private siteOf(job: Job): SitePages {
    return this.sitesOf(job.tenant)[0]!
  }

  /** A listed page must give a file. Next leaves out any other that can't be static. */
  private noOutput(job: Job): void {
    const { id, route, tenant } = job
    this.reusable.delete(job)
    const listing = this.listings.find((each) => each.route === route)
    const page = listing?.pages.find((each) => each.id === id)
    if (this.routeRecord(route).isListed)
      throw missingOutput({ route }, page ?? { id, label: 'a page' })
    for (const site of this.sitesOf(tenant)) site.drop(id)
    this.routeRecord(route).distrust ??= 'gaps'
    this.warn(
      route,
      `${id} is left out of the site: it answered with an error status, or can't be static.`,
    )
  }

  /** Takes in what this build's lists say about their routes. */
  private noteListings(): void {
    for (const record of this.routes.values())
      if (record.distrust !== 'unstable') delete record.distrust
    for (const { route, mayReuse } of this.listings) {
      const record = Object.assign(this.routeRecord(route), { isListed: true })
      if (!mayReuse) record.distrust = 'opted out'
    }
  }

  private sort(job: Job): void {
    const { id, route, tenant } = job
    const sites = this.sitesOf(tenant)
    const reason =
      sites.map((site) => site.reasonFor(id, route)).find(Boolean) ??
      ALWAYS[this.routeRecord(route).distrust ?? '']
    if (reason) this.reasons.set(job, reason)
    else if (sites.every((site) => site.keep(id))) this.reusable.add(job)
    else this.reasons.set(job, NOT_RELINKED)
  }

  /** Of these due pages, those that this build is to render. A part leaves the rest to the others. */
  private own(jobs: Job[]): Job[] {
    const { part } = currentRequest()
    if (!part) return jobs
    for (const job of jobs) for (const site of this.sitesOf(job.tenant)) site.drop(job.id)
    return shareOf(jobs, part, (job) => this.siteOf(job).plan.state?.pages[job.id]?.cost)
  }

  /** Makes a kept page due if a result of its has come out different, or it no longer asks for an open one. */
  private reconsider(job: Job, { isRendered = false } = {}): boolean {
    const sites = this.sitesOf(job.tenant)
    const reason =
      sites.map((site) => site.lateReasonFor(job.id)).find(Boolean) ??
      (isRendered && sites.some((site) => site.isWaiting(job.id)) ? { cause: CHANGED } : undefined)
    if (reason) this.reasons.set(job, reason)
    return !!reason && this.reusable.delete(job)
  }

  /** Once all that was queued is rendered: the pages that are now due, or else one reader of each open result. */
  private nextRound(): Job[] {
    for (const { plan } of this.sites.values()) plan.open?.endRound()
    const due = this.own([...this.reusable].filter((job) => this.reconsider(job)))
    if (due.length > 0) return due
    return [...this.reusable].filter((job) =>
      this.sitesOf(job.tenant).some((site) => site.pick(job.id)),
    )
  }

  /** Stores a page that was due, or compares one that was checked. */
  private take(rendering: Rendering, maker: PageMaker): void {
    const { job, reads, memos, parts } = rendering
    for (const { plan } of this.sites.values()) plan.open?.observe(reads, parts)
    const page = maker.toPage(rendering)
    if (!page) return this.noOutput(job)
    const sites = this.sitesOf(job.tenant)
    if (this.reusable.has(job)) this.reconsider(job, { isRendered: true })
    const reason = this.reasons.get(job)
    if (reason) {
      const mayTry = this.planned.hasTrials && !ALWAYS[this.routeRecord(job.route).distrust ?? '']
      const isTried = mayTry && this.clock.enter(rendering)
      const others = isTried ? reads.filter((read) => !isExactTimeText(read)) : reads
      for (const site of sites) site.add(page, reason, { ...rendering, reads: others })
      return
    }
    const difference = sites[0]!.differenceFrom(page)
    if (!difference) for (const site of sites) site.checked.set(job.id, 0)
    else
      this.mismatches.set(job, {
        ...{ site: sites[0]!, difference, fresh: [page] },
        isRandom: reads.some(isRandom) || memos.list.some(isRandom),
      })
  }

  private async render(jobs: Job[], maker: PageMaker): Promise<void> {
    const requestUses = new Map<string, RequestUse>()
    await maker.render(jobs, {
      more: () => (requestUses.size > 0 ? [] : this.nextRound()),
      onSurprise: () => (this.doubt ??= { cause: 'a memoized read changed' }),
      onMemo: ({ url, source }) =>
        this.warn(
          `memo ${source}`,
          `${source} keeps what it read (${url}) for other pages, so a change to that renders every page that may have used it. ` +
            "To render fewer, wrap the call in React's cache, or make a client for each page.",
        ),
      onPage: (rendering) => {
        const { job, output } = rendering
        const what = output?.requestUse
        if (what) {
          memoize(requestUses, job.route, () => ({ id: job.id, page: maker.fileOf(job), what }))
          // The build has failed. It goes on only to find the other routes that fail so.
          maker.renderer.keepOneOfEachRoute()
        }
        if (requestUses.size === 0) this.take(rendering, maker)
      },
    })
    if (requestUses.size > 0)
      throw requestUseError(this.planned.settings.root, [...requestUses.values()])
  }

  private benchOf({ renderAt, coolTrials, toPage }: PageMaker): Bench {
    const isSame = (rendering: Rendering): boolean => {
      const page = (rendering.output?.status ?? 500) < 500 && toPage(rendering)
      return !!page && !this.siteOf(rendering.job).differenceFrom(page)
    }
    return { render: renderAt, cool: coolTrials, isSame }
  }

  /** A page that is as it was when its clock is set back has only moved with that. Returns whether one has. */
  private async blameClock(bench: Bench): Promise<boolean> {
    const { size } = this.mismatches
    const byTime = new Map<number, Map<Job, number>>()
    for (const job of this.mismatches.keys()) {
      const [tried] = this.siteOf(job).triedTimesOf(job.id)
      if (tried) memoize(byTime, tried.since, () => new Map()).set(job, tried.since)
    }
    for (const times of byTime.values()) {
      bench.cool()
      await bench.render(times, (each) => bench.isSame(each) && this.mismatches.delete(each.job))
    }
    return this.mismatches.size < size
  }

  private noteUnstable(): void {
    for (const [job, { difference }] of this.mismatches) {
      this.routeRecord(job.route).distrust = 'unstable'
      this.warn(
        job.route,
        `${job.id} changed, though nothing that it read did: ${difference}. So every page was rendered, and its route will be in every build until the code changes.`,
      )
      this.reasons.set(job, ALWAYS.unstable!)
      this.doubt ??= { cause: 'a spot check differed', detail: job.id }
    }
  }

  /** Renders kept pages that have turned out to be due after all. */
  private async renderAfterAll(jobs: Job[], reason: Reason, maker: PageMaker): Promise<void> {
    if (jobs.length === 0) return
    for (const job of jobs) {
      this.reusable.delete(job)
      memoize(this.reasons, job, () => reason)
    }
    maker.renderer.cool()
    await this.render(jobs, maker)
  }

  private async followUp(maker: PageMaker): Promise<void> {
    const bench = this.benchOf(maker)
    // A memoized read that changed would explain any of them.
    if (this.doubt) this.mismatches.clear()
    await excuseNoise(this.mismatches, maker.renderAnew)
    const hasClockMoved = await this.blameClock(bench)
    this.noteUnstable()
    const isTried = (job: Job): boolean => this.siteOf(job).triedTimesOf(job.id).length > 0
    if (hasClockMoved && !this.doubt)
      await this.renderAfterAll([...this.reusable].filter(isTried), CLOCK_MOVED, maker)
    if (this.doubt) await this.renderAfterAll([...this.reusable], this.doubt, maker)
    for (const [job, times] of await this.clock.run(bench))
      for (const site of this.sitesOf(job.tenant)) site.addReads(job.id, times)
  }

  private findAliases(ids: string[]): void {
    const aliases = decodedAliases(ids)
    for (const site of this.sites.values()) site.aliases = aliases
  }

  async run(listed: Listed): Promise<this> {
    const { settings, plans, store } = this.planned
    const { areKept, job: exportJob, renderer } = listed
    this.listsAreKept = areKept
    this.used = renderer.used
    if (!areKept) this.noteListings()
    const habitsOf = (route: string): RouteRecord => this.routeRecord(route)
    const maker = new PageMaker(this.planned, listed, habitsOf)
    const jobs = areKept
      ? keptJobs(plans)
      : listedJobs(settings.registry, plans, allPaths(exportJob.shown, readPaths(store.runFolder)))
    const whole = plans[0]?.patchOf?.pages
    this.findAliases(whole ? Object.keys(whole) : jobs.map(({ id }) => id))
    for (const job of jobs) this.sort(job)

    // A page could get a newer reply than the one that it was taken to be true for.
    const reusable = store.run.watch?.isQuiet || currentRequest().part ? [] : [...this.reusable]
    const checks = chooseChecks(store, reusable, (job) => this.siteOf(job))
    const due = this.own([...this.reasons.keys()])
    const suspects = areKept ? [] : suspectsAmong(settings.root, due, (job) => maker.fileOf(job))
    await this.render([...new Set([...suspects, ...checks, ...due])], maker)
    await this.followUp(maker).finally(() => maker.endTrials())
    return this
  }

  /** Takes pages from Next's export. */
  addOthers(pages: ExportedPage[], reason: Reason = PAGES_ROUTER): void {
    for (const page of pages) {
      const rendered = toRendered(page, page.load(), this.planned.buildId)
      for (const site of this.sitesOf(ownerOf(this.planned.settings.registry, page)))
        site.add(rendered, reason, { reads: [], memos: { list: [], count: 0 }, parts: new Map() })
    }
  }

  /** Without the render loop, takes the pages from Next's export. What they read is unknown. */
  adopt(pages: ExportedPage[], reason: Reason): void {
    this.doubt = reason
    this.isAdopted = true
    this.findAliases(pages.map(({ id }) => id))
    this.addOthers(pages, reason)
    const ids = new Set(pages.map(({ id }) => id))
    for (const listing of this.listings) {
      const missing = listing.pages.find(({ id }) => !ids.has(id))
      if (missing) throw missingOutput(listing, missing)
    }
  }
}
