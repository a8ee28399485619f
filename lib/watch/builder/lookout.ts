import { LINE, readLines } from '../../cache/journal.js'
import { recentInvalidations } from '../../cache/lag.js'
import type { Store } from '../../cache/store.js'
import { projectAt, sourceOf, type Project } from '../../fetch/project.js'
import type { Read, StoredRead } from '../../fetch/reads.js'
import { costsRequests, Rechecker } from '../../fetch/recheck.js'
import { requestOf } from '../../fetch/template.js'
import { versionFor, type Versioned } from '../../fetch/versions/versioned.js'
import { memoize } from '../../process-state.js'
import { allReads, type SiteState } from '../../reuse/state.js'
import { readConfigIfPresent } from '../../tenants/load.js'
import type { UpdateJob } from '../messages.js'
import type { Depth } from '../pace.js'

/** Reads that take turns, and how many of them a poll of each depth checks. */
export interface Queue extends Record<Depth, number> {
  reads: StoredRead[]
  /** The source whose quota they spend beside its brief polls, if there is one. Its tenants take turns. */
  aside?: string
}

const SHARE = { lists: 1, pages: 3 }

/** Readers that touched different parts of a reply need only one request. Any change in it is news. */
function oneOfEach(reads: Read[]): Read[] {
  const whole = reads.flatMap((read) =>
    read.kind === 'stored' ? { ...read, touched: undefined } : [],
  )
  const nameOf = ({ locale, key, life, withHeaders }: StoredRead): string =>
    [locale, key, life?.revalidate, withHeaders].join()
  return [...new Map(whole.map((read) => [nameOf(read), read])).values()]
}

const lastInvalidation = (store: Store): number =>
  Math.max(0, ...recentInvalidations(store).map(({ at = 0 }) => at))

/** Finds out with a few requests whether a site's replies from outside any mirror may have changed. */
export class Lookout {
  readonly tenants: string[]
  private readonly project: Project
  private readonly turns = new Map<string, number>()
  /** As they were when the site was last found true. */
  private versions?: string
  private invalidatedAt = 0
  /** When replies that an origin may have lagged with are to be asked for again. */
  private settlesAt?: number

  constructor(root: string) {
    this.project = projectAt(root)
    this.tenants = Object.keys(readConfigIfPresent({ cwd: root })?.tenants ?? {})
  }

  private async versionOf(read: StoredRead): Promise<Versioned | undefined> {
    const request = read.version === undefined ? undefined : requestOf(read)
    return request && versionFor(this.project, request)
  }

  /** Each version that the site's reads rest on. */
  private async allVersions(state: SiteState): Promise<Versioned[]> {
    const some = new Map<string, StoredRead>()
    for (const read of allReads(state))
      if (read.kind === 'stored' && read.version && !some.has(read.version) && costsRequests(read))
        some.set(read.version, read)
    const versions = await Promise.all([...some.values()].map((read) => this.versionOf(read)))
    return versions.filter((each) => each !== undefined)
  }

  private async versionsOf(state: SiteState): Promise<string> {
    return (await this.allVersions(state))
      .map(({ id, standing }) => `${id} ${standing}`)
      .sort()
      .join()
  }

  /** The replies that only asking can check, by origin and life. */
  async queuesOf(state: SiteState): Promise<Map<string, Queue>> {
    const { reads, listReads } = state
    const versioned = (await this.allVersions(state)).flatMap(({ standing, sent }) =>
      standing ? new URL(sent.url).origin : [],
    )
    const queues = new Map<string, Queue>()
    for (const [kind, some] of [
      ['lists', listReads],
      ['pages', reads],
    ] as const)
      for (const read of oneOfEach(some).filter(costsRequests)) {
        const version = await this.versionOf(read)
        const life = read.life ?? (version && !version.trusted ? { revalidate: 0 } : undefined)
        if (!life || sourceOf(this.project, read)?.pulse) continue
        const { origin } = new URL(read.url)
        const aside = read.space ?? versioned.find((each) => each === origin)
        const counts = aside
          ? { brief: 0, thorough: 1 }
          : { brief: SHARE[kind], thorough: SHARE[kind] }
        const name = [kind, aside ?? origin, life.revalidate].join()
        memoize(queues, name, () => ({ ...counts, aside, reads: [] })).reads.push(read)
      }
    return queues
  }

  private hasTurn(aside: string | undefined, { tenant, poll }: UpdateJob): boolean {
    const { tenants } = this.project.sources.all.find(({ key }) => key === aside) ?? this
    return !aside || !tenants.includes(tenant) || tenants[poll!.turn % tenants.length] === tenant
  }

  async findsChange(state: SiteState, job: UpdateJob): Promise<boolean> {
    if (this.versions !== (await this.versionsOf(state))) return true
    const share = [...(await this.queuesOf(state))].flatMap(
      ([name, { reads, aside, ...counts }]) => {
        const count = this.hasTurn(aside, job) ? Math.min(counts[job.poll!.depth], reads.length) : 0
        const start = this.turns.get(name) ?? 0
        this.turns.set(name, start + count)
        return Array.from({ length: count }, (_, index) => reads[(start + index) % reads.length]!)
      },
    )
    return (await new Rechecker(this.project).changedAmong(share)).size > 0
  }

  /** Whether there is a reason of our own to ask for all that is due. */
  isDue(store: Store): boolean {
    return (
      store.run.startedAt >= (this.settlesAt ?? Infinity) ||
      lastInvalidation(store) > this.invalidatedAt
    )
  }

  /** Call it when an update has ended well. */
  async prove(state: SiteState, store: Store): Promise<void> {
    const { run, runFolder } = store
    const isOver = !run.watch!.isQuiet && run.startedAt >= (this.settlesAt ?? 0)
    const times = readLines(runFolder, LINE.provisional).map(Number)
    const latest = times.reduce((a, b) => Math.max(a, b), isOver ? 0 : (this.settlesAt ?? 0))
    this.settlesAt = latest || undefined
    if (run.watch!.isQuiet) return
    this.invalidatedAt = run.startedAt
    this.versions = await this.versionsOf(state)
  }
}
