import childProcess from 'node:child_process'
import diagnostics from 'node:diagnostics_channel'
import { Socket } from 'node:net'
import { ownRequest } from '../../http/own-request.js'
import { redactUrl } from '../../http/secrets.js'
import { isWatching, report } from './report.js'
import { isCalledByApp, watchCalls } from './stack.js'

function untracked(url: string, method = 'any', shape = url): void {
  report({ kind: 'untracked', url }, { shape, hasEffects: !/^(GET|HEAD)$/i.test(method) })
}

/** Databases and other programs. */
export function watchConnections(): void {
  const foreign = new WeakSet<object>()
  watchCalls(Socket.prototype, 'connect', ({ self }) => {
    if (isWatching()) foreign.add(self as object)
  })
  watchCalls(Socket.prototype, 'write', ({ self, callee }) => {
    if (foreign.has(self as object) && isCalledByApp(callee))
      untracked('a connection used outside remember')
  })
  for (const name of ['spawn', 'spawnSync', 'exec', 'execSync', 'execFile', 'execFileSync']) {
    watchCalls(childProcess, name, ({ callee }) => {
      if (isCalledByApp(callee)) untracked('another program')
    })
  }
}

export function watchRequests(): void {
  // Next swaps the global for a version that may answer from memory, so the watch goes outside it.
  const watched = (inner: typeof fetch): typeof fetch =>
    new Proxy(inner, {
      apply(target, self, [input, init]: Parameters<typeof fetch>) {
        const request = input instanceof Request ? input : { url: String(input), method: 'GET' }
        if (/^https?:/i.test(request.url))
          untracked(
            `plain fetch of ${redactUrl(request.url)}`,
            init?.method ?? request.method,
            'fetch',
          )
        return ownRequest.run(true, () => Reflect.apply(target, self, [input, init]))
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
    diagnostics.subscribe(channel, (message) => {
      const { method } = (message as { request: { method: string } }).request
      untracked('an HTTP request made without cachedFetch', method)
    })
  }
}
