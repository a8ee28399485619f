import { discard, listFolder, remove, statIfPresent } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { rename } from '../disk/rename.js'
import { environment } from '../process-state.js'

/** The name that users know. Next's clean removes it, so it is only a link. */
export const DEFAULT_CACHE_DIR = '.next/.build-cache'

export const ENTRY_NAME = /^[0-9a-f]{64}\.json$/

/** Moves all lasting state elsewhere, for the clean build that `--verify` compares with. */
export const HOME_VARIABLE = 'MULTITENANT_TRIAL_HOME'

/** Names a place that builds share, from which that folder is filled. */
export const STORE_VARIABLE = 'MULTITENANT_STORE'

/** Where all lasting state really is. */
export function homeFolder(root: string): string {
  return environment[HOME_VARIABLE] ?? path.join(root, '.next', 'cache', 'multitenant')
}

export function cacheFolder(root: string, cacheDir = DEFAULT_CACHE_DIR): string {
  const folder = path.resolve(root, cacheDir)
  return folder === path.join(root, DEFAULT_CACHE_DIR) ? homeFolder(root) : folder
}

export function entryFile(folder: string, locale: string, key: string): string {
  return [folder, 'locales', locale, `${key}.json`].join(path.sep)
}

export const versionsFolder = (home: string): string => path.join(home, 'versions')

/** Moves entries out of a real folder at the link's place, such as `@multitenant/next-app` makes. */
function adopt(link: string, home: string): void {
  for (const locale of listFolder(path.join(link, 'locales')).filter((entry) =>
    entry.isDirectory(),
  )) {
    const [from, to] = [link, home].map((base) => path.join(base, 'locales', locale.name)) as [
      string,
      string,
    ]
    fs.mkdirSync(to, { recursive: true })
    for (const { name } of listFolder(from)) {
      if (ENTRY_NAME.test(name)) rename(path.join(from, name), path.join(to, name))
    }
    fs.rmdirSync(from)
  }
  if (fs.existsSync(path.join(link, 'locales'))) fs.rmdirSync(path.join(link, 'locales'))
  fs.rmdirSync(link)
}

/** Makes `.next/.build-cache` lead to the lasting folder. The cache also works without the link. */
export function linkCache(root: string): void {
  const link = path.join(root, DEFAULT_CACHE_DIR)
  const home = homeFolder(root)
  const isWindows = process.platform === 'win32'
  const target = isWindows ? home : path.relative(path.dirname(link), home)
  try {
    fs.mkdirSync(home, { recursive: true })
    const found = statIfPresent(link, { followLinks: false })
    if (found?.isDirectory()) adopt(link, home)
    else if (found?.isSymbolicLink() && path.resolve(link, '..', fs.readlinkSync(link)) === home)
      return
    else if (found) remove(link)
    fs.symlinkSync(target, link, 'junction')
  } catch {
    // Another worker was first, or the disk is read-only, which the first write reports.
  }
}

/** The folders of past runs, newest first. */
export function pastRuns(folder: string): string[] {
  const runs = path.join(folder, 'runs')
  return listFolder(runs)
    .filter(({ name }) => /^\d{13}-[0-9a-f]{16}$/.test(name))
    .map(({ name }) => path.join(runs, name))
    .sort()
    .reverse()
}

/** Removes the lock and budget files that ended processes left. */
export function sweepScratch(folder: string, olderThan: number): void {
  for (const scratch of ['locks', 'budget'].map((name) => path.join(folder, name))) {
    for (const { name } of listFolder(scratch).filter((entry) =>
      /^[0-9a-f]{24}[-.]/.test(entry.name),
    )) {
      const file = path.join(scratch, name)
      if ((statIfPresent(file)?.mtimeMs ?? Infinity) < olderThan) discard(file)
    }
  }
}
