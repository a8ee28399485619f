import type { Dirent, Stats } from 'node:fs'
import { codeOf } from '../errors.js'
import { uniqueName } from './hash.js'
import { fs, path } from './node.js'
import { moveOver } from './rename.js'

const IS_WINDOWS = process.platform === 'win32'

/** What a killed writer leaves behind. */
export const TEMPORARY_NAME = /^\.mt-[0-9a-f]{16}\.tmp$/

export function temporaryIn(folder: string): string {
  return path.join(folder, `.mt-${uniqueName()}.tmp`)
}

/** Runs a write, and creates the folder only if that turns out to be needed. */
export function inFolder<T>(folder: string, write: () => T): T {
  try {
    return write()
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
    fs.mkdirSync(folder, { recursive: true })
    return write()
  }
}

/** Readers see the old file or the new one, never a part. */
export function writeAtomic(file: string, data: string | Uint8Array): void {
  const folder = path.dirname(file)
  const temporary = temporaryIn(folder)
  try {
    inFolder(folder, () => fs.writeFileSync(temporary, data))
    moveOver(temporary, file)
  } catch (error) {
    discard(temporary)
    throw error
  }
}

/** Creates an empty file, and says whether this call was the one that did. */
export function claim(file: string, content = ''): boolean {
  try {
    inFolder(path.dirname(file), () => fs.writeFileSync(file, content, { flag: 'wx' }))
    return true
  } catch (error) {
    // From `mkdir`, the same code means that something is in the folder's place.
    const { code, syscall } = error as NodeJS.ErrnoException
    if (code === 'EEXIST' && syscall === 'open') return false
    throw error
  }
}

/** The file's bytes, or undefined if it can't be read for any reason. */
export function readIfPossible(file: string): Buffer | undefined {
  try {
    return fs.readFileSync(file)
  } catch {
    return undefined
  }
}

/** The folder's entries; none if it can't be read. */
export function listFolder(folder: string): Dirent[] {
  try {
    return fs.readdirSync(folder, { withFileTypes: true })
  } catch {
    return []
  }
}

/** Every file below `folder`, as `/`-separated relative names. Links are listed, not followed. */
export function listFiles(folder: string, prefix = '', found: string[] = []): string[] {
  for (const entry of listFolder(folder)) {
    if (entry.isDirectory())
      listFiles(folder + path.sep + entry.name, `${prefix}${entry.name}/`, found)
    else found.push(prefix + entry.name)
  }
  return found
}

export function remove(target: string): void {
  fs.rmSync(target, { recursive: true, force: true, maxRetries: IS_WINDOWS ? 5 : 0 })
}

/** Removes something whose survival does no harm. */
export function discard(target: string): void {
  try {
    remove(target)
  } catch {
    // A later clean-up gets it.
  }
}

/** A relative path that reads the same on every system. */
export function portablePath(from: string, to: string): string {
  return path.relative(from, to).split(path.sep).join('/')
}

/** Undefined if the path leads nowhere, also when a part of it is a file or a loop of links. */
export function statIfPresent(
  file: string,
  { followLinks } = { followLinks: true },
): Stats | undefined {
  try {
    return (followLinks ? fs.statSync : fs.lstatSync)(file, { throwIfNoEntry: false })
  } catch {
    return undefined
  }
}

/** The files below the folders, through links. Undefined if there are more than `most`. */
export function walk(
  folders: string[],
  { skip, most = Infinity }: { skip?: (file: string, name: string) => boolean; most?: number } = {},
): string[] | undefined {
  const files: string[] = []
  const visited = new Set<string>()
  for (let folder, pending = [...folders]; (folder = pending.pop()) !== undefined;) {
    const real = fs.existsSync(folder) ? fs.realpathSync.native(folder) : undefined
    if (!real || visited.has(real)) continue
    visited.add(real)
    for (const entry of listFolder(folder)) {
      const file = path.join(folder, entry.name)
      if (skip?.(file, entry.name)) continue
      const kind = entry.isSymbolicLink() ? statIfPresent(file) : entry
      if (kind?.isDirectory()) pending.push(file)
      else if (files.push(file) > most) return undefined
    }
  }
  return files
}
