import { execFileSync } from 'node:child_process'
import { environment, processState } from '../../process-state.js'

/** What tells which of two deploys is the later one. Times are in milliseconds. */
export interface Age {
  /** When its build began, and so how new its content is. */
  builtAt: number
  /** Its place in a CI service's queue. */
  run?: { queue: string; number: number }
  committedAt?: number
}

/** A job that somebody starts again, as for a rollback, is a new wish: GitLab gives it a new ID, and GitHub none. */
function currentRun(): Age['run'] {
  const { CI_JOB_ID, CI_PROJECT_URL, CI_PROJECT_ID, GITHUB_RUN_ID, GITHUB_REPOSITORY } = environment
  const isFirstTry = (environment.GITHUB_RUN_ATTEMPT ?? '1') === '1'
  const [queue, number] = CI_JOB_ID
    ? [`GitLab ${CI_PROJECT_URL ?? CI_PROJECT_ID}`, Number(CI_JOB_ID)]
    : [`GitHub ${GITHUB_REPOSITORY}`, isFirstTry ? Number(GITHUB_RUN_ID) : 0]
  return number > 0 ? { queue, number } : undefined
}

function commitTime(): number {
  try {
    const args = ['log', '-1', '--no-show-signature', '--format=%ct']
    return Number(execFileSync('git', args, { encoding: 'utf8', stdio: 'pipe' })) * 1000
  } catch {
    // A deploy needs neither git nor a repository.
    return 0
  }
}

export function ageOf(builtAt: number): Age {
  const committedAt = processState('commit time', commitTime) || undefined
  return { builtAt, run: currentRun(), committedAt }
}

const shown = (time: number): string => new Date(time).toISOString()

/** Why the live deploy is the later one, if it is. A commit's age is no reason: that is a rollback. */
export function whyOvertaken(ours: Age, live: Age | undefined): string | undefined {
  if (!live) return undefined
  const [mine, theirs] = [ours.run, live.run]
  if (mine && mine.queue === theirs?.queue && mine.number !== theirs.number)
    return mine.number < theirs.number
      ? `The live site is from CI run ${theirs.number}, which was started after this one (${mine.number}).`
      : undefined
  return ours.builtAt < live.builtAt
    ? `The live site's build began at ${shown(live.builtAt)}, after this one (${shown(ours.builtAt)}).`
    : undefined
}

export function ageWarning(ours: Age, live: Age | undefined): string | undefined {
  const overtaken = whyOvertaken(ours, live)
  if (overtaken)
    return `This deploy is older than the one that it replaces. ${overtaken} --refuse-older refuses such a deploy.`
  return ours.committedAt && ours.committedAt < (live?.committedAt ?? 0)
    ? `This deploy's commit (${shown(ours.committedAt)}) is older than the live site's (${shown(live!.committedAt!)}), so it rolls the code back.`
    : undefined
}
