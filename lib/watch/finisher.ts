import { BuilderProcess, toFailure, type BuilderRecipe } from './builder-process.js'
import type { Failure } from './messages.js'

type OnEnd = (tenant: string, failure: Failure | undefined, output: string) => void

/** Runs `afterSite` for one tenant at a time, in a process that no page waits for. */
export class Finisher {
  private readonly recipe: BuilderRecipe
  private readonly onEnd: OnEnd
  private readonly waiting = new Set<string>()
  private builder?: BuilderProcess
  private current?: string
  private hasEnded = false

  constructor(recipe: BuilderRecipe, onEnd: OnEnd) {
    this.recipe = recipe
    this.onEnd = onEnd
  }

  /** The audit that follows a run asks again, if the site has changed meanwhile. */
  ask(tenant: string): void {
    if (this.hasEnded || tenant === this.current) return
    this.waiting.add(tenant)
    if (!this.builder) void this.work()
  }

  private async work(): Promise<void> {
    const builder = (this.builder = new BuilderProcess(this.recipe))
    for (const tenant of this.waiting) {
      if (builder.hasEnded) break
      this.waiting.delete((this.current = tenant))
      const failure = await builder.call('finish', tenant).then(() => undefined, toFailure)
      const output = await builder.takeOutput({ isAfterFailure: !!failure })
      this.current = undefined
      if (!this.hasEnded) this.onEnd(tenant, failure, output)
    }
    await builder.end()
    this.builder = undefined
    if (this.waiting.size > 0 && !this.hasEnded) void this.work()
  }

  async end(): Promise<void> {
    this.hasEnded = true
    this.waiting.clear()
    await this.builder?.end()
  }
}
