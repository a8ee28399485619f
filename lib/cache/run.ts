import { tmpdir } from 'node:os'
import { isMainThread } from 'node:worker_threads'
import { now } from '../clock.js'
import { claim, listFolder, statIfPresent } from '../disk/files.js'
import { digest, uniqueName } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { clearRunState, environment, isSwitchedOn, processState } from '../process-state.js'
import { homeFolder } from './layout.js'
import type { Lifetime } from './life.js'

/** One build, as all its processes see it. */
export interface Run {
  id: string
  /** Lifetimes are judged at this moment, so that none runs out between two pages. */
  startedAt: number
  /** The project's folder. */
  root: string
  /** False for a script that only borrows the build's cache. */
  isBuild: boolean
  /** Where the processes meet, if this package started the run and made a place for it. */
  folder?: string
  /** For entries that have neither a life nor a mirror behind them. Default: for ever. */
  defaultLife?: Lifetime
  /** Set if it is one of the many runs of `multitenant watch`, which may overlap. */
  watch?: {
    /** A sync by another run that started from this moment on serves this one too. */
    since: number
    /** The folder of the rate budget that they share. */
    budget: string
    /** When a webhook last said no more than "look now". That ends the life of what no source follows. */
    rungAt?: number
    /** It asks each source one question, and more only if that shows a change. */
    isBrief?: boolean
    /** Those questions have shown no change, so replies that are due for a check go without. */
    isQuiet?: boolean
  }
}

export type ManagedRun = Run & { folder: string }

export const RUN_VARIABLE = 'MULTITENANT_RUN'

const state = processState<{ run?: Run }>('run', () => ({}))

export function isBuilding(): boolean {
  return environment.NEXT_PHASE === 'phase-production-build'
}

/** A build writes a `package.json` into its output folder once, before it starts any worker. */
function outputCreatedAt(root: string): number {
  const modified = (folder: string, file: string): number =>
    statIfPresent(path.join(root, folder, file))?.mtimeMs ?? 0
  const folders = listFolder(root).filter(
    (entry) => entry.isDirectory() && modified(entry.name, 'build-manifest.json'),
  )
  return Math.floor(Math.max(0, ...folders.map(({ name }) => modified(name, 'package.json'))))
}

/** Without `withMultitenant`, workers agree on a run by what they share: their parent and its output. */
function inferRun(): Run {
  const root = process.cwd()
  const startedAt =
    environment.IS_NEXT_WORKER || environment.JEST_WORKER_ID ? outputCreatedAt(root) : 0
  if (!startedAt) return { id: `${now()}-${uniqueName()}`, startedAt: now(), root, isBuild: false }
  const parent = isMainThread ? process.ppid : process.pid
  return {
    id: `${startedAt}-${digest(String(parent)).slice(0, 16)}`,
    startedAt,
    root,
    isBuild: true,
  }
}

export function currentRun(): Run {
  const inherited = state.run ? undefined : environment[RUN_VARIABLE]
  return (state.run ??= inherited ? (JSON.parse(inherited) as Run) : inferRun())
}

/** Starts a run in this process. Processes that it starts from now on join it. */
export function startRun(
  root: string,
  { isBuild = true, startedAt = now(), watch }: Partial<Run> = {},
): ManagedRun {
  const id = `${startedAt}-${uniqueName()}`
  let folder = path.join(homeFolder(root), 'runs', id)
  try {
    claim(path.join(folder, isBuild ? 'build' : 'script'), id)
  } catch {
    // The cache can't be written, which its first entry reports.
    folder = fs.mkdtempSync(path.join(tmpdir(), 'multitenant-'))
  }
  const run = { id, startedAt, root, isBuild: true, folder, watch }
  state.run = run
  environment[RUN_VARIABLE] = JSON.stringify(run)
  return run
}

/** Forgets the run, for a process that goes on to another. */
export function leaveRun(): void {
  clearRunState()
  state.run = undefined
}

/** The run that this process or a parent started, if one did. */
export function managedRun(): ManagedRun | undefined {
  return environment[RUN_VARIABLE] ? (currentRun() as ManagedRun) : undefined
}

/** Set by `withMultitenant` for `next dev`. */
export const DEVELOPMENT_VARIABLE = 'MULTITENANT_DEVELOPMENT'

/** So long, a page and its reloads see one state of the content. */
const DEVELOPMENT_RUN_MS = 5000
const DEVELOPMENT_LIFE = { revalidate: 60, expire: 2 ** 32 }

/** Whether reads go through the cache now. In `next dev` they do, as a row of short runs. */
export function enterCache(): boolean {
  if (isBuilding()) return true
  if (environment.NODE_ENV !== 'development' || !(environment[DEVELOPMENT_VARIABLE] || isOffline()))
    return false
  const run = managedRun() ?? startRun(process.cwd(), { isBuild: false })
  const startedAt = now()
  if (!run.defaultLife || startedAt - run.startedAt > DEVELOPMENT_RUN_MS)
    state.run = {
      ...run,
      id: `${startedAt}-${uniqueName()}`,
      startedAt,
      defaultLife: DEVELOPMENT_LIFE,
    }
  return true
}

export function isOffline(): boolean {
  return isSwitchedOn('MULTITENANT_OFFLINE')
}
