import { AsyncResource } from 'node:async_hooks'
import http, { type ClientRequest } from 'node:http'
import https from 'node:https'
import type { Socket } from 'node:net'
import { NO_LOCALE } from '../../fetch/cached-fetch.js'
import { notePassedOn, readAsClient, readingRequest } from '../../fetch/client-reads.js'
import { loading, startRead } from '../../fetch/reads.js'
import { ownRequest } from '../../http/own-request.js'
import { proxyVariable } from '../../http/proxy.js'
import { bodyOf, type Reply } from '../../http/reply.js'
import { HeldSocket } from './held-socket.js'
import { isObserving } from './report.js'

// Every client that is built on `node:http` hands its request to an agent, to be given a socket.

type Options = https.RequestOptions & { host: string; port: number }

interface Agent extends https.Agent {
  protocol: string
  addRequest(request: ClientRequest, options: Options, ...rest: unknown[]): void
  createSocket(
    request: ClientRequest,
    options: object,
    done: (error: Error | null, socket: Socket) => void,
  ): void
}

const [plain, secure] = [http.Agent.prototype, https.Agent.prototype] as [Agent, Agent]

/** With any of these the cache's own connection would not do. */
const OWN_WAY =
  'ca cert key pfx secureContext checkServerIdentity socketPath localAddress lookup'.split(' ')
/** These are about the connection, and `fetch` sets its own. */
const HOP_HEADER =
  /^(host|connection|keep-alive|content-length|transfer-encoding|accept-encoding)$/i
/** A query is small, and has one of these types. An upload may never end before it is answered. */
const QUERY_TYPE = /json|graphql|x-www-form-urlencoded/

/** Whether the request would go where, and as, the cache would send it. */
function isUsual(agent: Agent, request: ClientRequest, given: Options): boolean {
  const options = { ...given, ...agent.options }
  const host = String(request.getHeader('host')).replace(/:\d+$|[[\]]/g, '')
  // A client that knows of a proxy gives it the whole URL.
  const isDirect = request.path.startsWith('/')
  return (
    [plain, secure].some(({ createConnection }) => agent.createConnection === createConnection) &&
    agent.createSocket === plain.createSocket &&
    OWN_WAY.every((name) => !Reflect.get(options, name)) &&
    options.rejectUnauthorized !== false &&
    (isDirect
      ? host === given.host
      : !!proxyVariable(/^https/.test(request.path) ? 'https' : 'http')) &&
    !['upgrade', 'expect'].some((name) => request.hasHeader(name)) &&
    (request.method === 'GET' ||
      (request.method === 'POST' &&
        QUERY_TYPE.test(String(request.getHeader('content-type') ?? 'json'))))
  )
}

function answer(socket: HeldSocket, reply: Reply): void {
  const { 'content-encoding': _encoding, 'transfer-encoding': _framing, ...headers } = reply.headers
  const body = bodyOf(reply)
  const status = `${reply.status} ${http.STATUS_CODES[reply.status] ?? ''}`
  socket.answer(status, { ...headers, 'content-length': body.length, connection: 'close' }, body)
}

const held = new WeakSet<object>()

/** Whether the request is recorded here, whichever way it goes. */
export const isHeld = (request: object): boolean => held.has(request)

function hold(agent: Agent, request: ClientRequest, options: Options): void {
  const record = startRead()
  const socket = new HeldSocket(request)
  held.add(request)
  async function send(): Promise<void> {
    const { target, headers, body } = socket.written
    const host = options.host.includes(':') ? `[${options.host}]` : options.host
    const { origin } = new URL(`${agent.protocol}//${host}:${options.port}`)
    const url = target.startsWith('/') ? origin + target : target
    const asked = await readingRequest(url, {
      method: request.method,
      headers: headers.filter(([name]) => !HOP_HEADER.test(name)),
      body: body.length > 0 ? new Uint8Array(body) : undefined,
      redirect: 'manual',
    })
    const reply =
      asked && (await readAsClient({ request: asked, locale: NO_LOCALE, as: 'http' }, record))
    // The client may need a cookie for its next request, and the cache keeps none.
    if (reply && !reply.hasCredential) return answer(socket, reply)
    await notePassedOn(url, record, { hasEffects: !asked })
    ownRequest.run(true, () =>
      agent.createSocket(request, options, (error, real) =>
        error ? socket.destroy(error) : socket.sendOn(real),
      ),
    )
  }
  request.once(
    'finish',
    AsyncResource.bind(() => void send().catch((error: Error) => socket.destroy(error))),
  )
}

/** Sends the requests of `node:http` and `node:https` through the cache, as those of `fetch`. */
export function observeHttpClients(): void {
  const { addRequest } = plain
  plain.addRequest = function (this: Agent, request, options, ...rest) {
    if (isObserving() && !loading.getStore() && isUsual(this, request, options))
      hold(this, request, options)
    else addRequest.call(this, request, options, ...rest)
  }
}
