import nodeFs from 'node:fs'
import { fileURLToPath } from 'node:url'
import { portablePath, readIfPossible, statIfPresent } from '../../disk/files.js'
import { fs, path } from '../../disk/node.js'
import { hashOfPath } from '../../disk/path-hash.js'
import { memoize } from '../../process-state.js'
import { report } from './report.js'
import { isCalledByApp, watchCalls } from './stack.js'

const READERS = ['readFile', 'readdir', 'open', 'opendir', 'stat', 'access']
/** A larger file is not searched for dates. */
const LARGEST_TEXT = 4 << 20

function textOf(file: string): string | undefined {
  const isSmall = (statIfPresent(file)?.size ?? 0) <= LARGEST_TEXT
  return isSmall ? readIfPossible(file)?.toString('latin1') : undefined
}

export function watchFiles(root: string): void {
  const hashes = new Map<string, string>()
  const note: Parameters<typeof watchCalls>[2] = ({ args: [target, options], callee }) => {
    const given =
      target instanceof URL && target.protocol === 'file:' ? fileURLToPath(target) : target
    if (typeof given !== 'string') return
    const file = path.resolve(given)
    const url = portablePath(root, file)
    const isSystem = url.startsWith('..') && /^\/(proc|sys|dev|etc)\//.test(file)
    if (isSystem || /(^|\/)(node_modules|\.next)(\/|$)/.test(url) || !isCalledByApp(callee)) return
    if ((options as { recursive?: boolean } | undefined)?.recursive)
      report({ kind: 'untracked', url: `every file below ${url}` })
    else {
      const hash = memoize(hashes, file, () => hashOfPath(file))
      report(
        { kind: 'file', url, hash },
        { shape: `file ${path.extname(url)}`, text: textOf(file) },
      )
    }
  }
  for (const name of [
    ...READERS,
    ...READERS.map((each) => `${each}Sync`),
    'existsSync',
    'createReadStream',
  ]) {
    // This package's own calls keep the plain functions.
    Object.defineProperty(fs, name, { value: Reflect.get(nodeFs, name) })
    watchCalls(nodeFs, name, note)
  }
  for (const name of READERS) watchCalls(nodeFs.promises, name, note)
}
