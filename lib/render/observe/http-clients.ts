import http, { type ClientRequest } from 'node:http'
import https from 'node:https'
import type { Socket } from 'node:net'
import { NO_LOCALE } from '../../fetch/cached-fetch.js'
import { notePassedOn, readAsClient, readingRequest } from '../../fetch/client-reads.js'
import { loading, startRead } from '../../fetch/reads.js'
import { ownRequest } from '../../http/own-request.js'
import { proxyVariable } from '../../http/proxy.js'
import { bodyOf, type Reply } from '../../http/reply.js'
import type { HttpRequest } from '../../http/request.js'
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
  `ca cert key pfx secureContext secureOptions checkServerIdentity servername socketPath
  localAddress lookup family insecureHTTPParser maxHeaderSize`.split(/\s+/)
/** Where a cloud's machine gets its credentials. */
const CREDENTIAL_HOST = /^(169\.254\.|fd00:ec2:|metadata(\.google\.internal\.?)?$)/
/** A new connection, a wait for consent, or a signature that holds the time. */
const OWN_HEADERS = ['upgrade', 'expect', 'x-amz-date']
/** A request that is not ended by then may be waiting for its answer. */
const PATIENCE_MS = 500
/** These are about the connection, and `fetch` sets its own. */
const HOP_HEADER =
  /^(host|connection|proxy-.*|keep-alive|content-length|transfer-encoding|accept-encoding)$/i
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
    !CREDENTIAL_HOST.test(host) &&
    !OWN_HEADERS.some((name) => request.hasHeader(name)) &&
    (request.method === 'GET' ||
      (request.method === 'POST' &&
        agent.maxSockets === Infinity &&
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

function originOf({ protocol }: Agent, { host, port }: Options): string {
  return new URL(`${protocol}//${host.includes(':') ? `[${host}]` : host}:${port}`).origin
}

function hold(agent: Agent, request: ClientRequest, options: Options): void {
  const record = startRead()
  const socket = new HeldSocket(request, options.timeout ?? agent.options.timeout ?? 0)
  const { path, method } = request
  const url = path.startsWith('/') ? originOf(agent, options) + path : path
  const leaving = new AbortController()
  // A page that gives up goes on without the reply, which must be on record before it ends.
  socket.once('close', () => socket.readableEnded || leaving.abort())
  held.add(request)

  async function toRequest(): Promise<HttpRequest | undefined> {
    const { headers, body } = socket.written
    const asked = await readingRequest(url, {
      method,
      headers: headers.filter(([name]) => !HOP_HEADER.test(name)),
      body: body.length > 0 ? new Uint8Array(body) : undefined,
      redirect: 'manual',
    })
    return asked && { ...asked, isRaw: true }
  }
  async function send(isWhole: boolean): Promise<void> {
    const asked = isWhole ? await toRequest() : undefined
    const call =
      asked && ({ request: asked, locale: NO_LOCALE, as: 'http', signal: leaving.signal } as const)
    const reply = call && (await readAsClient(call, record))
    if (reply) return answer(socket, reply)
    await notePassedOn(url, record, { hasEffects: !asked })
    ownRequest.run(true, () =>
      agent.createSocket(request, options, (error, real) =>
        error ? socket.destroy(error) : socket.sendOn(real),
      ),
    )
  }
  let timer: NodeJS.Timeout | undefined
  void new Promise<boolean>((resolve) => {
    request.once('finish', () => resolve(true))
    socket.once('held', () => (timer = setTimeout(resolve, PATIENCE_MS, false)))
  })
    .finally(() => clearTimeout(timer))
    .then(send)
    .catch((error: Error) => socket.destroy(error))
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
