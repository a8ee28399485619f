import { setTimeout as sleep } from 'node:timers/promises'
import { clearDataCache } from '../render/next-internals/data-cache.js'
import { confirmWriter } from '../cache/writer-lock.js'
import { now } from '../clock.js'
import { declaredSources } from '../connectors.js'
import type { ContentfulChange } from '../contentful/client/webhook.js'
import { path } from '../disk/node.js'
import type { Source } from '../source.js'
import type { Cause } from './agenda.js'
import { BuilderProcess, toFailure, type BuilderRecipe } from './builder-process.js'
import { Dispatcher } from './dispatcher.js'
import type { ProjectFacts } from './messages.js'
import { TICK_SECONDS } from './pace.js'
import { Pool } from './pool.js'
import { ProjectFiles } from './project-files.js'
import type { Board } from './status/board.js'
import { Webhooks } from './webhooks.js'

const LOOP_MS = 50
/** How long a running update or upload may go on: at a stop, and for new code. */
const GRACE_MS = { stop: 8000, code: 2000 }
const PROBE_MS = 60_000
const LONGEST_RETRY_MS = 5 * 60_000

export interface WatcherOptions {
  root: string
  recipe: BuilderRecipe
  board: Board
  /** Default: a pace that follows the changes. */
  pollMs?: number
  waitMs: number
  /** Aborts when the command is to stop. */
  signal: AbortSignal
}

/** The watching process. It renders nothing itself, so it can always answer. */
export class Watcher {
  private readonly options: WatcherOptions
  private readonly files: ProjectFiles
  private readonly webhooks: Webhooks
  private facts?: ProjectFacts
  private sources: Source[] = []
  private dispatcher?: Dispatcher
  /** What webhooks announced while there was no dispatcher. */
  private readonly announced = new Map<string, Source[]>()
  private hasMissedRing = false
  private needsCompile = false
  private repairedAt = -Infinity
  private probe: 'none' | 'asked' | 'running' | 'asked again' = 'none'

  constructor(options: WatcherOptions) {
    this.options = options
    this.files = new ProjectFiles(options.root)
    this.webhooks = new Webhooks(options.board, {
      onChange: (change) => this.announce(change),
      onRing: () => this.ring(),
    })
  }

  private get drafts(): string[] {
    return this.sources.flatMap(({ isDraft, tenants }) => (isDraft ? tenants : []))
  }

  private ask(cause: Cause, sources: Source[], announcement?: string): void {
    this.dispatcher?.ask(
      cause,
      (agenda) =>
        sources.some(
          ({ key, tenants }) => tenants.includes(agenda.tenant) || agenda.sources.includes(key),
        ),
      announcement,
    )
  }

  private announce({ tenants, waitFor }: ContentfulChange): void {
    const sources = this.sources.filter((each) => each.tenants.some((key) => tenants.includes(key)))
    if (waitFor && !this.dispatcher) this.announced.set(waitFor, sources)
    this.ask('webhook', sources, waitFor)
    this.probeIfLive()
  }

  private ring(): void {
    this.hasMissedRing = !this.dispatcher
    this.dispatcher?.ring()
    this.probeIfLive()
  }

  webhook(request: Request): Promise<Response> {
    return this.webhooks.receive(request, this.facts, this.drafts)
  }

  private probeIfLive(): void {
    if (this.facts!.isConfigLive) this.askProbe()
  }

  private askProbe(): void {
    this.probe = this.probe === 'none' || this.probe === 'asked' ? 'asked' : 'asked again'
  }

  /** Redirects that the Next config reads from the CMS change with no change of code. */
  private async probeConfig(): Promise<void> {
    const { facts } = this
    this.probe = 'running'
    const builder = new BuilderProcess(this.options.recipe)
    const { signal } = this.options
    const end = (): void => void builder.end()
    const timer = setTimeout(end, PROBE_MS)
    signal.addEventListener('abort', end)
    // In an outage, the next poll tries again.
    const found = await builder.call('describe').catch(() => facts)
    signal.removeEventListener('abort', end)
    clearTimeout(timer)
    await builder.end()
    if (this.facts === facts && found!.config !== facts!.config) this.needsCompile = true
    this.probe = this.probe === 'running' ? 'none' : 'asked'
  }

  /** Loads the config and compiles, in a new builder. Throws only if the very first config is wrong. */
  private async compile(cause: Cause): Promise<Dispatcher | undefined> {
    const { recipe, board, signal, pollMs, waitMs } = this.options
    this.needsCompile = false
    this.files.note()
    const builder = new BuilderProcess(recipe)
    const end = (): void => void builder.end()
    signal.addEventListener('abort', end)
    try {
      this.facts = await builder.call('describe')
      const { tenants, definitions } = this.facts
      this.files.setFolders(this.facts)
      this.sources = declaredSources(definitions).all
      board.setProject(this.facts, this.drafts)
      const { slowBecause, inputs } = await builder.call('compile')
      await builder.takeOutput()
      const isSlow = slowBecause !== undefined
      if (!isSlow) this.files.noteApp(inputs)
      board.recover(undefined)
      board.warn(
        undefined,
        isSlow ? [`Each update runs a whole build, because ${slowBecause}.`] : [],
        { areAll: true },
      )
      const dispatcher = new Dispatcher({
        ...{ board, recipe, tenants, limits: { pollMs, waitMs, isSlow } },
        onNews: () => this.probeIfLive(),
        pool: new Pool(recipe, builder, { tenants: tenants.length, isSingle: isSlow }),
        onDamage: () => {
          this.needsCompile ||= now() - this.repairedAt > LONGEST_RETRY_MS
          if (this.needsCompile) this.repairedAt = now()
        },
      })
      dispatcher.ask(cause)
      return dispatcher
    } catch (error) {
      const output = await builder.takeOutput({ isAfterFailure: true })
      await builder.end()
      if (signal.aborted) return undefined
      if (!this.facts) throw error
      board.fail(undefined, toFailure(error), output)
      return undefined
    } finally {
      signal.removeEventListener('abort', end)
    }
  }

  /** Returns when the command is to stop, or the code has changed, or at `until`. */
  private async watch(until: number): Promise<void> {
    const { root, board, signal, pollMs = TICK_SECONDS * 1000 } = this.options
    const { dispatcher, files } = this
    for (const [announcement, sources] of dispatcher ? this.announced : []) {
      this.announced.delete(announcement)
      this.ask('webhook', sources, announcement)
    }
    if (this.hasMissedRing) this.ring()
    let isReady = false
    for (let pollAt = now() + pollMs; !signal.aborted && now() < until; await sleep(LOOP_MS)) {
      if (this.needsCompile || files.hasOtherCode()) return
      const exports = files.changedExports()
      if (!dispatcher && exports.length > 0) return
      if (!dispatcher) continue
      if (exports.length > 0) {
        const isChanged = ({ file }: Source): boolean =>
          !!file && exports.includes(path.resolve(root, file))
        this.ask('export file', this.sources.filter(isChanged))
        this.askProbe()
      }
      if (now() >= pollAt) {
        pollAt = now() + pollMs
        confirmWriter(root)
        if (dispatcher.isIdle) clearDataCache(root)
        if (dispatcher.tick()) this.probeIfLive()
      }
      if (this.probe === 'asked') void this.probeConfig()
      dispatcher.dispatch()
      if (isReady || !dispatcher.isReady) continue
      isReady = true
      board.status.state = 'watching'
      board.log({ event: 'ready', costs: board.status.costs })
    }
  }

  async run(): Promise<void> {
    const { board, signal } = this.options
    for (let failures = 0, cause: Cause = 'start'; !signal.aborted;) {
      if (board.status.state === 'watching') {
        board.status.state = 'compiling'
        board.log({ event: 'compiling', file: this.files.newestFile() })
      }
      const dispatcher = (this.dispatcher = await this.compile(cause))
      failures = dispatcher ? 0 : failures + 1
      if (dispatcher && board.status.state === 'failing')
        board.status.state = cause === 'start' ? 'starting' : 'compiling'
      if (dispatcher) cause = 'code'
      try {
        // A compile may fail for a passing reason, such as a font that can't be fetched.
        await this.watch(
          dispatcher ? Infinity : now() + Math.min(2000 * 2 ** failures, LONGEST_RETRY_MS),
        )
      } finally {
        this.dispatcher = undefined
        await dispatcher?.end(signal.aborted ? GRACE_MS.stop : GRACE_MS.code)
      }
    }
  }
}
