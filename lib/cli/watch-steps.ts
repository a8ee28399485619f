// The steps of a builder that are other commands.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import type { Summary } from '../build/summary.js'
import { MultitenantError } from '../errors.js'
import { nextDue } from '../reuse/decide.js'
import { allReads, readSiteState } from '../reuse/state.js'
import type { Failure, SiteChange, UpdateJob, UpdateResult } from '../watch/messages.js'
import { pageChanges } from '../watch/site/page-changes.js'
import { deployCommand } from './deploy.js'
import type { WatchOptions } from './watch.js'

const COMMAND = fileURLToPath(new URL('../../scripts/multitenant.js', import.meta.url))

/** An update of an app that only Next can render. */
export async function wholeBuild(
  { tenant, awaited }: UpdateJob,
  nextFlags: string[],
  env: NodeJS.ProcessEnv,
): Promise<UpdateResult> {
  const earlier = readSiteState(process.cwd(), tenant)
  const child = spawn(
    process.execPath,
    [COMMAND, 'build', '--json', '--tenant', tenant, '--', ...nextFlags],
    { stdio: ['ignore', 'pipe', 'inherit'], env: { ...env, MULTITENANT_WAIT_FOR: awaited.join() } },
  )
  const forward = (): void => void child.kill()
  process.on('SIGTERM', forward)
  const [printed] = await Promise.all([text(child.stdout), once(child, 'exit')])
  process.off('SIGTERM', forward)
  const { error, warnings } = JSON.parse(printed || '{}') as Partial<Summary> & { error?: Failure }
  if (!warnings)
    throw new MultitenantError(
      (error?.code ?? 'MULTITENANT_BUILD_FAILED') as never,
      error?.message ?? 'The build was ended.',
    )
  const state = readSiteState(process.cwd(), tenant)
  const pages = state ? pageChanges(earlier, state) : { written: [], removed: [] }
  const isAsBefore =
    !!state &&
    pages.written.length + pages.removed.length === 0 &&
    JSON.stringify([state.assets, state.manifest]) ===
      JSON.stringify([earlier?.assets, earlier?.manifest])
  const reads = state ? allReads(state) : []
  return {
    change: { ...pages, files: isAsBefore ? [] : undefined, warnings },
    syncedAt: new Date().toISOString(),
    sources: [...new Set(reads.flatMap((read) => ('space' in read && read.space) || []))],
    dueAt: nextDue(
      reads.filter((read) => read.kind === 'clock' && read.until > 0),
      0,
    ),
  }
}

interface Deployed {
  tenants: { uploaded?: string[]; command?: string; warnings: string[] }[]
  warnings: string[]
}

/** Deploys a tenant whenever its folder may differ from what was last deployed. */
export class Deployer {
  private readonly options: WatchOptions
  /** The tenants whose last deploy from this process succeeded, with its warnings. */
  private readonly inStep = new Map<string, string[]>()

  constructor(options: WatchOptions) {
    this.options = options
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
    const target = this.options.deploy!
    const { json } = await deployCommand(target, {
      ...{ ...this.options, out, shard: undefined },
      tenant: [tenant],
      changed: earlier && files,
    })
    const { tenants, warnings: general } = json as Deployed
    const { uploaded, command, warnings: own } = tenants[0]!
    const byHand = command
      ? [
          `Only buckets are uploaded to. For ${target}, the rules are kept current. Publish with: ${command}`,
        ]
      : []
    const warnings = [...own, ...general, ...byHand]
    this.inStep.set(tenant, warnings)
    return { uploaded: uploaded?.length, warnings }
  }
}
