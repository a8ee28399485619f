import { withLock } from '../../cache/lock.js'
import { path } from '../../disk/node.js'
import { readSealed, writeSealed } from '../../disk/sealed.js'
import { mirrorOf, projectAt, sendInRun, sourceOf, type Project } from '../../fetch/project.js'
import type { Read } from '../../fetch/reads.js'
import { openStore } from '../../cache/store.js'
import { Rechecker, type ChangedReads } from '../../fetch/recheck.js'
import type { Changes, Mirror, Source } from '../../source.js'

/** The sources as one update sees them, by key. */
export interface Sighting {
  mirrors: Map<string, Mirror>
  pulses: Map<string, string>
}

/** Follows a site's reads from one update to the next, and looks only at those that a change can reach. */
export class ReadTracker {
  /** The keys of the sources that the site has read. */
  readonly used = new Set<string>()
  private readonly project: Project
  private readonly tenant: string
  /** What the site's reads were last found true for. */
  private proven?: Sighting
  /** Reads that are still in the state, though no page has them any more. */
  private readonly retired = new WeakSet<Read>()

  constructor(root: string, tenant: string) {
    this.project = projectAt(root)
    this.tenant = tenant
  }

  private get sources(): Source[] {
    return this.project.sources.all.filter(
      ({ key, tenants }) => tenants.includes(this.tenant) || this.used.has(key),
    )
  }

  private async pulseOf(source: Source): Promise<string> {
    const store = openStore()
    const { budget, since } = store.run.watch!
    // One tenant's answer serves the others that were asked at the same time.
    const ask = (
      isBrief: boolean,
      file = path.join(budget, `${source.key}-${isBrief}.pulse`),
    ): Promise<string> =>
      withLock(store.folder, file, async () => {
        const last = readSealed<{ since: number; pulse: string }>(file)
        if (last?.since === since) return last.pulse
        const pulse = await source.pulse!(
          (request) => sendInRun(this.project, store, request),
          isBrief,
        )
        writeSealed(file, { since, pulse })
        return pulse
      })
    const known = store.run.watch?.isBrief && this.proven?.pulses.get(source.key)
    return known && known.startsWith(await ask(true)) ? known : ask(false)
  }

  /** Whether any source is otherwise than when the site was last found true. */
  differs({ mirrors, pulses }: Sighting): boolean {
    const stateOf = (mirror?: Mirror): string | undefined => mirror?.stateOf(mirror.everything)
    return (
      [...mirrors].some(
        ([key, mirror]) => stateOf(mirror) !== stateOf(this.proven?.mirrors.get(key)),
      ) || [...pulses].some(([key, pulse]) => pulse !== this.proven?.pulses.get(key))
    )
  }

  /** Syncs the site's sources. With `earlier`, only those that it lacks. */
  async look(earlier?: Sighting): Promise<Sighting> {
    const { project } = this
    const seen: Sighting = earlier ?? { mirrors: new Map(), pulses: new Map() }
    const results = await Promise.allSettled(
      this.sources.map(async (source) => {
        if (source.sync) seen.mirrors.set(source.key, (await mirrorOf(project, source))!)
        else if (source.pulse && !earlier) seen.pulses.set(source.key, await this.pulseOf(source))
      }),
    )
    for (const result of results) if (result.status === 'rejected') throw result.reason
    return seen
  }

  /** Call it once all the site's reads are true for what was seen. `added` are those that are new. */
  async prove(seen: Sighting, added: Read[]): Promise<void> {
    for (const read of added) if ('space' in read && read.space) this.used.add(read.space)
    this.proven = await this.look(seen)
  }

  retire(reads: Read[]): void {
    for (const read of reads) this.retired.add(read)
  }

  /** Makes a function that finds the changed ones among some reads. A poll goes by the sources' pulses. */
  since(seen: Sighting, isPoll: boolean): (reads: Read[]) => Promise<ChangedReads> {
    const { project, proven, retired } = this
    const changes = new Map<string, Changes | undefined>()
    for (const [key, mirror] of seen.mirrors) {
      const earlier = proven?.mirrors.get(key)
      changes.set(key, earlier && mirror.changesSince(earlier))
    }
    const quiet = [...seen.pulses]
      .filter(([key, pulse]) => isPoll && proven?.pulses.get(key) === pulse)
      .map(([key]) => key)

    function isSettled(read: Read): boolean {
      if (read.kind === 'stored' && quiet.length > 0 && URL.canParse(read.url))
        return quiet.includes(sourceOf(project, read)?.key ?? '')
      const change = read.kind === 'local' && changes.get(read.space)
      if (!change) return false
      if (!change.touches(read.scope)) return true
      if (!change.spares(read.query, read.scope)) return false
      read.state = seen.mirrors.get(read.space)!.stateOf(read.scope)
      return true
    }

    return async (reads) => {
      const open: number[] = []
      reads.forEach((read, position) => isSettled(read) || retired.has(read) || open.push(position))
      const changed = await new Rechecker(project).changedAmong(
        open.map((position) => reads[position]!),
      )
      return new Map([...changed].map(([index, reason]) => [open[index]!, reason]))
    }
  }

  /** When the clock next changes one of the reads. Those that take the exact time have no such moment. */
  dueAt(...lists: Read[][]): number | undefined {
    let first = Infinity
    for (const reads of lists)
      for (const read of reads)
        if (read.kind === 'clock' && read.until > 0 && !this.retired.has(read))
          first = Math.min(first, read.until)
    return first < Infinity ? first : undefined
  }
}
