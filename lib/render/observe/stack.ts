import { fileURLToPath } from 'node:url'
import { portablePath } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { memoize } from '../../process-state.js'
import { originalFile } from './source-maps.js'

export type AnyFunction = (...args: never[]) => unknown

export interface Frame {
  file: string
  line: number
  column: number
}

/** Whose code it is. `tools` are Node, Next, React and this package. */
export type Author = 'app' | 'package' | 'tools'

const OWN_CODE = fileURLToPath(new URL('../..', import.meta.url))
const TOOLS =
  /^node:|\[turbopack\]|[\\/]node_modules[\\/](@?next|react(-dom)?|multitenant-prerender)[\\/]/

/** Next wraps the clock and random numbers, and `promisify` wraps anything. */
const WRAPPER = /node-environment-extensions|^node:internal\/util$/

/** The calls that led to `callee`, innermost first, with those that await them. */
export function callersOf(callee: AnyFunction, most: number): Frame[] {
  const { prepareStackTrace, stackTraceLimit } = Error
  const holder: { stack?: NodeJS.CallSite[] } = {}
  Error.stackTraceLimit = most
  Error.prepareStackTrace = (_, sites) => sites
  Error.captureStackTrace(holder, callee)
  const sites = holder.stack ?? []
  Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  return sites.flatMap((site) => {
    const name = site.getFileName()
    if (!name || WRAPPER.test(name)) return []
    const file = name.startsWith('file:') ? fileURLToPath(name) : name
    return { file, line: site.getLineNumber() ?? 1, column: site.getColumnNumber() ?? 1 }
  })
}

export const isTools = (file: string): boolean => TOOLS.test(file) || file.startsWith(OWN_CODE)

export const callerOf = (callee: AnyFunction): Frame | undefined => callersOf(callee, 4)[0]

/** Whether the app or a package of its own made the call. It doesn't look inside bundles. */
export function isCalledByApp(callee: AnyFunction): boolean {
  const frame = callerOf(callee)
  return frame !== undefined && !isTools(frame.file)
}

export interface Origin {
  author: Author
  /** The source file, or the package's name. */
  name: string
}

const origins = new Map<string, Origin>()

/** Looks inside bundles. Code that no source map explains counts as the app's own. */
export function originOf(frame: Frame | undefined): Origin {
  if (!frame || isTools(frame.file)) return { author: 'tools', name: '' }
  return memoize(origins, `${frame.file} ${frame.line} ${frame.column}`, (): Origin => {
    const file = originalFile(frame) ?? frame.file
    if (isTools(file)) return { author: 'tools', name: '' }
    const name = /.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file.split(path.sep).join('/'))?.[1]
    return name
      ? { author: 'package', name }
      : { author: 'app', name: portablePath(process.cwd(), file) }
  })
}

/** Calls `note` before each call of a function. It gets the stand-in too, to find the caller by. */
export function observeCalls(
  holder: object,
  name: string,
  note: (call: { args: unknown[]; self: unknown; callee: AnyFunction }) => void,
): void {
  const original = Reflect.get(holder, name) as (...args: unknown[]) => unknown
  function observed(this: unknown, ...args: unknown[]): unknown {
    note({ args, self: this, callee: observed })
    return original.apply(this, args)
  }
  // Its symbols tell `util.promisify` how to wrap it.
  for (const key of Object.getOwnPropertySymbols(original))
    Reflect.set(observed, key, Reflect.get(original, key))
  Reflect.set(holder, name, observed)
}
