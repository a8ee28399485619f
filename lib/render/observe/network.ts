import diagnostics from 'node:diagnostics_channel'
import http2 from 'node:http2'
import net from 'node:net'
import tls from 'node:tls'
import { throughCache } from '../../fetch/create-fetch.js'
import { loading, observer } from '../../fetch/reads.js'
import { replaceFetch } from '../next-internals/fetch.js'
import { observeCalls, type Note } from './calls.js'
import { isObserving, reportCall, reportUntracked } from './report.js'

/** Databases, and clients that don't use `fetch`. */
export function observeConnections(): void {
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
      const { method } = (message as { request: { method: string } }).request
      const onlyReads = /^(GET|HEAD)$/i.test(method)
      reportUntracked('an HTTP request made without fetch', { onlyReads })
    })
  }
}

/** Sends the global `fetch` through the cache, which records its reads. */
export function observeRequests(): void {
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
