import { setTimeout as sleep } from 'node:timers/promises'
import { warnOnce } from '../cache/journal.js'
import { withLock } from '../cache/lock.js'
import { isOffline } from '../cache/run.js'
import { joinShared, sharedRedis } from '../cache/shared/join.js'
import { openStore } from '../cache/store.js'
import { now } from '../clock.js'
import { statIfPresent } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { codeOf, messageOf, MultitenantError } from '../errors.js'
import { environment, processState } from '../process-state.js'
import {
  announcementsFor,
  hasArrived,
  isMeantFor,
  waitSeconds,
  type Announcement,
} from './announcement.js'
import { parseExport, readExportBytes } from './export-file.js'
import { mirrorFolder, readMirrorState, writeMirrorState } from './mirror-state.js'
import { updateMirror, type MirrorJob } from './mirror-update.js'
import { pinSnapshot, settledSnapshot } from './run-snapshot.js'
import { withSharedMirror } from './shared-mirror.js'
import type { Snapshot } from './snapshot.js'
import { inMemory, openSnapshot, saveSnapshot } from './snapshot-files.js'
import { describeSpace, type Space } from './spaces.js'
import { hashNumber, term } from './terms.js'
import type { Transport } from '../source.js'

function updateFromExport({ store, folder, space }: MirrorJob): Snapshot {
  const file = path.resolve(store.run.root, space.file!)
  const bytes = readExportBytes(file)
  const identity = digest(bytes)
  const { whole } = readMirrorState(folder)
  const kept =
    whole?.identity === identity
      ? openSnapshot(folder, whole.snapshot, { verify: true })
      : undefined
  const { snapshot, name } = kept
    ? { snapshot: kept, name: whole?.snapshot }
    : saveSnapshot(store, folder, parseExport(file, bytes))
  if (name)
    writeMirrorState(store, folder, {
      whole: { snapshot: name, identity },
      checkedIn: store.run.id,
    })
  return snapshot
}

function lastSnapshot({ store, folder, space }: MirrorJob): Snapshot {
  const { whole, checkedAt = 0 } = readMirrorState(folder)
  const snapshot = whole && openSnapshot(folder, whole.snapshot, { verify: true })
  if (!snapshot) {
    throw new MultitenantError(
      'MULTITENANT_OFFLINE',
      `There is no local copy of ${describeSpace(space)}, and MULTITENANT_OFFLINE is set. Build once without it.`,
    )
  }
  warnOnce(
    store.runFolder,
    `Offline: ${describeSpace(space)} is as it was at ${new Date(checkedAt).toISOString()}.`,
  )
  return snapshot
}

/** A webhook can arrive before its data, so this syncs again until the announced changes are there. */
async function syncUntilArrived(job: MirrorJob, awaited: Announcement[]): Promise<Snapshot> {
  const seconds = waitSeconds()
  const deadline = now() + seconds * 1000
  for (let pause = 500; ; pause = Math.min(pause * 2, 8000)) {
    const snapshot = await updateMirror(job)
    const { space, store } = job
    const missing = awaited.filter((each) => !hasArrived(snapshot, each))
    const late = missing.find((each) => isMeantFor(space, snapshot, each))
    if (!late && missing[0]) {
      warnOnce(
        store.runFolder,
        `The change announced in "${missing[0].environment}" is not in ${describeSpace(space)}, and was not awaited. If that is an alias of it, build again shortly.`,
      )
    }
    if (!late) return snapshot
    if (now() >= deadline)
      throw new Error(
        `the announced change to "${late.id}" had not arrived after ${seconds} s. Build again, without MULTITENANT_WAIT_FOR if it was undone.`,
      )
    await sleep(Math.min(pause, deadline - now()))
  }
}

async function update(job: MirrorJob): Promise<Snapshot> {
  if (job.space.file) return updateFromExport(job)
  if (isOffline()) return lastSnapshot(job)
  const awaited = announcementsFor(job.space)
  try {
    await joinShared(job.store)
    const redis = sharedRedis(job.store)
    const sync = (): Promise<Snapshot> => syncUntilArrived(job, awaited)
    return await (redis ? withSharedMirror(redis, job, sync) : sync())
  } catch (cause) {
    if (/MISSING|INVALID_ARGUMENT/.test(codeOf(cause) ?? '')) throw cause
    throw new MultitenantError(
      'MULTITENANT_SYNC_FAILED',
      `Could not sync ${describeSpace(job.space)}: ${messageOf(cause)}\nNothing was lost. To build from the last synced copy, set MULTITENANT_OFFLINE=1.`,
    )
  }
}

/** A first build has no earlier site to compare with, so this is all that tells of it. */
function warnIfEmpty({ store, space }: MirrorJob, snapshot: Snapshot): Snapshot {
  if (snapshot.find(hashNumber(term.type('Entry'))).length === 0)
    warnOnce(
      store.runFolder,
      `There is no published entry in ${describeSpace(space)}, so its sites have no content. Check the space, the environment and the token.`,
    )
  return snapshot
}

const snapshots = processState(
  'snapshots',
  () => new Map<string, { run: string; snapshot: Promise<Snapshot> }>(),
)

/** The one snapshot of the space that this run sees. The first caller brings it up to date. */
export function snapshotFor(space: Space, transport: Transport): Promise<Snapshot> {
  const store = openStore()
  const name = `${store.folder} ${space.key}`
  const known = snapshots.get(name)
  if (known?.run === store.run.id) return known.snapshot
  const job = { store, folder: mirrorFolder(store.folder, space), space, transport }
  // While an announced change is awaited, the lock's holder may not be done with what it has saved.
  const early = environment.MULTITENANT_WAIT_FOR ? undefined : settledSnapshot(job)
  const snapshot = early
    ? Promise.resolve(early)
    : withLock(store.folder, `mirror ${space.key}`, async () => {
        pinSnapshot(job)
        const settled = settledSnapshot(job)
        if (settled) return settled
        const updated = warnIfEmpty(job, await update(job))
        pinSnapshot(job)
        return updated
      })
  snapshots.set(name, { run: store.run.id, snapshot })
  return snapshot
}

const exports = processState(
  'exports',
  () => new Map<string, { stamp: string; snapshot: Snapshot }>(),
)

/** Outside a build: the export file as it is now, with nothing written. */
export function exportSnapshot(file: string): Snapshot {
  const stats = statIfPresent(file)
  const stamp = `${stats?.size} ${stats?.mtimeMs} ${stats?.ctimeMs}`
  if (exports.get(file)?.stamp !== stamp)
    exports.set(file, { stamp, snapshot: inMemory(parseExport(file, readExportBytes(file))) })
  return exports.get(file)!.snapshot
}
