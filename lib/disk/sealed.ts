import zlib from 'node:zlib'
import { readIfPossible, writeAtomic } from './files.js'
import { fromLines, toLines } from './long-json.js'

// A sealed file is JSON that opens with its format version and a CRC-32 of all that follows.
const OPENING = /^\{"version":(\d),"checksum":"([0-9a-f]{8})",$/
const OPENING_LENGTH = '{"version":1,"checksum":"00000000",'.length

const openingOf = (rest: string | Buffer, version: number): string =>
  `{"version":${version},"checksum":"${zlib.crc32(rest).toString(16).padStart(8, '0')}",`

/** Turns the text of a non-empty JSON object into a sealed file's text. */
export function seal(json: string, version = 1): string {
  const rest = json.slice(1)
  return openingOf(rest, version) + rest
}

/** For a value whose `long` members may not fit in a string. */
export function sealLong<T extends object>(
  value: T,
  long: (keyof T & string)[],
  version: number,
): Buffer {
  const rest = toLines(value, long)
  return Buffer.concat([Buffer.from(openingOf(rest, version)), rest])
}

export function unsealLong<T>(bytes: Buffer | undefined, version: number): T | undefined {
  return bytes && isIntact(bytes, version)
    ? (fromLines(bytes.subarray(OPENING_LENGTH)) as T)
    : undefined
}

export function looksSealed(bytes: Buffer): boolean {
  return OPENING.test(bytes.toString('latin1', 0, OPENING_LENGTH))
}

/** Whether the bytes are a whole, unaltered sealed file of this version. */
export function isIntact(bytes: Buffer, version = 1): boolean {
  const opening = OPENING.exec(bytes.toString('latin1', 0, OPENING_LENGTH))
  return (
    opening !== null &&
    Number(opening[1]) === version &&
    parseInt(opening[2]!, 16) === zlib.crc32(bytes.subarray(OPENING_LENGTH))
  )
}

export function unseal<T>(bytes: Buffer | undefined, version = 1): T | undefined {
  if (!bytes || !isIntact(bytes, version)) return undefined
  return JSON.parse(`{${bytes.toString('utf8', OPENING_LENGTH)}`) as T
}

export function writeSealed(file: string, value: object, version = 1): void {
  writeAtomic(file, seal(JSON.stringify(value), version))
}

/** The file's value, or undefined if it is absent, damaged or of another version. */
export function readSealed<T>(file: string, version = 1): T | undefined {
  return unseal(readIfPossible(file), version)
}
