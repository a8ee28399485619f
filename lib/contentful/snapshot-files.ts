import crypto from 'node:crypto'
import { warnUnwritable, type Store } from '../cache/store.js'
import { discard, inFolder, listFolder, temporaryIn } from '../disk/files.js'
import { digestFile } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { rename } from '../disk/rename.js'
import { memoize, processState } from '../process-state.js'
import type { Model } from './model.js'
import { fileSource, memorySource, Snapshot } from './snapshot.js'
import type { Changes } from './snapshot-writer.js'

/** A snapshot, and its file's name if it has one. The name is the file's checksum. */
export interface Saved {
  snapshot: Snapshot
  name?: string
}

export interface Revision {
  changes: Changes
  base?: Snapshot
  model: Model
}

export function snapshotFile(folder: string, name: string): string {
  return path.join(folder, `${name}.snapshot`)
}

/** By folder and name, oldest first. */
const opened = processState('open snapshots', () => new Map<string, Map<string, Opened>>())

interface Opened {
  snapshot: Snapshot
  isVerified: boolean
}

/** A query may still be under way on a snapshot that was replaced, and changes are found against it. */
const MOST_OPEN = 3

function keepOpen(folder: string, name: string, file: string, isVerified: boolean): Snapshot {
  const known = memoize(opened, folder, () => new Map<string, Opened>())
  const earlier = known.get(name)
  const snapshot = earlier?.snapshot ?? new Snapshot(fileSource(file))
  known.delete(name)
  known.set(name, { snapshot, isVerified: isVerified || !!earlier?.isVerified })
  for (const oldest of [...known.keys()].slice(0, -MOST_OPEN)) {
    known.get(oldest)!.snapshot.source.close()
    known.delete(oldest)
  }
  return snapshot
}

export function inMemory({ changes, base, model }: Revision): Snapshot {
  const chunks: Uint8Array[] = []
  changes.write(base, model, (bytes) => chunks.push(bytes))
  return new Snapshot(memorySource(Buffer.concat(chunks)))
}

/** Saves the revision, or holds it in memory if the disk won't take it. */
export function saveSnapshot(store: Store, folder: string, revision: Revision): Saved {
  const temporary = temporaryIn(folder)
  try {
    const hash = crypto.createHash('sha256')
    const descriptor = inFolder(folder, () => fs.openSync(temporary, 'w'))
    try {
      revision.changes.write(revision.base, revision.model, (bytes) => {
        hash.update(bytes)
        fs.appendFileSync(descriptor, bytes)
      })
    } finally {
      fs.closeSync(descriptor)
    }
    const name = hash.digest('hex').slice(0, 24)
    rename(temporary, snapshotFile(folder, name))
    return { name, snapshot: keepOpen(folder, name, snapshotFile(folder, name), true) }
  } catch (error) {
    discard(temporary)
    warnUnwritable(store, error)
    return { snapshot: inMemory(revision) }
  }
}

/** The snapshot, or undefined if it is absent or damaged. One process in a run verifies it. */
export function openSnapshot(
  folder: string,
  name: string,
  { verify, file = snapshotFile(folder, name) }: { verify: boolean; file?: string },
): Snapshot | undefined {
  try {
    const isKnown = opened.get(folder)?.get(name)?.isVerified && fs.existsSync(file)
    if (verify && !isKnown && digestFile(file) !== name) return undefined
    return keepOpen(folder, name, file, verify)
  } catch {
    return undefined
  }
}

export function dropOtherSnapshots(folder: string, kept: (string | undefined)[]): void {
  for (const { name } of listFolder(folder)) {
    if (/\.(snapshot|tmp)$/.test(name) && !kept.includes(name.split('.')[0]))
      discard(path.join(folder, name))
  }
}
