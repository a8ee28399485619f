import { digest } from '../disk/hash.js'
import { fs } from '../disk/node.js'
import { memoize } from '../process-state.js'
import type { Item, Model } from './model.js'
import { hashNumber, term } from './terms.js'

/**
 * A snapshot is one file that never changes:
 *
 *   records | rows | terms | postings | header (JSON) | the header's length (4 bytes)
 *
 * A record is an item's light part (`sys`, short values, links) and then its heavy fields, each as
 * JSON, so that filters parse little. Rows stand in the API's default order. `terms` is sorted, and
 * `postings` has the row for each. Opening reads the index alone.
 */
export const SNAPSHOT_VERSION = 1

export const ROW = { offset: 0, light: 1, heavy: 2, hash: 3, updatedAt: 4, width: 5 } as const

export interface SnapshotHeader {
  version: number
  model: Model
  recordBytes: number
  rowCount: number
  postingCount: number
}

export interface ByteSource {
  size: number
  isClosed?: boolean
  read(offset: number, length: number): Buffer
  close(): void
}

export function fileSource(file: string): ByteSource {
  const descriptor = fs.openSync(file, 'r')
  return {
    size: fs.fstatSync(descriptor).size,
    read(offset, length) {
      // The descriptor may be another file's by now.
      if (this.isClosed) throw new Error(`${file} has been replaced.`)
      const bytes = Buffer.allocUnsafe(length)
      if (fs.readSync(descriptor, bytes, 0, length, offset) < length)
        throw new Error(`${file} is cut short.`)
      return bytes
    },
    close() {
      this.isClosed = true
      fs.closeSync(descriptor)
    },
  }
}

export function memorySource(bytes: Buffer): ByteSource {
  return {
    size: bytes.length,
    read: (offset, length) => bytes.subarray(offset, offset + length),
    close: () => {},
  }
}

/** Raised when the engine's answers change, so that none is kept from an older one. */
const ENGINE = 1
/** A list is searched and then shown, once in each locale. */
const MOST_PARSED = 20_000
const MODULUS = 2 ** 48

export const EVERYTHING = [term.type('Entry'), term.type('Asset')].map(hashNumber)

export class Snapshot {
  readonly model: Model
  readonly rows: Float64Array
  readonly terms: Float64Array
  readonly postings: Uint32Array
  readonly source: ByteSource
  readonly modelHash: string
  private readonly parsed = new Map<number, Item>()
  private readonly sums = new Map<number, number>()

  constructor(source: ByteSource) {
    const length = source.read(source.size - 4, 4).readUInt32LE()
    const header = JSON.parse(
      source.read(source.size - 4 - length, length).toString(),
    ) as SnapshotHeader
    if (header.version !== SNAPSHOT_VERSION)
      throw new Error(`Unknown snapshot version ${header.version}.`)
    const cells = header.rowCount * ROW.width
    const index = new Uint8Array(
      source.read(header.recordBytes, cells * 8 + header.postingCount * 12),
    ).buffer
    this.rows = new Float64Array(index, 0, cells)
    this.terms = new Float64Array(index, cells * 8, header.postingCount)
    this.postings = new Uint32Array(index, (cells + header.postingCount) * 8, header.postingCount)
    this.source = source
    this.model = header.model
    this.modelHash = digest(`${ENGINE} ${JSON.stringify(header.model)}`)
  }

  get size(): number {
    return this.rows.length / ROW.width
  }

  /** Equal for equal content, however the snapshot came about. */
  get state(): string {
    return this.stateOf(EVERYTHING)
  }

  cell(row: number, column: number): number {
    return this.rows[row * ROW.width + column]!
  }

  private firstAtLeast(hash: number): number {
    let [low, high] = [0, this.terms.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if (this.terms[middle]! < hash) low = middle + 1
      else high = middle
    }
    return low
  }

  /** The rows under a term's hash, in default order. */
  find(hash: number): Uint32Array {
    return this.postings.subarray(this.firstAtLeast(hash), this.firstAtLeast(hash + 1))
  }

  /** Changes whenever the model does, or any item under these terms. Parses no item. */
  stateOf(scope: number[]): string {
    const sum = (hash: number): number =>
      this.find(hash).reduce((total, row) => (total + this.cell(row, ROW.hash)) % MODULUS, 0)
    return digest(
      this.modelHash + scope.map((hash) => memoize(this.sums, hash, () => sum(hash))).join(),
    )
  }

  /** The item with `null` in place of each heavy field. Callers share it, so they must not change it. */
  light(row: number): Item {
    if (this.parsed.size >= MOST_PARSED) this.parsed.clear()
    const read = (): Buffer =>
      this.source.read(this.cell(row, ROW.offset), this.cell(row, ROW.light))
    return memoize(this.parsed, row, () => JSON.parse(read().toString()) as Item)
  }

  item(row: number): Item {
    const light = this.cell(row, ROW.light)
    const bytes = this.source.read(this.cell(row, ROW.offset), light + this.cell(row, ROW.heavy))
    const item = JSON.parse(bytes.toString('utf8', 0, light)) as Item
    if (bytes.length > light) Object.assign(item.fields!, JSON.parse(bytes.toString('utf8', light)))
    return item
  }

  rowOf(type: string, id: string): number | undefined {
    return this.find(hashNumber(term.id(type, id))).find((row) => this.light(row).sys.id === id)
  }
}
