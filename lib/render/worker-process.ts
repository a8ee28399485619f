import { fork, type ChildProcess, type StdioOptions } from 'node:child_process'
import { once } from 'node:events'
import type { Inquiry } from './next-internals/lists.js'
import { MultitenantError } from '../errors.js'
import { environment } from '../process-state.js'
import type { Batch } from './batches.js'
import { dropLists, writeListOptions, type ListOptions } from './lists.js'
import type { Setup, WorkerReply, WorkerRequest } from './worker.js'

export const PRELOAD_FLAG = `--import=${new URL('./preload.js', import.meta.url).href}`

/** A page makes much short-lived garbage, and Node's default young generation is small. */
const YOUNG_GENERATION = '--max-semi-space-size=64'

/** The command's standard output may be JSON, so what pages print goes to standard error. */
const STDIO: StdioOptions = ['ignore', 2, 2, 'ipc']
const SILENT: StdioOptions = ['ignore', 'ignore', 'ignore', 'ipc']

/** What Next sets for itself and its workers. */
export type NextVariables = Record<string, string | undefined>

/** For `watch` and for trials, a worker stays warm between two runs. What a trial prints is dropped. */
export type Purpose = 'build' | 'watch' | 'trial'

function workerEnvironment(added: NextVariables): NodeJS.ProcessEnv {
  return {
    ...environment,
    ...added,
    NODE_OPTIONS: environment.NODE_OPTIONS?.replace(PRELOAD_FLAG, '') ?? '',
    IS_NEXT_WORKER: 'true',
    NEXT_PHASE: 'phase-production-build',
  }
}

/** Lists every route's pages into the run's folder. Returns false if that fails, which `next build` can explain. */
export async function listPages(
  { inquiries, variables }: { inquiries: Inquiry[]; variables: NextVariables },
  runFolder: string,
  options: Pick<ListOptions, 'tenants' | 'trailingSlash' | 'time' | 'functions'>,
): Promise<boolean> {
  dropLists(runFolder)
  writeListOptions(runFolder, { ...options, isExport: true, hasRenderLoop: true })
  const child = fork(new URL('./list-worker.js', import.meta.url), {
    env: workerEnvironment(variables),
    execArgv: [PRELOAD_FLAG],
    stdio: options.time ? SILENT : STDIO,
  })
  child.send(inquiries)
  const kill = (): void => void child.kill('SIGKILL')
  process.on('exit', kill)
  const [code] = (await once(child, 'exit')) as [number | null]
  process.off('exit', kill)
  return code === 0
}

/** A render worker, as the main process sees it. */
export class WorkerProcess {
  private readonly child: ChildProcess
  private settle?: (reply: WorkerReply) => void
  private end?: WorkerReply

  private readonly variables: NextVariables

  /** One that stays warm keeps Node's young generation: it would fill a larger one, and hold that memory. */
  constructor(variables: NextVariables, purpose: Purpose) {
    this.variables = variables
    this.child = fork(new URL('./worker.js', import.meta.url), {
      env: workerEnvironment(variables),
      execArgv: purpose === 'watch' ? [] : [YOUNG_GENERATION],
      serialization: 'advanced',
      stdio: purpose === 'trial' ? SILENT : STDIO,
    })
    const ended = (how: string): void => {
      this.end ??= { error: `A render worker ${how}.` }
      this.settle?.(this.end)
    }
    this.child.on('message', (reply: WorkerReply) => this.settle?.(reply))
    this.child.on('exit', (code, signal) => ended(`ended with ${signal ?? `code ${code}`}`))
    this.child.on('error', (error) => ended(`failed (${error.message})`))
    // One that is started early and never needed must not keep a failed build alive.
    this.child.unref()
    this.child.channel?.unref()
  }

  get hasEnded(): boolean {
    return this.end !== undefined
  }

  private send(request: WorkerRequest): void {
    if (!this.end) this.child.send(request)
  }

  setUp(setup: Omit<Setup, 'env'>): void {
    this.child.ref()
    this.send({ setup: { ...setup, env: workerEnvironment(this.variables) } })
  }

  async render(batch: Batch): Promise<Exclude<WorkerReply, { error: string }>> {
    const reply =
      this.end ??
      (await new Promise<WorkerReply>((resolve) => {
        this.settle = resolve
        this.send({ batch })
      }))
    if (!('error' in reply)) return reply
    throw new MultitenantError('MULTITENANT_ROUTE_FAILED', reply.error)
  }

  stop(): void {
    // The app may handle gentler signals.
    this.child.kill('SIGKILL')
  }
}
