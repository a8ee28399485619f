import { discard, writeAtomic } from '../../disk/files.js'
import { path } from '../../disk/node.js'

// Next salts the IDs of cached functions with its key for Server Actions, which it draws at random
// every two weeks, and on each new machine. A static site has no actions, so any key will do for it.

const keyFile = (root: string): string => path.join(root, '.next', 'cache', '.rscinfo')

/** If this build is killed, one for a server must not find the key still valid. */
const VALID_MS = 30_000

/** Before the compiler starts. */
export function fixActionIds(root: string): void {
  const key = Buffer.alloc(32).toString('base64')
  try {
    writeAtomic(
      keyFile(root),
      JSON.stringify({ 'encryption.key': key, 'encryption.expire_at': Date.now() + VALID_MS }),
    )
  } catch {
    // The cache's first entry reports the disk.
  }
}

export const releaseActionIds = (root: string): void => discard(keyFile(root))
