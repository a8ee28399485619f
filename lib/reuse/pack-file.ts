import zlib from 'node:zlib'
import { fs } from '../disk/node.js'

// A pack is a row of frames: the sizes before and after compression, a CRC-32, then Brotli data.
// Neighbouring pages have most of their bytes in common, so a frame holds several.

const HEAD = 12
export const FRAME_BYTES = 512 << 10

const BROTLI = {
  params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 2, [zlib.constants.BROTLI_PARAM_LGWIN]: 20 },
}

export function toFrame(bytes: Buffer): Buffer {
  const data = zlib.brotliCompressSync(bytes, BROTLI)
  const head = Buffer.alloc(HEAD)
  ;[bytes.length, data.length, zlib.crc32(data)].forEach((value, index) =>
    head.writeUInt32LE(value, index * 4),
  )
  return Buffer.concat([head, data])
}

export interface Frame {
  /** Where its bytes start among all the pack's, before compression. */
  start: number
  size: number
  /** The compressed data. Undefined if it is damaged. */
  load(): Buffer | undefined
}

export function frameInMemory(start: number, frame: Buffer): Frame {
  return { start, size: frame.readUInt32LE(0), load: () => frame.subarray(HEAD) }
}

export function frameOnDisk(
  descriptor: number,
  start: number,
  position: number,
  head: Buffer,
): Frame {
  const [size, length, checksum] = [0, 4, 8].map((at) => head.readUInt32LE(at)) as [
    number,
    number,
    number,
  ]
  function load(): Buffer | undefined {
    const data = Buffer.allocUnsafe(length)
    const isWhole = fs.readSync(descriptor, data, 0, length, position + HEAD) === length
    return isWhole && zlib.crc32(data) === checksum ? data : undefined
  }
  return { start, size, load }
}

/** The frames, as far as they can be made out. */
export function readFrames(descriptor: number): Frame[] {
  const frames: Frame[] = []
  const { size: end } = fs.fstatSync(descriptor)
  const head = Buffer.alloc(HEAD)
  for (let position = 0, start = 0; fs.readSync(descriptor, head, 0, HEAD, position) === HEAD;) {
    const next = position + HEAD + head.readUInt32LE(4)
    if (next > end) break
    frames.push(frameOnDisk(descriptor, start, position, head))
    start += head.readUInt32LE(0)
    position = next
  }
  return frames
}

export function inflate(frame: Frame): Buffer | undefined {
  const data = frame.load()
  return data && zlib.brotliDecompressSync(data, { chunkSize: Math.max(frame.size + 1, 64) })
}

export function frameAt(frames: Frame[], offset: number): Frame | undefined {
  let [low, high] = [0, frames.length - 1]
  while (low < high) {
    const middle = (low + high + 1) >>> 1
    if (frames[middle]!.start <= offset) low = middle
    else high = middle - 1
  }
  return frames[low]
}
