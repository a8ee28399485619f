import nodeFs from 'node:fs'
import Module from 'node:module'
import { fileURLToPath } from 'node:url'
import { portablePath, readIfPossible, statIfPresent } from '../../disk/files.js'
import { fs, path } from '../../disk/node.js'
import { hashOfView, type PathView } from '../../disk/path-hash.js'
import { BUILD_OUTPUT, observer } from '../../fetch/reads.js'
import { memoize, runState } from '../../process-state.js'
import { observeCalls, onResult, type Call, type Note } from './calls.js'
import { isObserving, report } from './report.js'
import { callerOf, callersOf, isTools, originOfCall, originOfWork } from './stack.js'

/** A larger file is not searched for dates. */
const LARGEST_TEXT = 4 << 20
/** What the system says about itself, such as its C library or free memory. */
const SYSTEM = /^\/(proc|sys|dev(?!\/shm))\//
/** The compiled app, and the caches of Next and this package. The app may keep others beside them. */
const BUILDS_OWN =
  /[\\/]\.next($|[\\/](?!cache[\\/](?!multitenant|fetch-cache|turbopack|webpack|swc|\.)))/
/** The part of that which an app has a use for, as to make a service worker's list. */
const COMPILED = /[\\/]\.next[\\/](static($|[\\/])|BUILD_ID$|[\w-]+\.json$)/
const LOADER = /^node:internal\/modules\//

const root = process.cwd()
const hashes = runState<string>('file hashes')

function textOf(file: string): string | undefined {
  const isSmall = (statIfPresent(file)?.size ?? 0) <= LARGEST_TEXT
  return isSmall ? readIfPossible(file)?.toString('latin1') : undefined
}

function pathIn(target: unknown): string | undefined {
  if (target instanceof URL) return target.protocol === 'file:' ? fileURLToPath(target) : undefined
  const isPath = typeof target === 'string' || Buffer.isBuffer(target)
  return isPath ? path.resolve(String(target)) : undefined
}

/** From the project, unless the two have no folder in common: then it stays put if the project moves. */
function nameOf(file: string): string {
  const [one, other] = [file, root].map((each) => each.split(path.sep, 2).join())
  return one === other ? portablePath(root, file) : file
}

export function reportRead(file: string, view: PathView = {}): void {
  if (COMPILED.test(file)) return report({ kind: 'code', url: BUILD_OUTPUT }, { shape: 'code' })
  const hash = memoize(hashes, file + JSON.stringify(view), () => hashOfView(file, view))
  const hasContent = view.isDatabase || Object.keys(view).length === 0
  report(
    { kind: 'file', url: nameOf(file), hash, ...view },
    { shape: `file ${path.extname(file)}`, text: () => (hasContent ? textOf(file) : undefined) },
  )
}

/** A reused page would not write its file again. Outside the project, that is no part of any site. */
export function reportWrite(file: string): void {
  observer.beforeEffect?.()
  hashes.clear()
  const url = portablePath(root, file)
  if (!/^(\.\.|\.next|node_modules)(\/|$)/.test(url) && !path.isAbsolute(url))
    report({ kind: 'untracked', url: `a write to ${url}` }, { isWrite: true })
}

const isOfInterest = (file: string | undefined): file is string =>
  file !== undefined &&
  !SYSTEM.test(file) &&
  (!BUILDS_OWN.test(file) || COMPILED.test(file)) &&
  isObserving()

/** The path in an argument, if it was the app that asked and the path may matter. */
function appsPath({ args, callee }: Call, index = 0): string | undefined {
  const file = pathIn(args[index])
  return isOfInterest(file) && originOfWork(callee).author !== 'tools' ? file : undefined
}

/** Libraries look at times only to keep their own caches fresh. */
const KEEPS_A_CACHE = /^(@tailwindcss\/|(tailwindcss|graceful-fs|path-scurry|enhanced-resolve)$)/

/** The kind and size go with the content. Any other field, such as a time, counts once it is looked at. */
function observedStats(file: string, stats: unknown, isLink: boolean): unknown {
  function get(target: object, key: string | symbol): unknown {
    const value: unknown = Reflect.get(target, key)
    if (typeof value === 'function' && key !== 'constructor') return value.bind(target)
    if (typeof key !== 'string' || !(key in target) || /^(size|constructor)$/.test(key))
      return value
    const field = key.replace(/time(Ms|Ns)?$/, 'timeMs')
    if (!KEEPS_A_CACHE.test(originOfCall(get).name))
      reportRead(file, { field, isLink: isLink || undefined })
    return value
  }
  return stats && new Proxy(stats, { get })
}

const isRecursive = (options: unknown): boolean => !!Reflect.get(Object(options), 'recursive')

const write =
  (...indexes: number[]): Note =>
  (call) => {
    for (const file of indexes.map((index) => appsPath(call, index))) if (file) reportWrite(file)
  }

const look =
  (isLink: boolean): Note =>
  (call) => {
    const file = appsPath(call)
    if (!file) return undefined
    reportRead(file, { isEntry: true })
    return onResult(call.args, (stats) => observedStats(file, stats, isLink))
  }

const find: Note = (call) => {
  const file = appsPath(call)
  if (file) reportRead(file, { isEntry: true })
}

const copy: Note = (call) => {
  const file = appsPath(call)
  if (file) reportRead(file, statIfPresent(file)?.isDirectory() ? { isTree: true } : {})
  write(1)(call)
}

const glob: Note = ({ args: [patterns, options], callee }) => {
  if (!isObserving() || originOfCall(callee).author === 'tools') return
  const { cwd, exclude } = Object(options) as { cwd?: unknown; exclude?: unknown }
  // A function can't be kept. Without it, more names count.
  reportRead(pathIn(cwd) ?? process.cwd(), {
    glob: [patterns].flat().map(String),
    exclude: Array.isArray(exclude) ? exclude.map(String) : undefined,
  })
}

/** The app's open files, by descriptor. */
const opened = new Map<unknown, string>()

const lookAtOpened = (descriptor: unknown, args: unknown[]): ReturnType<Note> => {
  const file = opened.get(descriptor)
  return file ? onResult(args, (stats) => observedStats(file, stats, false)) : undefined
}

const open: Note = (call) => {
  const file = appsPath(call)
  if (!file) return undefined
  const [, flags] = call.args
  const { O_WRONLY, O_RDWR } = nodeFs.constants
  reportRead(file)
  if (typeof flags === 'number' ? flags & (O_WRONLY | O_RDWR) : /^r?s?[wa+]/.test(String(flags)))
    reportWrite(file)
  return onResult(call.args, (handle) => {
    const descriptor: unknown = Reflect.get(Object(handle), 'fd') ?? handle
    opened.set(descriptor, file)
    if (typeof handle === 'object')
      observeCalls(handle!, 'stat', ({ args }) => lookAtOpened(descriptor, args))
    return handle
  })
}

/** Node's own reading of a module ends in one of these, even where it holds on to the plain `readFileSync`. */
function observeLoader(onModule: (name: string) => void): void {
  function note(given: unknown): void {
    const file = pathIn(given)
    if (isOfInterest(file) && !BUILDS_OWN.test(file) && !isTools(file) && fs.existsSync(file))
      onModule(moduleName(file))
  }
  observeCalls(Module.prototype, '_compile', ({ args }) => note(args[1]))
  observeCalls(nodeFs, 'openSync', ({ args, callee }) => {
    if (args[0] instanceof URL && callersOf(callee, 2).some(({ file }) => LOADER.test(file)))
      note(args[0])
  })
}

function reader(onModule: (name: string) => void): Note {
  return (call) => {
    const file = pathIn(call.args[0])
    if (!isOfInterest(file) || isTools(file)) return
    if (!COMPILED.test(file) && LOADER.test(callerOf(call.callee)?.file ?? ''))
      onModule(moduleName(file))
    else if (appsPath(call)) reportRead(file, isRecursive(call.args[1]) ? { isTree: true } : {})
  }
}

/** A module that was loaded from outside the bundles: its package's folder, or else its file. */
export function moduleName(file: string): string {
  const name = nameOf(file)
  return /^(.*\bnode_modules\/(@[^/]+\/)?[^/]+)/.exec(name)?.[1] ?? name
}

/** What each function of `fs` does, in all three of its forms. */
function notes(onModule: (name: string) => void): [names: string, note: Note][] {
  return [
    ['readFile readdir opendir openAsBlob createReadStream ReadStream', reader(onModule)],
    ['exists access readlink realpath', find],
    ['stat', look(false)],
    ['lstat', look(true)],
    ['fstat', ({ args }) => lookAtOpened(args[0], args)],
    ['open', open],
    ['glob', glob],
    ['copyFile cp link', copy],
    ['rename', write(0, 1)],
    ['symlink', write(1)],
    [
      'writeFile appendFile createWriteStream WriteStream mkdir mkdtemp mkdtempDisposable rm rmdir ' +
        'unlink truncate chmod lchmod chown lchown utimes lutimes',
      write(0),
    ],
  ]
}

/** The names in `fs` and `fs/promises` that `observeFiles` deals with. */
export const FILE_FUNCTIONS = notes(() => {})
  .flatMap(([names]) => names.split(' '))
  .flatMap((name) => [name, `${name}Sync`])

export function observeFiles(onModule: (name: string) => void): void {
  // This package's own calls keep the plain functions.
  for (const name of FILE_FUNCTIONS)
    Object.defineProperty(fs, name, { value: Reflect.get(nodeFs, name) })
  for (const [names, note] of notes(onModule)) {
    for (const name of names.split(' ')) {
      observeCalls(nodeFs, name, note)
      observeCalls(nodeFs, `${name}Sync`, note)
      observeCalls(nodeFs.promises, name, note)
    }
  }
  observeLoader(onModule)
}
