import { inFolder, listFolder } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { readMirrorState } from './mirror-state.js'
import type { MirrorJob } from './mirror-update.js'
import type { Snapshot } from './snapshot.js'
import { openSnapshot, snapshotFile } from './snapshot-files.js'

// All processes of a run see one snapshot of a space. The runs of `multitenant watch` overlap, and
// one may replace the snapshot that another is using, so each of those links its own into its folder.

const pinFolder = ({ store, space }: MirrorJob): string =>
  path.join(store.runFolder, 'mirrors', space.key)

/** What this run has settled on already, if it has. */
export function settledSnapshot(job: MirrorJob): Snapshot | undefined {
  const { store, folder } = job
  if (store.run.watch) {
    const name = listFolder(pinFolder(job))[0]?.name.split('.')[0]
    return name === undefined
      ? undefined
      : openSnapshot(folder, name, { verify: false, file: snapshotFile(pinFolder(job), name) })
  }
  const { whole, checkedIn } = readMirrorState(folder)
  return whole && checkedIn === store.run.id
    ? openSnapshot(folder, whole.snapshot, { verify: false })
    : undefined
}

/** Settles a watch's run on the last sync, if that is recent enough. Call it under the mirror's lock. */
export function pinSnapshot(job: MirrorJob): void {
  const { watch, startedAt } = job.store.run
  if (!watch || listFolder(pinFolder(job)).length > 0) return
  const { whole, checkedIn = '' } = readMirrorState(job.folder)
  // A run's ID starts with its time.
  const askedAt = parseInt(checkedIn)
  if (!whole || !(watch.since <= askedAt && askedAt <= startedAt)) return
  const [from, to] = [job.folder, pinFolder(job)].map((each) => snapshotFile(each, whole.snapshot))
  if (!fs.existsSync(from!)) return
  try {
    inFolder(pinFolder(job), () => fs.linkSync(from!, to!))
  } catch {
    fs.copyFileSync(from!, to!)
  }
}
