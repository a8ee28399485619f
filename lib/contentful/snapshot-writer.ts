import { isLink, type Item, type Model } from './model.js'
import { ROW, SNAPSHOT_VERSION, type Snapshot, type SnapshotHeader } from './snapshot.js'
import { hashNumber, LONGEST_SYMBOL, term, termsOf } from './terms.js'

interface Draft {
  id: string
  updatedAt: number
  hash: number
  light: number
  heavy: number
  /** A new record, or the row that holds it in the base. */
  from: { bytes: Buffer; terms: number[] } | number
}

function isLight(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isLight)
  if (typeof value === 'string') return value.length <= LONGEST_SYMBOL
  return typeof value !== 'object' || value === null || isLink(value)
}

function toDraft(item: Item): Draft {
  const fields = Object.entries(item.fields ?? {})
  const heavy = Object.fromEntries(
    fields.filter(([, byLocale]) => !Object.values(byLocale).every(isLight)),
  )
  const lightFields =
    item.fields &&
    Object.fromEntries(fields.map(([id, value]) => [id, Object.hasOwn(heavy, id) ? null : value]))
  const lightText = JSON.stringify({ ...item, fields: lightFields })
  const bytes = Buffer.from(
    lightText + (Object.keys(heavy).length > 0 ? JSON.stringify(heavy) : ''),
  )
  const light = Buffer.byteLength(lightText)
  return {
    id: item.sys.id,
    updatedAt: Date.parse(item.sys.updatedAt) || 0,
    hash: hashNumber(bytes),
    light,
    heavy: bytes.length - light,
    from: { bytes, terms: [...termsOf(item)].map(hashNumber) },
  }
}

/** Changes that wait to be written. Each is kept as bytes, a fraction of its parsed size. */
export class Changes {
  private readonly drafts = new Map<string, Draft | undefined>()
  bytes = 0

  get size(): number {
    return this.drafts.size
  }

  put(item: Item): void {
    const draft = toDraft(item)
    this.bytes += draft.light + draft.heavy
    this.drafts.set(term.id(item.sys.type, item.sys.id), draft)
  }

  delete(type: string, id: string): void {
    this.drafts.set(term.id(type, id), undefined)
  }

  /** Writes `base` with these changes as a new snapshot, chunk by chunk. */
  write(base: Snapshot | undefined, model: Model, emit: (bytes: Uint8Array) => void): void {
    const replaced = new Set<number>()
    for (const name of this.drafts.keys()) {
      const [, type, id] = name.split(' ')
      const row = base?.rowOf(type!, id!)
      if (row !== undefined) replaced.add(row)
    }
    const added = [...this.drafts.values()].filter((draft) => draft !== undefined)
    writeSnapshot(inDefaultOrder(base, replaced, added), { base, model, emit })
  }
}

/** Newest first, then by ID. The base is in that order already, so its IDs are read only for ties. */
function inDefaultOrder(
  base: Snapshot | undefined,
  replaced: Set<number>,
  added: Draft[],
): Draft[] {
  added.sort((a, b) => b.updatedAt - a.updatedAt || (a.id < b.id ? -1 : a.id > b.id ? 1 : 0))
  const ordered: Draft[] = []
  let next = 0
  for (let row = 0; base && row < base.size; row++) {
    if (replaced.has(row)) continue
    const updatedAt = base.cell(row, ROW.updatedAt)
    const goesFirst = (draft: Draft | undefined): boolean =>
      !!draft &&
      (draft.updatedAt > updatedAt ||
        (draft.updatedAt === updatedAt && draft.id < base.light(row).sys.id))
    while (goesFirst(added[next])) ordered.push(added[next++]!)
    ordered.push({
      id: '',
      updatedAt,
      hash: base.cell(row, ROW.hash),
      light: base.cell(row, ROW.light),
      heavy: base.cell(row, ROW.heavy),
      from: row,
    })
  }
  return ordered.concat(added.slice(next))
}

/** Merges the base's sorted postings, renumbered, with those of the new records. */
function mergePostings(
  drafts: Draft[],
  base: Snapshot | undefined,
): { terms: Float64Array; postings: Uint32Array } {
  const moved = new Int32Array(base?.size ?? 0).fill(-1)
  const fresh: [hash: number, row: number][] = []
  drafts.forEach(({ from }, row) => {
    if (typeof from === 'number') moved[from] = row
    else for (const hash of from.terms) fresh.push([hash, row])
  })
  fresh.sort((a, b) => a[0] - b[0] || a[1] - b[1])
  const terms = new Float64Array((base?.terms.length ?? 0) + fresh.length)
  const postings = new Uint32Array(terms.length)
  let size = 0
  let next = 0
  const takeFreshBefore = (hash: number, row: number): void => {
    for (
      let each;
      (each = fresh[next]) && (each[0] < hash || (each[0] === hash && each[1] < row));
      next++
    ) {
      terms[size] = each[0]
      postings[size++] = each[1]
    }
  }
  base?.terms.forEach((hash, index) => {
    const row = moved[base.postings[index]!]!
    if (row < 0) return
    takeFreshBefore(hash, row)
    terms[size] = hash
    postings[size++] = row
  })
  takeFreshBefore(Infinity, 0)
  return { terms: terms.subarray(0, size), postings: postings.subarray(0, size) }
}

const CHUNK_BYTES = 1 << 20

function writeSnapshot(
  drafts: Draft[],
  to: { base?: Snapshot; model: Model; emit: (bytes: Uint8Array) => void },
): void {
  const { base, model, emit } = to
  const rows = new Float64Array(drafts.length * ROW.width)
  let recordBytes = 0
  let emitted = 0
  let chunk: Buffer[] = []
  /** Records that are neighbours in the base are read together. */
  let [start, end] = [0, 0]
  function takeNeighbours(): void {
    if (end > start) chunk.push(base!.source.read(start, end - start))
    start = end
  }
  drafts.forEach(({ from, light, heavy, hash, updatedAt }, row) => {
    rows.set([recordBytes, light, heavy, hash, updatedAt], row * ROW.width)
    const offset = typeof from === 'number' ? base!.cell(from, ROW.offset) : -1
    if (offset !== end) takeNeighbours()
    if (typeof from !== 'number') chunk.push(from.bytes)
    else [start, end] = [offset === end ? start : offset, offset + light + heavy]
    recordBytes += light + heavy
    if (recordBytes - emitted < CHUNK_BYTES && row < drafts.length - 1) return
    takeNeighbours()
    emit(chunk.length === 1 ? chunk[0]! : Buffer.concat(chunk))
    chunk = []
    emitted = recordBytes
  })
  const { terms, postings } = mergePostings(drafts, base)
  for (const table of [rows, terms, postings])
    emit(new Uint8Array(table.buffer, 0, table.byteLength))
  const header: SnapshotHeader = {
    version: SNAPSHOT_VERSION,
    model,
    recordBytes,
    rowCount: drafts.length,
    postingCount: terms.length,
  }
  const text = Buffer.from(JSON.stringify(header))
  const length = Buffer.alloc(4)
  length.writeUInt32LE(text.length)
  emit(Buffer.concat([text, length]))
}
