import { warnUnwritable, type Store } from '../cache/store.js'
import { discard, inFolder, listFolder } from '../disk/files.js'
import { digest, uniqueName } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { memoize } from '../process-state.js'
import {
  FRAME_BYTES,
  frameAt,
  frameInMemory,
  frameOnDisk,
  inflate,
  readFrames,
  toFrame,
  type Frame,
} from './pack-file.js'
import type { Blob } from './state.js'

const MOST_PACKS = 64
const OPEN_FRAMES = 32
/** Version 1 wrote its packs without frames. */
const isPlain = (pack: string): boolean => pack.endsWith('.pack')

/**
 * The bytes of many files, in a few large ones: CI caches save and restore those far faster than
 * many small ones. Each build appends one pack.
 */
export class Packs {
  private readonly descriptors = new Map<string, number>()
  private readonly frames = new Map<string, Frame[]>()
  private readonly inflated = new Map<Frame, Buffer | undefined>()
  private readonly intact = new Map<Frame, boolean>()
  private readonly current = { name: `${uniqueName()}.frames`, size: 0, written: 0 }
  /** What is not in a frame yet, by offset. */
  private readonly pending = new Map<number, Buffer>()
  private pendingFrom = 0
  private readonly store: Store
  private readonly folder: string
  /** False once the cache can't be written. The bytes then last for this build only. */
  isLasting = true

  constructor(store: Store, folder: string) {
    this.store = store
    this.folder = folder
    this.frames.set(this.current.name, [])
  }

  private open(pack: string, flags = 'r'): number {
    return memoize(this.descriptors, pack, () => fs.openSync(path.join(this.folder, pack), flags))
  }

  private framesOf(pack: string): Frame[] {
    return memoize(this.frames, pack, () => {
      try {
        return isPlain(pack) ? [] : readFrames(this.open(pack))
      } catch {
        return []
      }
    })
  }

  private bytesAt([, pack, offset, size]: Blob): Buffer | undefined {
    if (size === 0) return Buffer.alloc(0)
    if (pack === this.current.name && offset >= this.pendingFrom) return this.pending.get(offset)
    if (isPlain(pack)) {
      const bytes = Buffer.allocUnsafe(size)
      return bytes.subarray(0, fs.readSync(this.open(pack), bytes, 0, size, offset))
    }
    const frame = frameAt(this.framesOf(pack), offset)
    if (!frame) return undefined
    if (!this.inflated.has(frame) && this.inflated.size >= OPEN_FRAMES)
      this.inflated.delete(this.inflated.keys().next().value!)
    return memoize(this.inflated, frame, () => inflate(frame))?.subarray(
      offset - frame.start,
      offset - frame.start + size,
    )
  }

  /** The bytes, or undefined if they are gone or damaged. The caller must not change them. */
  read(blob: Blob): Buffer | undefined {
    try {
      const bytes = this.bytesAt(blob)
      return bytes && digest(bytes) === blob[0] ? bytes : undefined
    } catch {
      return undefined
    }
  }

  /** Whether `read` would succeed. It is far cheaper. */
  has(blob: Blob): boolean {
    const [, pack, offset, size] = blob
    if (isPlain(pack) || size === 0) return this.read(blob) !== undefined
    const frame = frameAt(this.framesOf(pack), offset)
    return (
      !!frame &&
      offset + size <= frame.start + frame.size &&
      memoize(this.intact, frame, () => !!frame.load())
    )
  }

  add(bytes: Buffer, hash = digest(bytes)): Blob {
    const { name, size } = this.current
    if (bytes.length > 0) this.pending.set(size, bytes)
    this.current.size += bytes.length
    if (this.current.size - this.pendingFrom >= FRAME_BYTES) this.flush()
    return [hash, name, size, bytes.length]
  }

  /** Call it before saving anything that names the blobs. */
  flush(): void {
    if (this.pending.size === 0) return
    const { name, size, written } = this.current
    const bytes = toFrame(Buffer.concat([...this.pending.values()]))
    let frame = frameInMemory(this.pendingFrom, bytes)
    try {
      if (this.isLasting) {
        const descriptor = inFolder(this.folder, () => this.open(name, 'a+'))
        fs.appendFileSync(descriptor, bytes)
        frame = frameOnDisk(descriptor, this.pendingFrom, written, bytes)
        this.current.written += bytes.length
      }
    } catch (error) {
      warnUnwritable(this.store, error)
      this.isLasting = false
    }
    this.frames.get(name)!.push(frame)
    this.pending.clear()
    this.pendingFrom = size
  }

  /** Moves the blobs to the new pack once most of the old ones is dead weight. */
  compact(blobs: Blob[]): void {
    const old = blobs.filter(([, pack]) => pack !== this.current.name)
    const names = [...new Set(old.map(([, pack]) => pack))]
    const held = names
      .flatMap((name) => this.framesOf(name))
      .reduce((sum, { size }) => sum + size, 0)
    if (names.length <= MOST_PACKS && held <= 2 * old.reduce((sum, blob) => sum + blob[3], 0))
      return
    // With many packs, the largest are mostly alive, and can stay.
    const used = new Map<string, number>()
    for (const [, pack, , size] of old) used.set(pack, (used.get(pack) ?? 0) + size)
    const stays = new Set(
      names.filter((name) => {
        const size = this.framesOf(name).reduce((sum, frame) => sum + frame.size, 0)
        return size > held / 8 && used.get(name)! > size * 0.75
      }),
    )
    for (const blob of old.filter(([, pack]) => !stays.has(pack))) {
      const bytes = this.read(blob)
      if (bytes) Object.assign(blob, this.add(bytes, blob[0]))
    }
  }

  /** Closes the packs, and removes those that none of the blobs is in. */
  close(blobs?: Blob[]): void {
    for (const descriptor of this.descriptors.values()) fs.closeSync(descriptor)
    this.descriptors.clear()
    if (!blobs) return
    const used = new Set(blobs.map(([, pack]) => pack))
    for (const { name } of listFolder(this.folder)) {
      if (/\.(pack|frames|tmp)$/.test(name) && !used.has(name))
        discard(path.join(this.folder, name))
    }
  }
}
