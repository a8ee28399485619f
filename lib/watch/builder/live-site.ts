import { NotAPatch } from '../../build/patch.js'
import { runPipeline, type Build, type Built } from '../../build/pipeline.js'
import { confirmWriter } from '../../cache/writer-lock.js'
import { statIfPresent } from '../../disk/files.js'
import { fs } from '../../disk/node.js'
import { projectAt } from '../../fetch/project.js'
import { isSparedByValue, type ChangedReads } from '../../fetch/recheck.js'
import { memoize } from '../../process-state.js'
import { Assets } from '../../reuse/assets.js'
import { distrustsARoute, duePages } from '../../reuse/decide.js'
import { OpenReads } from '../../reuse/open-reads.js'
import { draftPlan, type Basis, type Draft } from '../../reuse/plan.js'
import { NONE_RESTING } from '../../reuse/resting.js'
import { scanSites } from '../../reuse/scan.js'
import {
  allReads,
  blobsOf,
  readSiteState,
  stateFile,
  warningsOf,
  writeSiteState,
  type SiteState,
} from '../../reuse/state.js'
import { manifestFile, siteFolder, type Scan } from '../../site/output.js'
import type { SiteChange, UpdateJob, UpdateResult } from '../messages.js'
import type { PollCost } from '../pace.js'
import { takeAdditions } from './additions.js'
import { Lookout } from './lookout.js'
import { pageChanges } from './page-changes.js'
import { pollCosts } from './poll-costs.js'
import { ReadTracker, type Sighting } from './read-tracker.js'

/** What a builder has ready for any tenant. */
export type Workbench = Pick<Build, 'settings' | 'store' | 'hasher' | 'app'>

/** With more pages, the site's size no longer matters. */
const MOST_PATCHED = 500
const FEW_READERS = 50

/** Only kept pages are looked for in `out/`, and a patch has none. */
const NO_SCAN: Scan = { folder: '', stampsFile: '', files: new Map(), digest: () => '' }

/** Of the pages that wait for an open result: all if they are few, and else enough to work it out. */
function someReaders({ pages }: SiteState, results: OpenReads): string[] {
  const readers = new Map<string, string[]>()
  for (const id in pages)
    for (const position of results.openIn(pages[id]!))
      memoize(readers, results.nameAt(position), () => []).push(id)
  const all = [...readers.values()]
  const few = new Set(all.filter(({ length }) => length <= FEW_READERS).flat())
  return [...few, ...all.flatMap((ids) => (ids.some((id) => few.has(id)) ? [] : ids[0]!))]
}

/**
 * One tenant's build state, held in memory between updates. The copy on the disk may be behind:
 * whoever starts from that one finds the same changes again, and compares `out/` file by file.
 */
export class LiveSite {
  private readonly root: string
  private readonly tenant: string
  private readonly tracker: ReadTracker
  private readonly lookout: Lookout
  private state?: SiteState
  /** Of the state's file, when it was last read or written here. */
  private stamp?: string
  /** `out/` holds the state's files, and the tracker knows what its reads are true for. */
  private isInStep = false

  constructor(root: string, tenant: string) {
    this.root = root
    this.tenant = tenant
    this.tracker = new ReadTracker(root, tenant)
    this.lookout = new Lookout(root)
  }

  private stampNow(): string {
    return String(statIfPresent(stateFile(this.root, this.tenant))?.ctimeMs)
  }

  private mayPatch({ settings }: Workbench, state: SiteState): boolean {
    const paths = [manifestFile, siteFolder].map((find) => find(settings.outDir, this.tenant))
    return this.isInStep && !state.doubt && !distrustsARoute(state) && paths.every(fs.existsSync)
  }

  private async run(bench: Workbench, open: (basis: Basis) => Draft[]): Promise<Built> {
    const { root, tenant, state } = this
    let drafts: Draft[] = []
    try {
      return await runPipeline({
        ...bench,
        tenants: [tenant],
        outDir: bench.settings.outDir,
        open: async (basis) => ({ drafts: (drafts = open(basis)), resting: NONE_RESTING }),
        takeAdditions: () => takeAdditions(root, tenant, new Assets(bench.store)),
        beforePublish: () => confirmWriter(root),
      })
    } catch (error) {
      // Each attempt would leave a pack behind.
      for (const { packs } of drafts) packs.close(state ? blobsOf(state) : [])
      throw error
    } finally {
      for (const { packs } of drafts) packs.close()
    }
  }

  /** Renders only the readers of what has changed. Undefined if that won't do. */
  private async patch(
    bench: Workbench,
    changed: ChangedReads,
    seen: Sighting,
  ): Promise<SiteChange | undefined> {
    const { tenant, tracker } = this
    const state = this.state!
    const reads = [...changed.keys()].map((position) => state.reads[position]!)
    const results = new OpenReads(state, changed, isSparedByValue)
    const due =
      changed.size > 0 ? duePages(state, results.changed, state.code) : new Map<string, never>()
    const ids = [
      ...new Set([...due.keys(), ...(changed.size > 0 ? someReaders(state, results) : [])]),
    ]
    const pagesNow = (): SiteState['pages'] =>
      Object.fromEntries(ids.map((id) => [id, state.pages[id]!]))
    const pages = pagesNow()
    const open = ({ fingerprint }: Basis): Draft[] => {
      const isSameBasis = JSON.stringify(fingerprint) === JSON.stringify(state.fingerprint)
      if (!isSameBasis || ids.length > MOST_PATCHED) throw new NotAPatch()
      if (ids.length === 0) return []
      const from = { tenant, state: { ...state, pages }, scan: Promise.resolve(NO_SCAN) }
      const draft = draftPlan(bench.settings, bench.store, from)
      return [{ ...draft, due, open: results, changed: reads, listsChanged: false, patchOf: state }]
    }
    try {
      const { files = [], added = [] } = (await this.run(bench, open)).patch ?? {}
      tracker.retire([
        ...reads,
        ...[...results.changed.keys()].map((position) => state.reads[position]!),
      ])
      await tracker.prove(seen, added)
      return { ...pageChanges({ pages }, { site: state.site, pages: pagesNow() }), files }
    } catch (error) {
      if (error instanceof NotAPatch) return undefined
      throw error
    }
  }

  private async rebuild(bench: Workbench, seen: Sighting): Promise<SiteChange> {
    const { root, tenant, state: earlier } = this
    const scan = scanSites(root, bench.settings.outDir, [tenant]).then(([only]) => only!)
    scan.catch(() => {})
    const { sites, assets, doubt } = await this.run(bench, () => [
      draftPlan(bench.settings, bench.store, { tenant, state: earlier, scan }),
    ])
    const { state, isInPlace } = sites[0]!
    if (earlier && earlier.manifest !== state.manifest) assets.drop(earlier.manifest)
    this.state = state
    this.stamp = this.stampNow()
    await this.tracker.prove(seen, allReads(state))
    return {
      ...pageChanges(earlier, state),
      files: isInPlace && state.manifest === earlier?.manifest ? [] : undefined,
      warnings: warningsOf(state),
      isUnfinished: state.isUnfinished,
      doubt,
    }
  }

  private async apply(bench: Workbench, job: UpdateJob, seen: Sighting): Promise<SiteChange> {
    const { state, tracker } = this
    const mayPatch = state && job.kind !== 'audit' && this.mayPatch(bench, state)
    this.isInStep = false
    const changedAmong = mayPatch && tracker.since(seen, job.kind === 'poll')
    if (changedAmong && (await changedAmong(state.listReads)).size === 0) {
      const change = await this.patch(bench, await changedAmong(state.reads), seen)
      if (change) return change
    }
    // The patch may have found one.
    const doubt = mayPatch ? state.doubt : undefined
    const change = await this.rebuild(bench, seen)
    return { ...change, doubt: change.doubt ?? doubt }
  }

  /** Returns whether the poll's few questions show a change. If not, the run may leave the rest unasked. */
  private async poll({ store }: Workbench, job: UpdateJob, seen: Sighting): Promise<boolean> {
    const { state, tracker, lookout } = this
    if (!job.poll || !state || !this.isInStep) return false
    const hasNews = tracker.differs(seen) || (await lookout.findsChange(state, job))
    const needsChecks = job.kind === 'audit' && state.isPatched
    store.run.watch!.isQuiet = !hasNews && !needsChecks && !state.doubt && !lookout.isDue(store)
    return hasNews
  }

  private async costs({ pollMs }: UpdateJob): Promise<PollCost[]> {
    const state = this.state!
    const asking = pollMs
      ? { seconds: pollMs / 1000 }
      : { queues: [...(await this.lookout.queuesOf(state)).values()] }
    return pollCosts(projectAt(this.root), state, asking)
  }

  /** Brings the site's folder up to date. `onSynced` is called before any page is rendered. */
  async update(bench: Workbench, job: UpdateJob, onSynced: () => void): Promise<UpdateResult> {
    const { tracker } = this
    const seen = await tracker.look()
    onSynced()
    // `multitenant cache --path` writes it too.
    if (this.stamp !== this.stampNow()) {
      this.stamp = this.stampNow()
      this.state = readSiteState(this.root, this.tenant)
      this.isInStep = false
    }
    if (this.state && job.doubt) this.state.doubt = job.doubt
    const hasNews = await this.poll(bench, job, seen)
    const change = await this.apply(bench, job, seen)
    if (!job.pollMs) await this.lookout.prove(this.state!, bench.store)
    this.isInStep = true
    const mirrors = [...seen.mirrors.values()]
    return {
      change,
      hasNews,
      costs: change.warnings && (await this.costs(job)),
      sources: [...tracker.used],
      missing: job.awaited.filter((each) => mirrors.some((mirror) => mirror.lacks(each))),
      dueAt: tracker.dueAt(this.state!.reads, this.state!.listReads),
      isUnsaved: this.state!.isPatched,
    }
  }

  /** For a stop. The next build runs the checks that the patches left out. */
  save(): void {
    if (!this.state?.isPatched || !this.isInStep || this.stamp !== this.stampNow()) return
    confirmWriter(this.root)
    writeSiteState(this.root, this.tenant, this.state)
  }
}
