import { fork, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from '../clock.js'
import { codeOf, messageOf, MultitenantError } from '../errors.js'
import type { Answer, BuilderCalls, Call, Failure } from './messages.js'

const MOST_OUTPUT = 32_000
const EXIT_MS = 3000

export const toFailure = (error: unknown): Failure => ({
  code: codeOf(error) ?? 'MULTITENANT_BUILD_FAILED',
  message: messageOf(error),
})

/** How to start a builder: its module, and the argument that it takes. */
export interface BuilderRecipe {
  module: URL
  argument: string
}

/** A process that updates one tenant at a time, as the watching process sees it. */
export class BuilderProcess {
  hasEnded = false
  /** When it was last called, or printed anything. */
  activeAt = now()
  private readonly child: ChildProcess
  private readonly waiting = new Map<number, (answer: Omit<Answer, 'id'>) => void>()
  private readonly exited: Promise<unknown>
  private calls = 0
  private output = ''

  constructor({ module, argument }: BuilderRecipe) {
    this.child = fork(module, [argument], { stdio: ['ignore', 'pipe', 'pipe', 'ipc'] })
    for (const stream of [this.child.stdout!, this.child.stderr!])
      stream.setEncoding('utf8').on('data', (text: string) => {
        this.activeAt = now()
        const all = this.output + text
        // Cut at a line's end, so that no part of a secret is left over.
        this.output = all.length > MOST_OUTPUT ? all.slice(-MOST_OUTPUT).replace(/^.*\n?/, '') : all
      })
    this.child.on('message', (answer: Answer) => this.waiting.get(answer.id)?.(answer))
    this.exited = once(this.child, 'exit')
      .then(([code, signal]) => `ended with ${signal ?? `code ${code}`}`, messageOf)
      .then((how) => {
        this.hasEnded = true
        const failure = { code: 'MULTITENANT_ROUTE_FAILED', message: `A builder process ${how}.` }
        for (const settle of this.waiting.values()) settle({ failure })
      })
  }

  async call<Name extends keyof BuilderCalls>(
    name: Name,
    ...args: Parameters<BuilderCalls[Name]>
  ): Promise<Awaited<ReturnType<BuilderCalls[Name]>>> {
    const id = this.calls++
    if (name !== 'forget') this.activeAt = now()
    const { value, failure } = await new Promise<Omit<Answer, 'id'>>((resolve) => {
      this.waiting.set(id, resolve)
      this.child.send({ id, name, args } satisfies Call, (error) => {
        if (error && this.hasEnded) resolve({ failure: toFailure(error) })
      })
    })
    this.waiting.delete(id)
    if (failure) throw new MultitenantError(failure.code as never, failure.message)
    return value as never
  }

  /** What it and its workers have printed since this was last asked. */
  async takeOutput({ isAfterFailure = false } = {}): Promise<string> {
    // The pipes are apart from the channel, and may lag behind it.
    if (isAfterFailure) await sleep(100)
    const { output } = this
    this.output = ''
    return output.trim()
  }

  /** Fails the calls that are under way, and ends the process. */
  giveUp(message: string): void {
    for (const settle of this.waiting.values())
      settle({ failure: { code: 'MULTITENANT_ROUTE_FAILED', message } })
    this.hasEnded = true
    void this.end()
  }

  /** It ends its own workers, between two writes. */
  async end(): Promise<void> {
    if (this.child.connected) this.child.disconnect()
    const timer = setTimeout(() => this.child.kill('SIGKILL'), EXIT_MS)
    await this.exited
    clearTimeout(timer)
    for (const stream of [this.child.stdout, this.child.stderr]) stream?.destroy()
  }
}
