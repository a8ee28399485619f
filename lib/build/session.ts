import { managedRun, startRun } from '../cache/run.js'
import { linkCache } from '../cache/layout.js'
import { openStore, type Store } from '../cache/store.js'
import { remove } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { removeAside } from '../disk/remove-aside.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { projectAt } from '../fetch/project.js'
import { writeOrders } from '../render/lists.js'
import { Assets } from '../reuse/kept-files.js'
import { assembleSites, type Assembly } from './assemble.js'
import { fingerprintSettings, inspectCompiled } from '../reuse/fingerprint.js'
import { decide, openPlans, reusableByRoute, type Drafts } from '../reuse/plan.js'
import { keepState, writeSites } from './publish.js'
import { Rechecker } from '../reuse/recheck.js'
import { currentRequest, EXPORT_DIR, type Settings } from '../site/settings.js'
import { FileHasher, hashSources } from '../reuse/sources.js'
import { addToJobSummary, formatSummary, summarize } from './summary.js'
import { noteTypeCheck } from './type-check.js'

/** Shared by all routes, though each gets at least one: Next refuses a route with no pages. */
const SPOT_CHECKS = 8

const WORTH_CLEARING = 500

export function outcomeFile(runFolder: string): string {
  return path.join(runFolder, 'outcome.json')
}

/** One `next build`, as its leading process sees it. Next calls the three steps in order. */
export class BuildSession {
  private readonly settings: Settings
  private readonly request = currentRequest()
  private readonly store: Store
  private readonly tenants: string[]
  private readonly hasher: FileHasher
  private readonly sourceHash?: string
  private readonly opened: Promise<Drafts>
  private readonly ownBuildId?: string
  private assembly?: Assembly

  /** Before the compiler starts. The sync goes on beside it. */
  constructor(settings: Settings, ownBuildId: string | undefined) {
    const { root, isExport } = settings
    if (managedRun()?.root !== root) startRun(root)
    this.settings = settings
    this.ownBuildId = ownBuildId
    this.store = openStore()
    this.tenants = this.request.tenants ?? Object.keys(settings.registry.tenants)
    this.hasher = new FileHasher(root)
    // Taken now, so that an edit made during the compile is seen by the next build.
    this.sourceHash = isExport
      ? hashSources(
          settings,
          this.hasher,
          process.argv.slice(2).filter((arg) => arg.startsWith('-')),
        )
      : undefined
    // Next would serve replies from here to a page that uses plain `fetch`, however old they are.
    remove(path.join(root, '.next', 'cache', 'fetch-cache'))
    this.opened = openPlans(settings, this.request, this.store, this.tenants)
    this.opened.catch(() => {})
  }

  /** After the compiler, before any page: decides what `staticParams` may leave out. */
  async plan(distDir: string): Promise<void> {
    const { settings, store, hasher, tenants } = this
    const { root, isExport, trailingSlash } = settings
    linkCache(root)
    const drafts = await this.opened
    if (isExport) {
      const { code, browserCode, dependencies } = inspectCompiled(settings, hasher, distDir)
      const fingerprint = {
        ...(await fingerprintSettings(settings, hasher)),
        'the code': code,
        'the build ID': this.ownBuildId ?? '',
      }
      const sources =
        this.sourceHash === undefined
          ? undefined
          : { workspace: this.sourceHash, dependencies, installed: hasher.hash(dependencies) }
      hasher.save()
      const plans = await decide(drafts, fingerprint, new Rechecker(projectAt(root)))
      const buildId = this.ownBuildId === undefined ? browserCode : undefined
      this.assembly = {
        settings,
        store,
        plans,
        assets: new Assets(store),
        fingerprint,
        sources,
        buildId,
      }
    }
    const reusable = reusableByRoute(this.assembly?.plans ?? [])
    const spotChecks = Math.max(1, Math.floor(SPOT_CHECKS / Math.max(2, reusable.size)))
    writeOrders(
      store.runFolder,
      { tenants, isExport, trailingSlash, spotChecks, round: this.nextRound() },
      reusable,
    )
  }

  /** Counts builds, so that spot checks move on through the pages. */
  private nextRound(): number {
    const file = path.join(this.store.folder, 'round.json')
    const round = (readSealed<{ round: number }>(file)?.round ?? 0) + 1
    try {
      writeSealed(file, { round })
    } catch {
      // An unwritable cache has no pages to check.
    }
    return round
  }

  /** Next's two copies of each page. Left alone, a large build's would cost the next one seconds to clean. */
  private async clearRendered(count: number): Promise<void> {
    if (count < WORTH_CLEARING) return
    const copies = ['.next/server/app', EXPORT_DIR].map((folder) =>
      this.tenants.map((tenant) => path.join(this.settings.root, folder, tenant)),
    )
    // The export's folder of a tenant's name may also hold files from `public/`, which are still needed.
    const isFree = (folder: string): boolean =>
      !fs.existsSync(path.join(this.settings.root, 'public', path.basename(folder)))
    await Promise.all(copies.map((folders) => removeAside(folders.filter(isFree))))
  }

  /** After the export: updates `out/`. Returns the sites' folders. */
  async finish(): Promise<string[]> {
    const { settings, store, request } = this
    const assembly = this.assembly!
    const outcome = outcomeFile(store.runFolder)
    const outDir = request.outDir ?? settings.outDir
    const publication = { ...assembly, sites: assembleSites(assembly) }
    const cleared = this.clearRendered(
      publication.sites.reduce((sum, site) => sum + site.summary.rendered, 0),
    )
    writeSites(publication, outDir)
    keepState(publication)
    noteTypeCheck(settings.root)
    await cleared
    const summary = summarize(
      store,
      publication.sites.map((site) => site.summary),
      true,
    )
    if (request.isQuiet) writeSealed(outcome, summary)
    else {
      console.log(`\n${formatSummary(summary)}\n`)
      addToJobSummary(summary)
    }
    return this.tenants.map((tenant) => path.join(outDir, tenant))
  }
}
