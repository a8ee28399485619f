import type { SiteChange, UpdateResult } from '../messages.js'

export interface Deployed {
  tenants: { uploaded?: string[]; command?: string; warnings: string[] }[]
  warnings: string[]
}

/** Runs `multitenant deploy` for one tenant. `changed` are the only files that can differ, if that is known. */
export type Deploy = (tenant: string, out: string, changed?: string[]) => Promise<Deployed>

/** Deploys a tenant whenever its folder may differ from what was last deployed. */
export class Deployer {
  private readonly target: string
  private readonly run: Deploy
  /** The tenants whose last deploy from this process succeeded, with its warnings. */
  private readonly inStep = new Map<string, string[]>()

  constructor(target: string, run: Deploy) {
    this.target = target
    this.run = run
  }

  forget(tenant: string): void {
    this.inStep.delete(tenant)
  }

  async deploy(
    tenant: string,
    out: string,
    { files }: SiteChange,
  ): Promise<UpdateResult['deployed']> {
    const earlier = this.inStep.get(tenant)
    if (earlier && files?.length === 0) return { warnings: earlier }
    this.forget(tenant)
    const { tenants, warnings: general } = await this.run(tenant, out, earlier && files)
    const { uploaded, command, warnings: own } = tenants[0]!
    const byHand = command
      ? [
          `Only buckets are uploaded to. For ${this.target}, the rules are kept current. Publish with: ${command}`,
        ]
      : []
    const warnings = [...own, ...general, ...byHand]
    this.inStep.set(tenant, warnings)
    return { uploaded: uploaded?.length, warnings }
  }
}
