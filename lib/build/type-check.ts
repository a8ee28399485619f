import { FileHasher } from '../cache/file-hasher.js'
import { homeFolder } from '../cache/layout.js'
import { readIfPossible, writeAtomic } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { environment } from '../process-state.js'
import type { Settings } from '../site/settings.js'
import { readWorkspace } from '../reuse/workspace.js'

/** Carries the hash to the threads and processes that evaluate the config again. */
const VARIABLE = 'MULTITENANT_SOURCES'

const recordFile = (root: string): string => path.join(homeFolder(root), 'type-checked')

/** Whether these very sources have passed Next's type check, which takes longer than a small build. */
export function isTypeChecked(settings: Settings): boolean {
  if (!fs.existsSync(path.join(settings.root, 'tsconfig.json'))) return false
  const hash = (environment[VARIABLE] ??=
    readWorkspace(settings, new FileHasher(settings.root))?.withoutMarkdown ?? '')
  return hash !== '' && String(readIfPossible(recordFile(settings.root))) === hash
}

/** Call it after a build in which the check passed. */
export function noteTypeCheck(root: string): void {
  try {
    if (environment[VARIABLE]) writeAtomic(recordFile(root), environment[VARIABLE])
  } catch {
    // The next build checks again.
  }
}
