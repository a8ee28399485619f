import nodeFs from 'node:fs'
import { fileURLToPath } from 'node:url'
import { portablePath, readIfPossible, statIfPresent } from '../../disk/files.js'
import { fs, path } from '../../disk/node.js'
import { hashOfPath, hashOfTree } from '../../disk/path-hash.js'
import { memoize, runState } from '../../process-state.js'
import { isObserving, report } from './report.js'
import { callerOf, isCalledByApp, isTools, observeCalls } from './stack.js'

const READERS = ['readFile', 'readdir', 'open', 'opendir', 'stat', 'access']
/** A larger file is not searched for dates. */
const LARGEST_TEXT = 4 << 20

function textOf(file: string): string | undefined {
  const isSmall = (statIfPresent(file)?.size ?? 0) <= LARGEST_TEXT
  return isSmall ? readIfPossible(file)?.toString('latin1') : undefined
}

function pathIn(target: unknown): string | undefined {
  const given =
    target instanceof URL && target.protocol === 'file:' ? fileURLToPath(target) : target
  return typeof given === 'string' ? path.resolve(given) : undefined
}

const LOADER = /^node:internal\/modules\//

/** A reused page would not write its file, such as a feed in `public/`. */
function observeWrites(root: string): void {
  for (const [name, index] of Object.entries({
    writeFile: 0,
    appendFile: 0,
    createWriteStream: 0,
    copyFile: 1,
    cp: 1,
    rename: 1,
  })) {
    const note: Parameters<typeof observeCalls>[2] = ({ args, callee }) => {
      const file = pathIn(args[index])
      const url = file && portablePath(root, file)
      if (url?.startsWith('public/') && isCalledByApp(callee))
        report({ kind: 'untracked', url: `a write to ${url}` }, { isWrite: true })
    }
    for (const [holder, key] of [
      [nodeFs, name],
      [nodeFs, `${name}Sync`],
      [nodeFs.promises, name],
    ] as const)
      if (key in holder) observeCalls(holder, key, note)
  }
}

export function observeFiles(root: string, onInstalled?: (path: string) => void): void {
  const hashes = runState<string>('file hashes')
  function reportTree(folder: string): void {
    const hash = memoize(hashes, folder + path.sep, () => hashOfTree(folder))
    report({ kind: 'file', url: portablePath(root, folder), hash, isTree: true })
  }
  const note: Parameters<typeof observeCalls>[2] = ({ args: [target, options], callee }) => {
    const file = pathIn(target)
    if (file === undefined || !isObserving()) return
    const url = portablePath(root, file)
    const isSystem = url.startsWith('..') && /^\/(proc|sys|dev|etc)\//.test(file)
    if (isSystem || /(^|\/)\.next(\/|$)/.test(url) || isTools(file)) return
    const caller = callerOf(callee)?.file ?? 'node:'
    const inPackage = /^(.*\bnode_modules\/(@[^/]+\/)?[^/]+)/.exec(url)?.[1]
    if (LOADER.test(caller)) onInstalled?.(inPackage ?? url)
    else if (isTools(caller)) return
    else if (inPackage) onInstalled?.(inPackage)
    else if ((options as { recursive?: boolean } | undefined)?.recursive) reportTree(file)
    else {
      const hash = memoize(hashes, file, () => hashOfPath(file))
      report(
        { kind: 'file', url, hash },
        { shape: `file ${path.extname(url)}`, text: textOf(file) },
      )
    }
  }
  // Native code, such as sharp's, reads files unseen. Mostly they are images.
  observeCalls(process, 'dlopen', ({ args: [, file] }) => {
    if (!isTools(String(file))) reportTree(path.join(root, 'public'))
  })
  for (const name of [
    ...READERS,
    ...READERS.map((each) => `${each}Sync`),
    'existsSync',
    'createReadStream',
  ]) {
    // This package's own calls keep the plain functions.
    Object.defineProperty(fs, name, { value: Reflect.get(nodeFs, name) })
    observeCalls(nodeFs, name, note)
  }
  for (const name of READERS) observeCalls(nodeFs.promises, name, note)
  observeWrites(root)
}
