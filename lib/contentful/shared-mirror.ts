import type { Redis } from '../cache/shared/connection.js'
import { withSharedLock } from '../cache/shared/coordination.js'
import { now } from '../clock.js'
import { discard, inFolder, temporaryIn } from '../disk/files.js'
import { digestFile } from '../disk/hash.js'
import { fs } from '../disk/node.js'
import { rename } from '../disk/rename.js'
import { seal, unseal } from '../disk/sealed.js'
import { readMirrorState, writeMirrorState, type Checkpoint } from './mirror-state.js'
import type { MirrorJob } from './mirror-update.js'
import { fileSource, type Snapshot } from './snapshot.js'
import { snapshotFile } from './snapshot-files.js'

const CHUNK_BYTES = 2 ** 20
/** A shared snapshot is only a starting point for a sync, so it needn't follow every edit. */
const REFRESH_MS = 86_400_000

interface Pointer {
  checkpoint: Checkpoint
  chunks: number
  sharedAt: number
}

const chunkName = ({ checkpoint }: Pointer, index: number): string =>
  `snapshot:${checkpoint.snapshot}:${index}`

async function pull(
  redis: Redis,
  { store, folder }: MirrorJob,
  pointer: Pointer,
): Promise<boolean> {
  const temporary = temporaryIn(folder)
  try {
    for (let index = 0; index < pointer.chunks; index++) {
      const bytes = Buffer.from((await redis.get(chunkName(pointer, index))) ?? '', 'base64')
      inFolder(folder, () => fs.appendFileSync(temporary, bytes))
    }
    if (digestFile(temporary) !== pointer.checkpoint.snapshot) {
      redis.report('holds a damaged snapshot.')
      return false
    }
    rename(temporary, snapshotFile(folder, pointer.checkpoint.snapshot))
    writeMirrorState(store, folder, { whole: pointer.checkpoint, checkedAt: pointer.sharedAt })
    return true
  } catch {
    // The disk won't take it, which the sync reports.
    return false
  } finally {
    discard(temporary)
  }
}

async function push(
  redis: Redis,
  { folder, space }: MirrorJob,
  checkpoint: Checkpoint,
  earlier: Pointer | undefined,
): Promise<void> {
  const source = fileSource(snapshotFile(folder, checkpoint.snapshot))
  const pointer = { checkpoint, chunks: Math.ceil(source.size / CHUNK_BYTES), sharedAt: now() }
  try {
    for (let index = 0; index < pointer.chunks && !redis.isDown; index++) {
      const start = index * CHUNK_BYTES
      await redis.set(
        chunkName(pointer, index),
        source.read(start, Math.min(CHUNK_BYTES, source.size - start)).toString('base64'),
      )
    }
  } finally {
    source.close()
  }
  await redis.set(`mirror:${space.key}`, seal(JSON.stringify(pointer)))
  if (earlier && earlier.checkpoint.snapshot !== checkpoint.snapshot) {
    // A machine may be downloading it right now.
    for (let index = 0; index < earlier.chunks; index++)
      await redis.send('EXPIRE', redis.key(chunkName(earlier, index)), 600)
  }
}

/** Runs `sync`, starting from Redis's snapshot on a new machine, and leaves Redis a recent one. */
export async function withSharedMirror(
  redis: Redis,
  job: MirrorJob,
  sync: () => Promise<Snapshot>,
): Promise<Snapshot> {
  const name = `mirror:${job.space.key}`
  const readPointer = async (): Promise<Pointer | undefined> =>
    unseal<Pointer>(Buffer.from((await redis.get(name)) ?? ''))
  const syncAndShare = async (pointer: Pointer | undefined): Promise<Snapshot> => {
    const snapshot = await sync()
    const { whole, checkedIn } = readMirrorState(job.folder)
    const isRecent =
      pointer?.checkpoint.identity === whole?.identity &&
      now() - (pointer?.sharedAt ?? 0) < REFRESH_MS
    if (whole && checkedIn === job.store.run.id && !isRecent && !redis.isReadOnly)
      await push(redis, job, whole, pointer)
    return snapshot
  }
  if (readMirrorState(job.folder).whole) return syncAndShare(await readPointer())
  // One new machine makes the long first sync while the others wait for its result.
  return withSharedLock(redis, name, async () => {
    const pointer = await readPointer()
    return syncAndShare(pointer && (await pull(redis, job, pointer)) ? pointer : undefined)
  })
}
