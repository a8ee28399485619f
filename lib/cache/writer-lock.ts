import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { now } from '../clock.js'
import { claim, discard, readIfPossible, statIfPresent } from '../disk/files.js'
import { uniqueName } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import { environment } from '../process-state.js'
import { isProcessAlive, withLock } from './lock.js'

// One command at a time may write a project's sites. The processes that it starts share its lock.

const VARIABLE = 'MULTITENANT_WRITER'
const HEARTBEAT_MS = 500
const SILENCE_MS = 8000

const folderIn = (root: string): string => path.join(root, '.next', 'cache', 'multitenant')
const fileIn = (root: string): string => path.join(folderIn(root), 'locks', 'writer')
const ownerIn = (root: string): string | undefined => readIfPossible(fileIn(root))?.toString()

/** When Linux started the process, which tells it from a later one with its ID. Empty elsewhere. */
function birthOf(pid: number): string {
  const fields = readIfPossible(`/proc/${pid}/stat`)?.toString().split(') ').at(-1)!.split(' ')
  return fields?.[0] === 'Z' ? 'ended' : (fields?.[19] ?? '')
}

async function isAlive(root: string, owner: string): Promise<boolean> {
  const [host, pid, birth] = owner.split('\n')
  if (host === hostname() && birth) return birthOf(Number(pid)) === birth
  if (host === hostname() && !isProcessAlive(Number(pid))) return false
  const beat = (): number | undefined => statIfPresent(fileIn(root))?.mtimeMs
  const first = beat()
  for (const until = now() + SILENCE_MS; now() < until && beat() === first;) await sleep(100)
  return beat() !== undefined && beat() !== first
}

function busy(owner: string): MultitenantError {
  const [host, pid, , command] = owner.split('\n')
  return new MultitenantError(
    'MULTITENANT_BUSY',
    `"${command}" is writing this project's sites (process ${pid}${host === hostname() ? '' : ` on ${host}`}). Nothing was changed. Stop it or let it end, or work in another folder.`,
  )
}

/** Throws if another command has taken over from the one that this process works for. */
export function confirmWriter(root: string): void {
  const owner = ownerIn(root)
  if (owner && owner !== environment[VARIABLE]) throw busy(owner)
}

/** Makes this process the writer until it ends, or throws. A folder that can't be written has no lock. */
export async function becomeWriter(root: string, command: string): Promise<void> {
  if (environment[VARIABLE] && ownerIn(root) === environment[VARIABLE]) return
  const file = fileIn(root)
  const own = [hostname(), process.pid, birthOf(process.pid), command, uniqueName()].join('\n')
  function tryClaim(): void {
    try {
      claim(file, own)
    } catch {
      // The cache's first write reports the disk.
    }
  }
  await withLock(folderIn(root), 'writer', async () => {
    const owner = ownerIn(root)
    if (owner && (await isAlive(root, owner))) throw busy(owner)
    discard(file)
    tryClaim()
  })
  environment[VARIABLE] = own
  setInterval(() => {
    // Someone may have deleted `.next`.
    if (ownerIn(root) === own) fs.utimes(file, now() / 1000, now() / 1000, () => {})
    else tryClaim()
  }, HEARTBEAT_MS).unref()
  process.on('exit', () => ownerIn(root) === own && discard(file))
}
