import { sha256 } from '../disk/hash.js'
import type { HttpRequest } from '../http/request.js'

/** Headers that follow a request through systems and never change its reply. */
const TRACING =
  /^(traceparent|tracestate|baggage|b3|x-b3-.+|sentry-trace|newrelic|uber-trace-id|x-datadog-.+|x-amzn-trace-id|x-cloud-trace-context|(x-)?request-id|x-correlation-id|x-trace-id|x-stripe-client-(telemetry|user-agent)|accept-encoding|connection|content-length)$/

export function significantHeaders(request: HttpRequest): [string, string][] {
  return request.headers.filter(([name]) => !TRACING.test(name))
}

/** `sha256(url)` for a plain GET. Anything else that may change the reply extends what is hashed. */
export function requestKey(request: HttpRequest): string {
  const { url, method, body, redirect } = request
  const headers = significantHeaders(request)
  if (method === 'GET' && headers.length === 0 && !redirect) return sha256(url)
  return sha256(
    JSON.stringify([url, method, headers, body ? sha256(body) : null, redirect ?? null]),
  )
}
