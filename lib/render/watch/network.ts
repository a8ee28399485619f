import childProcess from 'node:child_process'
import diagnostics from 'node:diagnostics_channel'
import { Socket } from 'node:net'
import { throughCache } from '../../fetch/create-fetch.js'
import { replaceFetch } from '../next-internals/fetch.js'
import { isWatching, report } from './report.js'
import { isCalledByApp, watchCalls } from './stack.js'

function untracked(url: string, method = 'any'): void {
  report({ kind: 'untracked', url }, { hasEffects: !/^(GET|HEAD)$/i.test(method) })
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
  const plain = globalThis.fetch
  const cached = throughCache(plain)
  replaceFetch((input, init) => (isWatching() ? cached : plain)(input, init))
  for (const channel of ['undici:request:create', 'http.client.request.start']) {
    diagnostics.subscribe(channel, (message) => {
      const { method } = (message as { request: { method: string } }).request
      untracked('an HTTP request made without fetch', method)
    })
  }
}
