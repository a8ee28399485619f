import type * as Undici from 'undici'
import { requireOwn } from '../../disk/own-package.js'
import { codeOf } from '../../errors.js'
import { proxyOptions, proxyVariable } from '../../http/proxy.js'
import type { HeaderMap } from '../headers.js'

// The SDK's own handler ignores HTTPS_PROXY.

interface SdkRequest {
  method: string
  protocol: string
  hostname: string
  port?: number
  path: string
  query?: Record<string, string | string[] | null>
  headers: HeaderMap
  body?: string | Buffer
}

interface Transport {
  handle(request: SdkRequest): Promise<{ response: object }>
  destroy(): void
}

/** No reply came, so neither the bucket nor the credentials are at fault. */
export class Unreachable extends Error {
  // The SDK tries again after an error of this name.
  override name = 'TimeoutError'

  constructor(host: string, cause: Error) {
    const proxy = proxyVariable('https') ?? proxyVariable('http')
    const advice = proxy
      ? `Check the endpoint, the proxy in ${proxy}, and NO_PROXY`
      : 'Check the endpoint, or set HTTPS_PROXY if this network needs a proxy'
    super(`${host} could not be reached (${cause.message || codeOf(cause)}). ${advice}`, { cause })
  }
}

/** As a signature has it. */
const escape = (text: string): string =>
  encodeURIComponent(text).replace(
    /[!'()*]/g,
    (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`,
  )

function searchOf({ query = {} }: SdkRequest): string {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().map((value) => escape(name) + (value === null ? '' : `=${escape(value)}`)),
  )
  return pairs.length > 0 ? `?${pairs.sort().join('&')}` : ''
}

export function createTransport(): Transport {
  const { EnvHttpProxyAgent } = requireOwn<typeof Undici>('undici')
  const agent = new EnvHttpProxyAgent({
    ...proxyOptions(),
    connectTimeout: 30_000,
    // It runs while a file is being sent.
    headersTimeout: 300_000,
    bodyTimeout: 60_000,
  })
  return {
    async handle(request) {
      const { protocol, hostname, port, path, body } = request
      const host = port ? `${hostname}:${port}` : hostname
      // It is not signed, and undici refuses it.
      const { Expect: _one, expect: _other, ...headers } = request.headers
      const reply = await agent
        .request({
          origin: `${protocol}//${host}`,
          path: path + searchOf(request),
          method: request.method as Undici.Dispatcher.HttpMethod,
          headers,
          body,
        })
        .catch((error: Error) => Promise.reject(new Unreachable(host, error)))
      return {
        response: { statusCode: reply.statusCode, headers: reply.headers, body: reply.body },
      }
    },
    destroy: () => void agent.destroy().catch(() => {}),
  }
}
