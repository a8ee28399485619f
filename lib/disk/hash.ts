import crypto from 'node:crypto'
import { processState } from '../process-state.js'
import { fs } from './node.js'

export function sha256(data: string | Uint8Array): string {
  return crypto.hash('sha256', data)
}

/** 96 bits of SHA-256: enough to tell contents apart, short enough to keep one for each file. */
export function digest(data: string | Uint8Array): string {
  return sha256(data).slice(0, 24)
}

/** The same as `digest` of the file's bytes, in bounded memory. */
export function digestFile(file: string): string {
  const hash = crypto.createHash('sha256')
  const descriptor = fs.openSync(file, 'r')
  try {
    const chunk = Buffer.allocUnsafe(Math.min(fs.fstatSync(descriptor).size + 1, 1 << 20))
    for (let size; (size = fs.readSync(descriptor, chunk)) > 0;)
      hash.update(chunk.subarray(0, size))
  } finally {
    fs.closeSync(descriptor)
  }
  return hash.digest('hex').slice(0, 24)
}

/** Next watches the usual ways to random numbers, and takes a call for a reason to render later. So do a build's workers. */
const fillAtRandom = processState('random-values', () => {
  const { getRandomValues } = Object.getPrototypeOf(crypto.webcrypto) as Crypto
  return getRandomValues.bind(crypto.webcrypto)
})

export function uniqueName(): string {
  return fillAtRandom(Buffer.alloc(8)).toString('hex')
}

/** As `Math.random`. */
export const chance = (): number => fillAtRandom(new Uint32Array(1))[0]! / 2 ** 32
