import { once } from 'node:events'
import http from 'node:http'
import type { AddressInfo } from 'node:net'
import { Readable } from 'node:stream'
import { codeOf, invalidArgument, messageOf } from '../errors.js'
import { errorResponse } from '../http/incoming.js'
import type { Status } from './status/board.js'
import { statusPage } from './status/page.js'

export interface Served {
  status(): Status
  webhook(request: Request): Promise<Response>
}

const HEADERS = {
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
  'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
}

/** A tenant's trouble leaves it healthy: a restart would not help, and would hold up the others. */
function health({ state, tenants }: Status): Response {
  const failing = tenants.filter(({ error }) => error).map(({ tenant }) => tenant)
  const isHealthy = state === 'watching' || state === 'compiling'
  return Response.json({ state, failing }, { status: isHealthy ? 200 : 503 })
}

async function answer(served: Served, incoming: http.IncomingMessage): Promise<Response> {
  const { method = 'GET' } = incoming
  const url = new URL(incoming.url!, 'http://watch.invalid')
  // Some CMSs' plugins choose the path.
  if (method === 'POST') {
    const headers = Object.entries(incoming.headers).map(([name, value]) => [name, String(value)])
    const init = { method, headers, body: Readable.toWeb(incoming), duplex: 'half' }
    return served.webhook(new Request(url, init as object))
  }
  const pages: Record<string, ((status: Status) => Response) | undefined> = {
    '/': (status) =>
      new Response(statusPage(status), { headers: { 'content-type': 'text/html; charset=utf-8' } }),
    '/status.json': (status) => Response.json(status),
    '/health': health,
  }
  const page = pages[url.pathname]
  if (!page && url.pathname !== '/webhook')
    return errorResponse(404, 'not_found', 'Use /, /status.json, /health or /webhook.')
  if (page && /^(GET|HEAD)$/.test(method)) return page(served.status())
  return errorResponse(405, 'method_not_allowed', `Use ${page ? 'GET' : 'POST'}.`)
}

/** Serves the status, the health check and the webhook. */
export async function serve(
  served: Served,
  { port, host }: { port: number; host: string },
): Promise<{ url: string; close(): void }> {
  const server = http.createServer((incoming, outgoing) => {
    void answer(served, incoming)
      .catch(() => errorResponse(400, 'bad_request', 'The request could not be read.'))
      .then(async (response) => {
        outgoing.writeHead(response.status, { ...HEADERS, ...Object.fromEntries(response.headers) })
        outgoing.end(await response.text())
      })
  })
  try {
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    throw invalidArgument(
      `Can't listen on ${host}, port ${port} (${codeOf(error) ?? messageOf(error)}). Choose another --port or --host.`,
    )
  }
  const bound = server.address() as AddressInfo
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${bound.port}`,
    close: () => void server.close().closeAllConnections(),
  }
}
