import { isUtf8 } from 'node:buffer'
import { codeOf, HttpStatusError, MultitenantError } from '../errors.js'
import { describeRequest, headerValue, type HttpRequest } from './request.js'
import { isSecretName } from './secret-names.js'
import { scrub, secretsOf } from './secrets.js'

export interface Reply {
  status: number
  headers: Record<string, string>
  text: string
  /** The body as it came, where `text` can't give it back. */
  bytes?: Buffer
  /** Where redirects led, without secrets. */
  finalUrl?: string
}

export const bodyOf = ({ bytes, text }: Reply): Buffer => bytes ?? Buffer.from(text)

const REPLY_LIMIT_MB = 128

/** Headers about one transfer. They differ between equal replies, so they count only for who asks by name. */
const TRANSFER_HEADER =
  /^(date|age|via|vary|expires|accept-ranges|alt-svc|nel|report-to|reporting-endpoints|server|server-timing|strict-transport-security|cf-(ray|cache-status)|x-(cache.*|timer|served-by|varnish|runtime|response-time|amz-cf-.*|amzn-.*|vercel-.*)|access-control-.*)$|request-?id|trace|rate-?limit/
/** These are not true of a stored body. */
const FRAMING_HEADER = /^(connection|keep-alive|transfer-encoding|content-(length|encoding))$/

export const isTransferHeader = (name: string): boolean => TRANSFER_HEADER.test(name)

export function safeHeaders(headers: Record<string, string>): Record<string, string> {
  const isSafe = (name: string): boolean =>
    !FRAMING_HEADER.test(name) && (!isSecretName(name) || /next|page|continuation/.test(name))
  return Object.fromEntries(Object.entries(headers).filter(([name]) => isSafe(name)))
}

export function decodeBody(bytes: Buffer, type = ''): string {
  let charset = /charset="?([\w-]+)/i.exec(type)?.[1] ?? 'utf-8'
  if (bytes[0] === 0xff && bytes[1] === 0xfe) charset = 'utf-16le'
  else if (bytes[0] === 0xfe && bytes[1] === 0xff) charset = 'utf-16be'
  else if (bytes[0] === 0xef && bytes[1] === 0xbb) charset = 'utf-8'
  try {
    // Streaming avoids Node's shortcut that reads windows-1252 as Latin-1.
    const decoder = new TextDecoder(charset)
    return decoder.encoding === 'utf-8'
      ? decoder.decode(bytes)
      : decoder.decode(bytes, { stream: true }) + decoder.decode()
  } catch (error) {
    if (codeOf(error) !== 'ERR_ENCODING_NOT_SUPPORTED') throw error
    return new TextDecoder().decode(bytes)
  }
}

export interface Readable {
  status: number
  headers: Iterable<[string, string]>
  body: (AsyncIterable<Uint8Array> & { cancel(): Promise<void> }) | null
}

/** Reads the body as text, and stops as soon as it passes the limit. */
export async function readReply(request: HttpRequest, response: Readable): Promise<Reply> {
  const headers: Reply['headers'] = {}
  for (const [name, value] of response.headers)
    headers[name] = Object.hasOwn(headers, name) ? `${headers[name]}, ${value}` : value
  const limit = REPLY_LIMIT_MB * 2 ** 20
  const tooLarge = (): MultitenantError =>
    new MultitenantError(
      'MULTITENANT_REPLY_TOO_LARGE',
      `The reply to ${describeRequest(request)} is over the limit of ${REPLY_LIMIT_MB} MB. Ask for it in pages.`,
    )
  if (response.body && Number(headers['content-length']) > limit) {
    await response.body.cancel()
    throw tooLarge()
  }
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of response.body ?? []) {
    if ((size += chunk.length) > limit) throw tooLarge()
    chunks.push(chunk)
  }
  const bytes = Buffer.concat(chunks)
  const text = decodeBody(bytes, headers['content-type'])
  const isExact = isUtf8(bytes) && Buffer.byteLength(text) === bytes.length
  return { status: response.status, headers, text, ...(!isExact && { bytes }) }
}

function startOf(request: HttpRequest, reply: Reply, length: number): string {
  return scrub(reply.text.slice(0, length + 8192), secretsOf(request)).slice(0, length)
}

const oneLine = (text: string): string => text.replace(/[\s\p{Cc}]+/gu, ' ').trim()

const REPLY = Symbol.for('multitenant-prerender.reply')

/** Keeps the whole reply with an error, where no log shows it. */
export function withReply<Failure extends Error>(error: Failure, reply: Reply): Failure {
  return Object.defineProperty(error, REPLY, { value: reply })
}

export function replyOf(error: unknown): Reply | undefined {
  return error instanceof Error ? (Reflect.get(error, REPLY) as Reply | undefined) : undefined
}

export function statusError(request: HttpRequest, reply: Reply): HttpStatusError {
  const body = startOf(request, reply, 4096)
  const advice = reply.status === 401 || reply.status === 403 ? ' Check the token.' : ''
  const said = body ? `: ${oneLine(body.slice(0, 300))}` : '.'
  const message = `${describeRequest(request)} answered ${reply.status}${said}${advice}`
  return withReply(new HttpStatusError(message, { status: reply.status, body }), reply)
}

/** The parsed body; null for an empty one. */
export function parseJson(request: HttpRequest, reply: Reply): unknown {
  try {
    return JSON.parse(reply.text)
  } catch {
    if (reply.text.trim() === '') return null
    const type = reply.headers['content-type'] ?? 'no content type'
    throw new MultitenantError(
      'MULTITENANT_INVALID_REPLY',
      `${describeRequest(request)} answered ${reply.status} with ${type}, which is not JSON. It starts: ${oneLine(startOf(request, reply, 200))}\nCheck the URL, or pass as: 'response' to get text.`,
    )
  }
}

function isGraphQl(request: HttpRequest, errors: unknown[]): boolean {
  return (
    /graphql|[?&]query=/i.test(request.url + headerValue(request, 'content-type')) ||
    /"(query|extensions)"\s*:/.test(request.body?.toString() ?? '') ||
    errors.every((error) => typeof (error as { message?: unknown } | null)?.message === 'string')
  )
}

/** GraphQL reports a failed query with status 200. */
export function rejectGraphQlFailure(request: HttpRequest, reply: Reply, value: unknown): void {
  const { errors, data } = (value ?? {}) as Record<string, unknown>
  if (!Array.isArray(errors) || errors.length === 0) return
  if (Object.keys(value as object).some((key) => !['errors', 'data', 'extensions'].includes(key)))
    return
  const hasData = data != null && Object.values(data).some((field) => field !== null)
  if (hasData || !isGraphQl(request, errors)) return
  const message = `${describeRequest(request)} answered with GraphQL errors and no data: ${oneLine(startOf(request, reply, 400))}`
  throw withReply(new MultitenantError('MULTITENANT_INVALID_REPLY', message), reply)
}

const PASSING =
  /INTERNAL_SERVER_ERROR|RESOURCES_EXHAUSTED|RATE_LIMIT|THROTTLED|SERVICE_UNAVAILABLE|TIMEOUT/

/** Whether a GraphQL reply lacks data because of a fault that may pass. */
export function hasPassingError(text: string): boolean {
  if (!text.includes('"errors"') || !PASSING.test(text)) return false
  type Coded = { code?: unknown; contentful?: { code?: unknown } }
  try {
    const results = [JSON.parse(text)].flat() as { errors?: { extensions?: Coded }[] }[]
    return results.some(({ errors = [] }) =>
      errors.some(({ extensions }) =>
        PASSING.test(`${String(extensions?.code)} ${String(extensions?.contentful?.code)}`),
      ),
    )
  } catch {
    return false
  }
}
