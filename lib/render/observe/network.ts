import childProcess from 'node:child_process'
import diagnostics from 'node:diagnostics_channel'
import http2 from 'node:http2'
import { Socket } from 'node:net'
import { throughCache } from '../../fetch/create-fetch.js'
import { loading } from '../../fetch/reads.js'
import { replaceFetch } from '../next-internals/fetch.js'
import { isObserving, report } from './report.js'
import { isCalledByApp, observeCalls } from './stack.js'

function untracked(url: string, method = 'any'): void {
  report({ kind: 'untracked', url }, { hasEffects: !/^(GET|HEAD)$/i.test(method) })
}

/** Databases and other programs. */
export function observeConnections(): void {
  const foreign = new WeakSet<object>()
  observeCalls(Socket.prototype, 'connect', ({ self }) => {
    // One that is opened inside `remember` may go back to a pool.
    if (isObserving() || loading.getStore()) foreign.add(self as object)
  })
  observeCalls(Socket.prototype, 'write', ({ self, callee }) => {
    if (foreign.has(self as object) && isCalledByApp(callee))
      untracked('a connection used outside remember')
  })
  // It writes to its socket natively, and gRPC is built on it.
  const { connect } = http2
  http2.connect = ((...args: Parameters<typeof connect>) => {
    const session = connect(...args)
    observeCalls(session, 'request', () => untracked('an HTTP/2 request made outside remember'))
    return session
  }) as typeof connect
  for (const name of ['spawn', 'spawnSync', 'exec', 'execSync', 'execFile', 'execFileSync']) {
    observeCalls(childProcess, name, ({ callee }) => {
      if (isCalledByApp(callee)) untracked('another program')
    })
  }
}

export function observeRequests(): void {
  const plain = globalThis.fetch
  const cached = throughCache(plain)
  // Node sets its own dispatcher as it loads `Response`. One that the app sets may hold a certificate.
  const dispatcher = (): unknown =>
    Response && Reflect.get(globalThis, Symbol.for('undici.globalDispatcher.1'))
  const usual = dispatcher()
  replaceFetch((input, init) =>
    (isObserving() && dispatcher() === usual ? cached : plain)(input, init),
  )
  for (const channel of ['undici:request:create', 'http.client.request.start']) {
    diagnostics.subscribe(channel, (message) => {
      const { method } = (message as { request: { method: string } }).request
      untracked('an HTTP request made without fetch', method)
    })
  }
}
