import { warnUnwritable, type Store } from '../cache/store.js'
import { discard, listFolder, readIfPossible, statIfPresent, writeAtomic } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'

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

  /** For bytes that can't be loaded again. They stay in memory only if they can't be kept. */
  addMade(bytes: Buffer): string {
    const hash = this.add(() => bytes)
    if (this.sizeOf(hash) === bytes.length) this.fresh.delete(hash)
    return hash
  }

  /** Zero if it is not kept. */
  sizeOf(hash: string): number {
    return statIfPresent(path.join(this.folder, hash))?.size ?? 0
  }

  drop(hash: string): void {
    discard(path.join(this.folder, hash))
  }

  keepOnly(hashes: Set<string>): void {
    for (const { name } of listFolder(this.folder))
      if (!hashes.has(name)) discard(path.join(this.folder, name))
  }
}
