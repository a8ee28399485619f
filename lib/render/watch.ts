import childProcess from 'node:child_process'
import diagnostics from 'node:diagnostics_channel'
import nodeFs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { Socket } from 'node:net'
import { fileURLToPath } from 'node:url'
import { portablePath } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import type { Read } from '../fetch/reads.js'
import { ownRequest } from '../http/own-request.js'
import { redactUrl } from '../http/secrets.js'
import { environment, memoize } from '../process-state.js'
import { hashOfPath } from '../disk/path-hash.js'

// Watches a build worker for what the app reads without this package: variables, files, the network.

type Report = (read: Read) => void
type AnyFunction = (...args: never[]) => unknown

const NOT_THE_APP = /^node:|[\\/]node_modules[\\/]@?next[\\/]/
const OWN_CODE = new URL('..', import.meta.url).href

/** Whether the function was called by the app or its packages, rather than by Next, Node or the watcher. */
function isCalledByApp(callee: AnyFunction): boolean {
  const { prepareStackTrace, stackTraceLimit } = Error
  const holder: { stack?: NodeJS.CallSite[] } = {}
  Error.stackTraceLimit = 4
  Error.prepareStackTrace = (_, sites) => sites
  Error.captureStackTrace(holder, callee)
  const file = holder.stack
    ?.map((site) => site.getFileName())
    .find((name) => name && name !== 'node:internal/util')
  Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  return !!file && !NOT_THE_APP.test(file) && !file.startsWith(OWN_CODE)
}

/** Next's own switches, and those by which libraries choose a proxy, colours or logging. */
const NOT_CONTENT =
  /^(__NEXT|NEXT_(?!PUBLIC_)(RUNTIME|PHASE|PRIVATE|DEBUG|OTEL|MANUAL|MINIMAL|RSPACK|DEPLOYMENT|TELEMETRY|CPU)|MULTITENANT_|UNDICI_|TURBOPACK|(NODE_(ENV|OPTIONS|DEBUG)|DEBUG|TERM|COLORTERM|(FORCE|NO)_COLOR|(npm_config_)?((https?|all|no)_?)?proxy)$)/i

export function watchVariables(report: Report): void {
  const seen = new Set<string>()
  function note(name: string | symbol, trap: AnyFunction): void {
    if (typeof name !== 'string' || seen.has(name)) return
    if (NOT_CONTENT.test(name)) seen.add(name)
    else if (isCalledByApp(trap)) {
      seen.add(name)
      report({ kind: 'variable', url: name })
    }
  }
  function get(target: NodeJS.ProcessEnv, name: string | symbol): unknown {
    note(name, get)
    return Reflect.get(target, name)
  }
  function has(target: NodeJS.ProcessEnv, name: string | symbol): boolean {
    note(name, has)
    return Reflect.has(target, name)
  }
  process.env = new Proxy(environment, {
    get,
    has,
    set: (target, name, value) => Reflect.set(target, name, value),
  })
}

/** Calls `note` with the arguments of each call that the app makes to the function. */
function watchCalls(
  holder: object,
  name: string,
  note: (args: unknown[], self: unknown) => (() => void) | undefined,
): void {
  const original = Reflect.get(holder, name) as (...args: unknown[]) => unknown
  function watched(this: unknown, ...args: unknown[]): unknown {
    const report = note(args, this)
    if (report && isCalledByApp(watched)) report()
    return original.apply(this, args)
  }
  // Its symbols tell `util.promisify` how to wrap it.
  for (const key of Object.getOwnPropertySymbols(original))
    Reflect.set(watched, key, Reflect.get(original, key))
  Reflect.set(holder, name, watched)
}

const FILE_READERS = ['readFile', 'readdir', 'open', 'opendir', 'stat', 'access']

export function watchFiles(report: Report, root: string): void {
  const hashes = new Map<string, string>()
  const note = ([target, options]: unknown[]): (() => void) | undefined => {
    const given =
      target instanceof URL && target.protocol === 'file:' ? fileURLToPath(target) : target
    if (typeof given !== 'string') return undefined
    const file = path.resolve(given)
    const url = portablePath(root, file)
    const isSystem = url.startsWith('..') && /^\/(proc|sys|dev|etc)\//.test(file)
    if (isSystem || /(^|\/)(node_modules|\.next)(\/|$)/.test(url)) return undefined
    if ((options as { recursive?: boolean } | undefined)?.recursive)
      return () => report({ kind: 'untracked', url: `every file below ${url}` })
    return () => report({ kind: 'file', url, hash: memoize(hashes, file, () => hashOfPath(file)) })
  }
  for (const name of [
    ...FILE_READERS,
    ...FILE_READERS.map((each) => `${each}Sync`),
    'existsSync',
    'createReadStream',
  ]) {
    // This package's own calls keep the plain functions.
    Object.defineProperty(fs, name, { value: Reflect.get(nodeFs, name) })
    watchCalls(nodeFs, name, note)
  }
  for (const name of FILE_READERS) watchCalls(nodeFs.promises, name, note)
  syncBuiltinESMExports()
}

/** Databases and other programs. A pool may serve one page in another's context, so these count for the whole route. */
export function watchConnections(report: Report): void {
  const untracked = (url: string): (() => void) | undefined =>
    ownRequest.getStore() ? undefined : () => report({ kind: 'untracked', url, isForRoute: true })
  const foreign = new WeakSet<object>()
  watchCalls(
    Socket.prototype,
    'connect',
    (_, socket) => void (ownRequest.getStore() || foreign.add(socket as object)),
  )
  watchCalls(Socket.prototype, 'write', (_, socket) =>
    foreign.has(socket as object) ? untracked('a connection used outside remember') : undefined,
  )
  for (const name of ['spawn', 'spawnSync', 'exec', 'execSync', 'execFile', 'execFileSync'])
    watchCalls(childProcess, name, () => untracked('another program'))
  syncBuiltinESMExports()
}

export function watchNetwork(report: Report): void {
  const untracked = (what: string): void => {
    if (!ownRequest.getStore()) report({ kind: 'untracked', url: what })
  }
  // Next swaps the global for a version that may answer from memory, so the watch goes outside it.
  const watched = (inner: typeof fetch): typeof fetch =>
    new Proxy(inner, {
      apply(target, self, args: Parameters<typeof fetch>) {
        const url = args[0] instanceof Request ? args[0].url : String(args[0])
        if (/^https?:/i.test(url)) untracked(`plain fetch of ${redactUrl(url)}`)
        return Reflect.apply(target, self, args)
      },
    })
  let current = watched(globalThis.fetch)
  Object.defineProperty(globalThis, 'fetch', {
    configurable: true,
    enumerable: true,
    get: () => current,
    set: (next: typeof fetch) => (current = watched(next)),
  })
  for (const channel of ['undici:request:create', 'http.client.request.start']) {
    diagnostics.subscribe(channel, () => untracked('an HTTP request made without cachedFetch'))
  }
}
