import { confirmWriter } from '../../cache/writer-lock.js'
import { statIfPresent } from '../../disk/files.js'
import { fs } from '../../disk/node.js'
import {
  allReads,
  readSiteState,
  stateFile,
  writeSiteState,
  type SiteState,
} from '../../reuse/state.js'
import { manifestFile, siteFolder } from '../../site/output.js'
import type { SiteChange, UpdateJob, UpdateResult } from '../messages.js'
import type { Workbench } from './app.js'
import { patchSite } from './patch.js'
import { ReadTracker, type Sighting } from './read-tracker.js'
import { rebuildSite } from './rebuild.js'

/**
 * One tenant's build state, held in memory between updates. The copy on the disk may be behind:
 * whoever starts from that one finds the same changes again, and compares `out/` file by file.
 */
export class LiveSite {
  private readonly root: string
  private readonly tenant: string
  private readonly tracker: ReadTracker
  private state?: SiteState
  /** Of the state's file, when it was last read or written here. */
  private stamp?: string
  /** `out/` holds the state's files, and the tracker knows what its reads are true for. */
  private isInStep = false

  constructor(root: string, tenant: string) {
    this.root = root
    this.tenant = tenant
    this.tracker = new ReadTracker(root, tenant)
  }

  private stampNow(): string {
    return String(statIfPresent(stateFile(this.root, this.tenant))?.ctimeMs)
  }

  private mayPatch({ settings, fingerprint }: Workbench, state: SiteState): boolean {
    const paths = [manifestFile, siteFolder].map((find) => find(settings.outDir, this.tenant))
    return (
      this.isInStep &&
      !(state.isNeverSettled || state.hasGaps || state.doubt) &&
      JSON.stringify(fingerprint) === JSON.stringify(state.fingerprint) &&
      paths.every(fs.existsSync)
    )
  }

  private async apply(bench: Workbench, job: UpdateJob, seen: Sighting): Promise<SiteChange> {
    const { state, tracker, tenant } = this
    const mayPatch = state && job.kind !== 'audit' && this.mayPatch(bench, state)
    this.isInStep = false
    const changedAmong = mayPatch && tracker.since(seen, job.kind === 'poll')
    if (changedAmong && (await changedAmong(state.listReads)).size === 0) {
      const changed = await changedAmong(state.reads)
      const patch = await patchSite(bench, state, changed)
      if (patch) {
        const { added, ...change } = patch
        tracker.retire([...changed.keys()].map((position) => state.reads[position]!))
        await tracker.prove(seen, added)
        return change
      }
    }
    const doubt = job.doubt ? undefined : state?.doubt
    const rebuilt = await rebuildSite(bench, { tenant, state })
    this.state = rebuilt.state
    this.stamp = this.stampNow()
    await tracker.prove(seen, allReads(rebuilt.state))
    return { ...rebuilt.change, doubt: rebuilt.change.doubt ?? (mayPatch ? doubt : undefined) }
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
    const change = await this.apply(bench, job, seen)
    this.isInStep = true
    const mirrors = [...seen.mirrors.values()]
    return {
      change,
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
