import { claim } from '../disk/files.js'
import { path } from '../disk/node.js'
import { codeOf, messageOf } from '../errors.js'
import { memoize, runState } from '../process-state.js'
import { tidy } from './housekeeping.js'
import { warnOnce } from './journal.js'
import { cacheFolder, homeFolder, linkCache } from './layout.js'
import { currentRun, type Run } from './run.js'
import type { InvalidationLog } from './shared/invalidations.js'

/** A cache folder, as one run uses it. */
export interface Store {
  folder: string
  run: Run
  /** Holds the run's journals and warnings. */
  runFolder: string
  /** Set by `joinShared` if the cache is shared through Redis. */
  log?: InvalidationLog
}

const stores = runState<Store>('stores')

export function openStore(cacheDir?: string): Store {
  const run = currentRun()
  const root = run.isBuild ? run.root : process.cwd()
  return memoize(stores, `${run.id}\0${root}\0${cacheDir ?? ''}`, () => {
    const folder = cacheFolder(root, cacheDir)
    if (folder === homeFolder(root)) linkCache(root)
    const runFolder = run.folder ?? path.join(folder, 'runs', run.id)
    try {
      if (!run.folder && claim(path.join(runFolder, run.isBuild ? 'build' : 'script'))) tidy(folder)
    } catch {
      // The first entry that can't be written reports the disk.
    }
    return { folder, run, runFolder }
  })
}

/** For replies that must not outlive the run. */
export function unkeptStore(): Store {
  const { run, runFolder } = openStore()
  return { folder: path.join(runFolder, 'unkept'), run, runFolder }
}

export function warnUnwritable(store: Store, error: unknown): void {
  const cause = codeOf(error) ?? messageOf(error)
  warnOnce(
    store.runFolder,
    'unwritable',
    `The cache in ${store.folder} can't be written (${cause}), so this build runs without it. Free some space, or make the folder writable.`,
  )
}
