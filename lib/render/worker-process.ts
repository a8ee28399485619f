import { fork, type ChildProcess } from 'node:child_process'
import { MultitenantError } from '../errors.js'
import { environment } from '../process-state.js'
import type { Batch } from './batches.js'
import type { Setup, WorkerReply, WorkerRequest } from './worker.js'

export const PRELOAD_FLAG = `--import=${new URL('./preload.js', import.meta.url).href}`

/** A page makes much short-lived garbage, and Node's default young generation is small. */
const YOUNG_GENERATION = '--max-semi-space-size=64'

function workerEnvironment(): NodeJS.ProcessEnv {
  return {
    ...environment,
    NODE_OPTIONS: environment.NODE_OPTIONS?.replace(PRELOAD_FLAG, '') ?? '',
    IS_NEXT_WORKER: 'true',
    NEXT_PHASE: 'phase-production-build',
  }
}

/** A render worker, as the main process sees it. */
export class WorkerProcess {
  private readonly child: ChildProcess
  private settle?: (reply: WorkerReply) => void
  private end?: WorkerReply

  constructor() {
    this.child = fork(new URL('./worker.js', import.meta.url), {
      env: workerEnvironment(),
      execArgv: [YOUNG_GENERATION],
      serialization: 'advanced',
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

  private send(request: WorkerRequest): void {
    if (!this.end) this.child.send(request)
  }

  setUp(setup: Omit<Setup, 'env'>): void {
    this.child.ref()
    this.send({ setup: { ...setup, env: workerEnvironment() } })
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
    this.child.kill()
  }
}
