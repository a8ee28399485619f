import { warnUnwritable, type Store } from '../cache/store.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import type { SyncHistory } from '../source.js'
import { dropOtherSnapshots } from './snapshot-files.js'
import type { Space } from './spaces.js'

/** A snapshot, and where to go on from it. */
export interface Checkpoint {
  snapshot: string
  /** What it was made from: the model and environment, or the export file's bytes. */
  identity: string
  /** The Sync API's cursor. It grants no access. */
  token?: string
  pageSize?: number
}

export interface MirrorState {
  whole?: Checkpoint
  /** How far an interrupted sync came. Never used to answer. */
  partial?: Checkpoint
  /** The run that last brought `whole` up to date. */
  checkedIn?: string
  checkedAt?: number
  history?: SyncHistory
}

export function mirrorFolder(home: string, space: Space): string {
  return path.join(home, 'mirror', space.key)
}

export function readMirrorState(folder: string): MirrorState {
  return readSealed<MirrorState>(path.join(folder, 'state.json')) ?? {}
}

export function writeMirrorState(store: Store, folder: string, state: MirrorState): void {
  try {
    writeSealed(path.join(folder, 'state.json'), state)
    dropOtherSnapshots(folder, [state.whole?.snapshot, state.partial?.snapshot])
  } catch (error) {
    warnUnwritable(store, error)
  }
}
