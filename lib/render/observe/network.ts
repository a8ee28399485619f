import diagnostics from 'node:diagnostics_channel'
import http2 from 'node:http2'
import net from 'node:net'
import tls from 'node:tls'
import { throughCache } from '../../fetch/create-fetch.js'
import { loading, observer } from '../../fetch/reads.js'
import { replaceFetch } from '../next-internals/fetch.js'
import { observeCalls, type Note } from './calls.js'
import { isHeld, observeHttpClients } from './http-clients.js'
import { isObserving, reportCall, reportUntracked } from './report.js'

/** Databases, and requests that don't go through the cache. */
export function observeConnections(onRequest?: () => void): void {
  const use: Note = ({ callee }) => reportCall('a connection used outside remember', callee)
  const foreign = new WeakSet<object>()
  observeCalls(net.Socket.prototype, 'connect', (call) => {
    if (!isObserving()) return
    observer.beforeEffect?.()
    foreign.add(call.self as object)
    use(call)
  })
  observeCalls(net.Socket.prototype, 'write', (call) => {
    if (foreign.has(call.self as object)) use(call)
  })
  for (const name of ['connect', 'createConnection']) observeCalls(net, name, use)
  observeCalls(tls, 'connect', use)
  // It writes to its socket natively, and gRPC is built on it.
  observeCalls(http2, 'connect', () => (session) => {
    observeCalls(session as object, 'request', () =>
      reportUntracked('an HTTP/2 request made outside remember'),
    )
    return session
  })
  for (const channel of ['undici:request:create', 'http.client.request.start']) {
    diagnostics.subscribe(channel, (message) => {
      const { request } = message as { request: { method: string } }
      if (isHeld(request) || !isObserving()) return
      const onlyReads = /^(GET|HEAD)$/i.test(request.method)
      reportUntracked("an HTTP request that the cache can't repeat", { onlyReads })
      onRequest?.()
    })
  }
}

/** Sends the global `fetch` and `node:http` through the cache, which records their reads. */
export function observeRequests(): void {
  observeHttpClients()
  const plain = globalThis.fetch
  const cached = throughCache(plain)
  // Node sets its own dispatcher as it loads `Response`. One that the app sets may hold a certificate.
  const dispatcher = (): unknown =>
    Response && Reflect.get(globalThis, Symbol.for('undici.globalDispatcher.1'))
  const usual = dispatcher()
  replaceFetch((input, init) =>
    (isObserving() && !loading.getStore() && dispatcher() === usual ? cached : plain)(input, init),
  )
}
