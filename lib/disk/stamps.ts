import type { Stats } from 'node:fs'
import { statIfPresent } from './files.js'
import { digest, digestFile } from './hash.js'
import { fs } from './node.js'
import { readSealed, writeSealed } from './sealed.js'

/** A file of another version is passed over, which only costs the hashing. */
const VERSION = 2
/** A file's size and two times. */
const WIDTH = 3
const HASH_LENGTH = 24
/** No path has this in it, and JSON needn't escape it, which would make it far slower to read. */
const SEPARATOR = '//'

/** Large sites have many files, so these are a few long values. */
interface Saved {
  names: string
  hashes: string
  numbers: string
}

/** What this user can't read, no build of theirs can. */
function hashIfReadable(file: string, { size, mtimeMs }: Stats): string {
  try {
    return digestFile(file)
  } catch {
    return digest(`${size} ${mtimeMs}`)
  }
}

/** File hashes that are computed again only when a file's size or times have changed. */
export class Stamps {
  private readonly file: string
  private readonly names: string[]
  private readonly hashes: string
  private readonly numbers: Float64Array
  private positions?: Map<string, number>
  /** Files are mostly asked for in the order in which they were saved. */
  private next = 0
  private readonly kept: Uint8Array
  private readonly added = new Map<string, [hash: string, stats: Stats]>()

  constructor(file: string) {
    this.file = file
    const { names, hashes = '', numbers = '' } = readSealed<Partial<Saved>>(file, VERSION) ?? {}
    this.names = names ? names.split(SEPARATOR) : []
    this.hashes = hashes
    this.numbers = new Float64Array(new Uint8Array(Buffer.from(numbers, 'base64')).buffer)
    this.kept = new Uint8Array(this.names.length)
  }

  private positionOf(name: string): number | undefined {
    if (this.names[this.next] === name) return this.next++
    this.positions ??= new Map(this.names.map((each, index) => [each, index]))
    const position = this.positions.get(name)
    if (position !== undefined) this.next = position + 1
    return position
  }

  private hashAt(position: number): string {
    return this.hashes.slice(position * HASH_LENGTH, (position + 1) * HASH_LENGTH)
  }

  /** The hash of the file's content; empty if it isn't a plain file. */
  hash(name: string, file: string, options = { followLinks: true }): string {
    const stats = statIfPresent(file, options)
    if (!stats?.isFile()) return ''
    const position = this.positionOf(name) ?? -1
    const { numbers } = this
    const at = position * WIDTH
    if (
      numbers[at] === stats.size &&
      numbers[at + 1] === stats.mtimeMs &&
      numbers[at + 2] === stats.ctimeMs
    ) {
      this.kept[position] = 1
      return this.hashAt(position)
    }
    const [hash, known] = this.added.get(name) ?? []
    if (hash && known?.ctimeMs === stats.ctimeMs && known.size === stats.size) return hash
    this.added.set(name, [hashIfReadable(file, stats), stats])
    return this.added.get(name)![0]
  }

  /** Only what is looked at or recorded is saved; this carries other names over. */
  keep(isWanted: (name: string) => boolean): void {
    this.names.forEach((name, position) => (this.kept[position] = isWanted(name) ? 1 : 0))
  }

  /** Notes a file that was just written. */
  record(name: string, file: string, hash: string): void {
    this.added.set(name, [hash, fs.statSync(file)])
  }

  save(): void {
    if (this.added.size === 0) return
    const added = new Map(this.added)
    const [names, hashes, numbers] = [[] as string[], [] as string[], [] as number[]]
    function push(name: string, [hash, { size, mtimeMs, ctimeMs }]: [string, Stats]): void {
      names.push(name)
      hashes.push(hash)
      numbers.push(size, mtimeMs, ctimeMs)
      added.delete(name)
    }
    this.names.forEach((name, position) => {
      const at = position * WIDTH
      const fresh = added.get(name)
      if (fresh) push(name, fresh)
      else if (this.kept[position]) {
        names.push(name)
        hashes.push(this.hashAt(position))
        numbers.push(this.numbers[at]!, this.numbers[at + 1]!, this.numbers[at + 2]!)
      }
    })
    for (const name of [...added.keys()].sort()) push(name, added.get(name)!)
    try {
      const bytes = Buffer.from(Float64Array.from(numbers).buffer)
      const saved: Saved = {
        names: names.join(SEPARATOR),
        hashes: hashes.join(''),
        numbers: bytes.toString('base64'),
      }
      writeSealed(this.file, saved, VERSION)
    } catch {
      // Without it, the next build hashes the files again.
    }
  }
}
