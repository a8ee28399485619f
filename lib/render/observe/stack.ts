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
  /^node:|\[turbopack(-node)?\]|[\\/]node_modules[\\/](@?next|@swc[\\/]helpers|baseline-browser-mapping|caniuse-lite|react(-dom)?|multitenant-prerender)[\\/]/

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

/** Node runs a function from here when it was handed over as a callback, as in `.then(readFile)`. */
const RELAY =
  /^node:(internal\/(process\/task_queues|timers|async_local_storage)|events|async_hooks)/
const UNNAMED: Origin = { author: 'app', name: 'the app' }

/** Whose call it is. One that no code can be seen to have made counts as the app's. */
export function originOfCall(callee: AnyFunction): Origin {
  const frame = callerOf(callee)
  return !frame || RELAY.test(frame.file) ? UNNAMED : originOf(frame)
}

/** The same, but it sees through one of the tools' wrappers, as in `cache(readFile)`. */
export function originOfWork(callee: AnyFunction): Origin {
  const [first, second] = callersOf(callee, 4)
  if (!first || RELAY.test(first.file)) return UNNAMED
  const origin = originOf(first)
  return origin.author === 'tools' &&
    !first.file.startsWith('node:') &&
    !first.file.startsWith(OWN_CODE)
    ? originOf(second)
    : origin
}

/** Whether the innermost calls are all a package's, so that the app's own code got nothing from them. */
export function isPackageLoading(frames: Frame[]): boolean {
  const authors = frames.map((frame) => originOf(frame).author).join(' ')
  return /^(tools )*(package )+tools/.test(authors)
}
