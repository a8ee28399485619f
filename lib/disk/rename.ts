import { codeOf } from '../errors.js'
import { fs } from './node.js'

const PAUSES_MS = [10, 20, 50, 100, 200, 400, 800, 1600]
const IN_USE = /^(EPERM|EACCES|EBUSY)$/

const isFolder = (name: string): boolean =>
  fs.lstatSync(name, { throwIfNoEntry: false })?.isDirectory() ?? false

/** On Windows, a virus scanner, an indexer or another worker holds a file for a moment. */
export function rename(from: string, to: string, platform = process.platform): void {
  for (const pause of platform === 'win32' ? PAUSES_MS : []) {
    try {
      return fs.renameSync(from, to)
    } catch (error) {
      if (!IN_USE.test(codeOf(error) ?? '') || isFolder(to)) throw error
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause)
    }
  }
  fs.renameSync(from, to)
}

/** Puts a file in the place of whatever has that name, a folder too. */
export function moveOver(from: string, to: string): void {
  try {
    rename(from, to)
  } catch (error) {
    // Windows gives the second code.
    if (!/^(EISDIR|EPERM)$/.test(codeOf(error) ?? '') || !isFolder(to)) throw error
    fs.rmSync(to, { recursive: true })
    rename(from, to)
  }
}
