import { warnUnwritable, type Store } from '../cache/store.js'
import {
  discard,
  inFolder,
  listFolder,
  readIfPossible,
  statIfPresent,
  writeAtomic,
} from '../disk/files.js'
import { digest, uniqueName } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { memoize } from '../process-state.js'
import type { Blob, PageRecord } from './state.js'

const MOST_PACKS = 64

/**
 * The bytes of a site's pages, in a few large files: CI caches save and restore those far faster
 * than many small ones. Each build appends one pack.
 */
export class Packs {
  private readonly descriptors = new Map<string, number>()
  private current?: { name: string; descriptor: number; size: number }
  private readonly store: Store
  private readonly folder: string
  /** Takes the bytes if the cache can't. They then last for this build only. */
  private readonly spare: string
  isLasting = true

  constructor(store: Store, folder: string) {
    this.store = store
    this.folder = folder
    this.spare = path.join(store.run.root, '.next', 'multitenant-spare')
  }

  /** The bytes, or undefined if they are gone or damaged. */
  read([hash, pack, offset, size]: Blob): Buffer | undefined {
    try {
      const descriptor = memoize(this.descriptors, pack, () =>
        fs.openSync(path.join(this.folder, pack), 'r'),
      )
      const bytes = Buffer.allocUnsafe(size)
      return fs.readSync(descriptor, bytes, 0, size, offset) === size && digest(bytes) === hash
        ? bytes
        : undefined
    } catch {
      return undefined
    }
  }

  add(bytes: Buffer): Blob {
    try {
      const folder = this.isLasting ? this.folder : this.spare
      if (!this.current) {
        const name = `${uniqueName()}.pack`
        this.current = {
          name,
          size: 0,
          descriptor: inFolder(folder, () => fs.openSync(path.join(folder, name), 'a+')),
        }
        this.descriptors.set(name, this.current.descriptor)
      }
      const { name, descriptor, size } = this.current
      fs.appendFileSync(descriptor, bytes)
      this.current.size += bytes.length
      return [digest(bytes), name, size, bytes.length]
    } catch (error) {
      if (!this.isLasting) throw error
      warnUnwritable(this.store, error)
      this.isLasting = false
      this.current = undefined
      return this.add(bytes)
    }
  }

  /** Moves the pages' bytes to the new pack once most of the old ones is dead weight. */
  compact(pages: PageRecord[]): void {
    const old = pages
      .flatMap(({ files }) => Object.values(files))
      .filter(([, pack]) => pack !== this.current?.name)
    const names = [...new Set(old.map(([, pack]) => pack))]
    const onDisk = names.reduce(
      (sum, name) => sum + (statIfPresent(path.join(this.folder, name))?.size ?? 0),
      0,
    )
    if (names.length <= MOST_PACKS && onDisk <= 2 * old.reduce((sum, blob) => sum + blob[3], 0))
      return
    for (const blob of old) {
      const bytes = this.read(blob)
      if (bytes) Object.assign(blob, this.add(bytes))
    }
  }

  /** Closes the packs, and removes those that none of the pages uses. */
  close(pages?: PageRecord[]): void {
    for (const descriptor of this.descriptors.values()) fs.closeSync(descriptor)
    this.descriptors.clear()
    if (!pages) return
    const used = new Set<string>()
    for (const { files } of pages) for (const [, pack] of Object.values(files)) used.add(pack)
    for (const { name } of listFolder(this.folder)) {
      if (/\.(pack|tmp)$/.test(name) && !used.has(name)) discard(path.join(this.folder, name))
    }
  }
}

/** Files that aren't pages, by hash. Tenants share most of them. */
export class Assets {
  /** This build's own files, which need no verifying and may not have been kept. */
  private readonly fresh = new Map<string, () => Buffer>()
  private readonly store: Store
  private readonly folder: string

  constructor(store: Store) {
    this.store = store
    this.folder = path.join(store.folder, 'assets')
  }

  read(hash: string): Buffer | undefined {
    const fresh = this.fresh.get(hash)
    if (fresh) return fresh()
    const bytes = readIfPossible(path.join(this.folder, hash))
    return bytes && digest(bytes) === hash ? bytes : undefined
  }

  add(load: () => Buffer): string {
    const bytes = load()
    const hash = digest(bytes)
    const file = path.join(this.folder, hash)
    try {
      if (!this.fresh.has(hash) && !readIfPossible(file)?.equals(bytes)) writeAtomic(file, bytes)
    } catch (error) {
      warnUnwritable(this.store, error)
    }
    this.fresh.set(hash, load)
    return hash
  }

  keepOnly(hashes: Set<string>): void {
    for (const { name } of listFolder(this.folder))
      if (!hashes.has(name)) discard(path.join(this.folder, name))
  }
}
