import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import type { Summary } from '../../build/summary.js'
import { MultitenantError } from '../../errors.js'
import { projectAt } from '../../fetch/project.js'
import { nextDue } from '../../reuse/decide.js'
import { allReads, readSiteState } from '../../reuse/state.js'
import type { Failure, UpdateJob, UpdateResult } from '../messages.js'
import { pageChanges } from './page-changes.js'
import { pollCosts } from './poll-costs.js'

const COMMAND = fileURLToPath(new URL('../../../scripts/multitenant.js', import.meta.url))

/** An update of an app that only Next can render. */
export async function wholeBuild(
  { tenant, awaited, pollMs = Infinity }: UpdateJob,
  nextFlags: string[],
  env: NodeJS.ProcessEnv,
): Promise<UpdateResult> {
  const earlier = readSiteState(process.cwd(), tenant)
  const child = spawn(
    process.execPath,
    [COMMAND, 'build', '--json', '--ignore-scripts', '--tenant', tenant, '--', ...nextFlags],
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
    JSON.stringify([state.assets, state.additions, state.manifest]) ===
      JSON.stringify([earlier?.assets, earlier?.additions, earlier?.manifest])
  const reads = state ? allReads(state) : []
  return {
    change: { ...pages, files: isAsBefore ? [] : undefined, warnings },
    hasNews: !isAsBefore,
    costs: state && pollCosts(projectAt(process.cwd()), state, { seconds: pollMs / 1000 }),
    syncedAt: new Date().toISOString(),
    sources: [...new Set(reads.flatMap((read) => ('space' in read && read.space) || []))],
    dueAt: nextDue(
      reads.filter((read) => read.kind === 'clock' && read.until > 0),
      0,
    ),
  }
}
