import { availableParallelism } from 'node:os'
import { now } from '../clock.js'
import { BuilderProcess, type BuilderRecipe } from './builder-process.js'

export interface Builder {
  process: BuilderProcess
  /** The tenants whose states it holds. */
  tenants: Set<string>
  busySince?: number
  /** It is in a job. */
  work?: Promise<unknown>
}

/** What a tenant that needs a builder can claim. */
export interface Claim {
  tenant: string
  /** After so long in another tenant's job, a builder is passed over. */
  patienceMs: number
  /** How many builders there may be for its sake. Default: the usual number. */
  most?: number
}

const SPARE_MS = 5 * 60_000
/** As long as a page may take. Rendering prints its progress. */
const SILENT_MINUTES = 30

/** The builders of one compiled app. A tenant stays with its builder unless that is held up. */
export class Pool {
  private builders: Builder[]
  private readonly recipe: BuilderRecipe
  private readonly usual: number
  /** Whole builds can't run side by side. */
  private readonly isSingle: boolean
  private grownAt = 0

  constructor(
    recipe: BuilderRecipe,
    first: BuilderProcess,
    size: { tenants: number; isSingle: boolean },
  ) {
    this.recipe = recipe
    this.builders = [{ process: first, tenants: new Set() }]
    this.isSingle = size.isSingle
    this.usual = Math.min(size.tenants, Math.max(2, Math.min(4, availableParallelism())))
  }

  ownerOf(tenant: string): Builder | undefined {
    return this.builders.find(({ tenants, process }) => tenants.has(tenant) && !process.hasEnded)
  }

  private choose({ tenant, patienceMs, most = this.usual }: Claim): Builder | undefined {
    this.builders = this.builders.filter(({ process }) => !process.hasEnded)
    const { builders } = this
    const isHeldUp = ({ busySince }: Builder): boolean => now() - (busySince ?? now()) > patienceMs
    const owner = this.ownerOf(tenant)
    if (owner && !isHeldUp(owner)) return owner.work ? undefined : owner
    const [idle] = builders
      .filter(({ work }) => !work)
      .sort((a, b) => a.tenants.size - b.tenants.size)
    const hasRoom =
      builders.length < (this.isSingle ? 1 : builders.every(isHeldUp) ? most : this.usual)
    if (idle || !hasRoom) return idle
    this.grownAt = now()
    builders.push({ process: new BuilderProcess(this.recipe), tenants: new Set() })
    return builders.at(-1)
  }

  /** Starts the work if a builder can be had now. `then` is called when that is free again. */
  run(claim: Claim, work: (process: BuilderProcess) => Promise<void>, then: () => void): boolean {
    const builder = this.choose(claim)
    if (!builder) return false
    const owner = this.ownerOf(claim.tenant)
    if (owner && owner !== builder) {
      owner.tenants.delete(claim.tenant)
      owner.process.call('forget', claim.tenant).catch(() => {})
    }
    builder.tenants.add(claim.tenant)
    builder.busySince = now()
    builder.work = work(builder.process).finally(() => {
      builder.work = builder.busySince = undefined
      then()
    })
    return true
  }

  endHung(): void {
    for (const { process, work } of this.builders)
      if (work && !process.hasEnded && now() - process.activeAt > SILENT_MINUTES * 60_000)
        process.giveUp(
          `The update made no progress for ${SILENT_MINUTES} minutes. Look for a page or list that never ends.`,
        )
  }

  /** Ends a builder that was added for a rush, once that is long over. */
  shrink(isSaved: (tenant: string) => boolean): void {
    const last = this.builders.at(-1)
    if (this.builders.length <= this.usual || now() - this.grownAt < SPARE_MS) return
    if (!last!.work && [...last!.tenants].every(isSaved)) void this.builders.pop()!.process.end()
  }

  /** Gives running jobs some time, saves what can be saved, and ends every builder. */
  async end(graceMs: number): Promise<void> {
    await Promise.all(
      this.builders.map(async (builder) => {
        let timer: NodeJS.Timeout | undefined
        await Promise.race([
          builder.work,
          new Promise((over) => (timer = setTimeout(over, graceMs))),
        ])
        clearTimeout(timer)
        if (!builder.work) await builder.process.call('save').catch(() => {})
        await builder.process.end()
        await builder.work
      }),
    )
  }
}
