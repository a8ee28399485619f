import { now } from '../clock.js'
import { parseRead, type Read } from '../fetch/reads.js'
import type { BatchResult, Memo } from './batches.js'
import { stricterVerdict, type Verdicts } from './verdict.js'
import type { Output } from './next-internals/export-worker.js'
import type { ExportPath } from './next-internals/export.js'
import { Progress } from './progress.js'
import type { Setup, Used } from './worker.js'
import { WorkerProcess, type NextVariables, type Purpose } from './worker-process.js'

export interface Job {
  /** The decoded path. */
  id: string
  /** Percent-encoded, where that is not simply the ID. */
  url?: string
  route: string
  /** Empty for a page that every site gets. */
  tenant: string
}

/** What rendering a route has shown about its code. */
export interface RouteHabits {
  verdicts: Verdicts
  /** It leaves reads behind in its worker: ones that may stay the same, or ones that never do. */
  memos?: 'lasting' | 'fleeting'
}

export interface Rendering {
  job: Job
  output?: Output
  /** Its share of its batch's milliseconds. */
  cost?: number
  /** Each as JSON. */
  reads: string[]
  /** It may have used the first `count` of its worker's memoized reads. */
  memos: { list: string[]; count: number }
  /** What each result among those reads was made of, and each among these. */
  parts: Map<string, string[]>
}

export interface RenderOptions {
  setup: Omit<Setup, 'env'>
  workers: number
  pathOf(job: Job): ExportPath
  habitsOf(route: string): RouteHabits
  onPage(rendering: Rendering): void
  onMemo?(found: NonNullable<Memo['found']>): void
  /** Earlier builds took a memoized read for each page's own. */
  onSurprise?(): void
  /** Asked when all pages are done. Gives further ones, for the workers that are still there. */
  more?(): Job[]
}

interface Worker {
  process: WorkerProcess
  memos: string[]
  /** It holds a memo that makes each of its later pages due in every build. */
  isSpoilt: boolean
  last?: Job
  /** See `BatchResult`. */
  keepsTime: boolean
  pages: number
}

/** Starting a worker costs about as much as this many pages. */
const PAGES_PER_WORKER = 40
/** Pages that wait on something gain from another worker, even if they are few. */
const SLOW_MS = 2000
/** More of one tenant's memoized reads than this are not passed on to the next tenant. */
const MOST_FOREIGN_MEMOS = 200
/** Next and the app may keep a little of each page, so a worker doesn't serve for ever. */
const MOST_WARM_PAGES = 2000
const ORDER = { lasting: 1, fleeting: 2 }

const mayStayWarm = ({ memos, pages, isSpoilt, keepsTime }: Worker): boolean =>
  pages < MOST_WARM_PAGES &&
  !isSpoilt &&
  !keepsTime &&
  !memos.some((text) => 'key' in parseRead(text))

/** The render loop: hands pages to worker processes. */
export class Renderer {
  readonly used = { variables: new Set<string>(), installed: new Set<string>() }
  /** Started beside the compiler. */
  private spare: WorkerProcess | undefined
  private warm: Worker | undefined
  private readonly purpose: Purpose
  private readonly variables: NextVariables
  private readonly progress = new Progress()
  private readonly workers = new Set<Worker>()
  /** The routes of which a page has been handed out. */
  private readonly started = new Set<string>()
  private readonly idle: Worker[] = []
  private parts: Rendering['parts'] = new Map()
  /** The next job is the last. */
  private queue: Job[] = []
  private running?: RenderOptions & { firstResultAt?: number; settle(error?: unknown): void }

  constructor(variables: NextVariables = {}, purpose: Purpose = 'build') {
    this.variables = variables
    this.purpose = purpose
    this.spare = this.fork()
  }

  /** One worker waits for the next run: the last one's, unless it has kept content. */
  private get staysWarm(): boolean {
    return this.purpose !== 'build'
  }

  /** Another render loop for the same app, whose pages are only compared. */
  forTrials(): Renderer {
    return new Renderer(this.variables, 'trial')
  }

  /** Routes that leave memos come last, so that the other routes' pages can't have used them. */
  private enqueue(jobs: Job[]): void {
    const rank = ({ route }: Job): number => {
      const { memos } = this.running!.habitsOf(route)
      return memos ? ORDER[memos] : 0
    }
    this.progress.expect(jobs.length)
    this.queue = jobs.toSorted((a, b) => rank(a) - rank(b)).reverse()
  }

  keepOneOfEachRoute(): void {
    const firsts = new Map(this.queue.map((job) => [job.route, job]))
    this.queue = [...firsts.values()].filter(({ route }) => !this.started.has(route))
  }

  async run(jobs: Job[], options: RenderOptions): Promise<void> {
    try {
      await new Promise<void>((resolve, reject) => {
        const settle = (error?: unknown): void => (error ? reject(error as Error) : resolve())
        this.running = { ...options, settle }
        this.parts = new Map()
        this.enqueue(jobs.length > 0 ? jobs : (options.more?.() ?? []))
        this.dispatch()
        if (this.workers.size === 0) resolve()
      })
      if (this.staysWarm) this.warm ??= this.idle.findLast(mayStayWarm)
    } finally {
      this.running = undefined
      if (this.warm) this.workers.delete(this.warm)
      this.endWorkers()
      if (!this.staysWarm) this.stop()
      else if (!this.warm && this.purpose === 'watch') this.spare ??= this.fork()
    }
  }

  /** What the waiting worker may have kept from earlier runs. Undefined if it has had none. */
  get kept(): Read[] | undefined {
    return this.warm?.memos.map(parseRead)
  }

  /** Has the next run start with a new worker. */
  cool(): void {
    this.warm?.process.stop()
    this.warm = undefined
  }

  stop(): void {
    this.endWorkers()
    this.spare?.stop()
    this.spare = undefined
    this.cool()
  }

  private endWorkers(): void {
    this.queue = []
    this.progress.end()
    for (const worker of this.workers) worker.process.stop()
    this.workers.clear()
    this.started.clear()
    this.idle.length = 0
  }

  private fork(): WorkerProcess {
    return new WorkerProcess(this.variables, this.purpose)
  }

  private start(): Worker {
    // One that ended while it waited is no fault of this run's pages.
    if (this.staysWarm && this.spare?.hasEnded) this.spare = undefined
    if (this.warm?.process.hasEnded) this.warm = undefined
    const worker = this.warm ?? {
      process: this.spare ?? this.fork(),
      memos: [],
      isSpoilt: false,
      keepsTime: false,
      pages: 0,
    }
    if (this.warm) this.warm = undefined
    else this.spare = undefined
    worker.process.setUp(this.running!.setup)
    this.workers.add(worker)
    return worker
  }

  /** The worker, or a new one if its memos would burden this job for nothing. */
  private suited(worker: Worker, job: Job): Worker {
    const isForeign = worker.last?.tenant !== job.tenant && worker.memos.length > MOST_FOREIGN_MEMOS
    const wouldSpoil = worker.isSpoilt && this.running!.habitsOf(job.route).memos !== 'fleeting'
    if (!isForeign && !wouldSpoil) return worker
    worker.process.stop()
    this.workers.delete(worker)
    return this.start()
  }

  private needsAnother(): boolean {
    const { size } = this.workers
    const { workers, firstResultAt = now() } = this.running!
    const isSlow = now() - firstResultAt > SLOW_MS && this.queue.length > PAGES_PER_WORKER / 4
    const isBehind = this.queue.length > size * PAGES_PER_WORKER || isSlow
    return size === 0 || (size < workers && isBehind)
  }

  private takeBatch(): Job[] {
    const most =
      this.running!.setup.input.nextConfig.experimental.staticGenerationMaxConcurrency ?? 8
    const jobs = [this.queue.pop()!]
    while (jobs.length < most && this.queue.at(-1)?.route === jobs[0]!.route)
      jobs.push(this.queue.pop()!)
    return jobs
  }

  private dispatch(): void {
    const running = this.running!
    while (this.queue.length > 0 && (this.idle.length > 0 || this.needsAnother())) {
      const jobs = this.takeBatch()
      const first = jobs[0]!
      const worker = this.suited(this.idle.pop() ?? this.start(), first)
      worker.last = first
      this.started.add(first.route)
      const paths = jobs.map(running.pathOf)
      const sentAt = now()
      worker.process
        .render({
          paths,
          verdicts: running.habitsOf(first.route).verdicts,
          isTrial: this.purpose === 'trial',
        })
        .then((result) => this.receive(worker, jobs, result, now() - sentAt))
        .catch(running.settle)
    }
  }

  private receive(worker: Worker, jobs: Job[], result: BatchResult & Used, took: number): void {
    // The run has failed, and another may have begun.
    if (!this.workers.has(worker)) return
    const running = this.running!
    running.firstResultAt ??= now()
    worker.keepsTime = result.keepsTime
    worker.pages += jobs.length
    const habits = running.habitsOf(jobs[0]!.route)
    for (const [call, verdict] of Object.entries(result.verdicts))
      habits.verdicts[call] = stricterVerdict(habits.verdicts[call], verdict)
    for (const { text, isUntracked, found } of result.memos) {
      worker.memos.push(text)
      worker.isSpoilt ||= isUntracked
      habits.memos = isUntracked ? 'fleeting' : (habits.memos ?? 'lasting')
      if (found) running.onMemo?.(found)
    }
    if (result.isUnfollowed) {
      worker.isSpoilt = true
      habits.memos = 'fleeting'
    }
    const { parts } = this
    for (const [text, reads] of result.parts) parts.set(text, reads)
    for (const name of result.variables) this.used.variables.add(name)
    for (const path of result.installed) this.used.installed.add(path)
    const cost = Math.max(0.1, Math.round((took / jobs.length) * 10) / 10)
    const memos = { list: worker.memos, count: worker.memos.length }
    // The worker goes on while this process stores its pages.
    this.idle.push(worker)
    this.dispatch()
    this.progress.advance(jobs.length)
    if (result.isSurprising) running.onSurprise?.()
    result.pages.forEach((page, index) =>
      running.onPage({ ...page, job: jobs[index]!, memos, parts, cost }),
    )
    if (this.idle.length === this.workers.size) this.enqueue(running.more?.() ?? [])
    this.dispatch()
    if (this.idle.length === this.workers.size) running.settle()
  }
}
