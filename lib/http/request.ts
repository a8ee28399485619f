import { invalidArgument } from '../errors.js'
import { redactUrl } from './secrets.js'

/** A request in one spelling: lower-case headers in order, and the body as bytes. */
export interface HttpRequest {
  url: string
  method: string
  headers: [string, string][]
  body?: Buffer
  redirect?: RequestRedirect
  /** It came through `node:http`. See `private-replies.ts`. */
  isRaw?: true
}

function headerList(init: HeadersInit | undefined, url: string): [string, string][] {
  try {
    return init ? [...new Headers(init)] : []
  } catch {
    // The platform's message quotes the value, which may be a token.
    throw invalidArgument(
      `A header for ${redactUrl(url)} is not valid HTTP. Look for a line break or a character outside Latin-1.`,
    )
  }
}

/** All of the request but its body. */
export function toRequest(input: string | URL, init: RequestInit): HttpRequest {
  const url = String(input)
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw invalidArgument(
      `"${redactUrl(url.replace(/^(\s*\w+:\/\/)?.*@/s, '$1…@'))}" is not a URL. Give a whole one, starting with https:// or http://.`,
    )
  }
  const method = init.method?.toUpperCase() ?? 'GET'
  if (init.body != null && (method === 'GET' || method === 'HEAD')) {
    throw invalidArgument(
      `A ${method} request can't have a body (${redactUrl(url)}). Set method: 'POST'.`,
    )
  }
  const redirect = init.redirect === 'follow' ? undefined : init.redirect
  return { url, method, headers: headerList(init.headers, url), redirect }
}

export function isHashable(body: unknown): boolean {
  const kind = Object.prototype.toString.call(body).slice(8, -1)
  return (
    ArrayBuffer.isView(body) ||
    ['String', 'ArrayBuffer', 'Blob', 'File', 'FormData', 'URLSearchParams'].includes(kind)
  )
}

/** Adds the bytes and content type that `fetch` would send. */
export async function withBody(request: HttpRequest, body: BodyInit): Promise<HttpRequest> {
  if (!isHashable(body)) {
    throw invalidArgument(
      `The body for ${redactUrl(request.url)} can't be hashed. Pass a string (JSON.stringify an object), bytes, a Blob, FormData or URLSearchParams; read a stream first.`,
    )
  }
  let bytes: Buffer
  let type: string | null = 'text/plain;charset=UTF-8'
  // A string needs no real I/O, which would reorder the page's payload.
  if (typeof body === 'string') bytes = Buffer.from(body)
  else {
    const encoded = new Response(body)
    type = encoded.headers.get('content-type')
    bytes = Buffer.from(await encoded.arrayBuffer())
  }
  const random = body instanceof FormData ? type?.split('boundary=')[1] : undefined
  if (random) {
    // The same form must give the same bytes, so its random boundary becomes a fixed one.
    const parts = bytes.toString('latin1').split(random)
    let boundary = 'multitenant-form-boundary'
    while (parts.some((part) => part.includes(boundary))) boundary += '-x'
    bytes = Buffer.from(parts.join(boundary), 'latin1')
    type = `multipart/form-data; boundary=${boundary}`
  }
  const headers = new Headers(request.headers)
  if (type && !headers.has('content-type')) headers.set('content-type', type)
  return { ...request, headers: [...headers], body: bytes }
}

export function headerValue(request: HttpRequest, name: string): string | undefined {
  return request.headers.find(([key]) => key === name)?.[1]
}

/** What requests for different entries of one sort have in common. */
export function requestShape({ method, url, body }: HttpRequest): string {
  const { origin, pathname, searchParams } = new URL(url)
  const query = searchParams.get('query') ?? body?.toString() ?? ''
  const firstField = /\{(?:\s|\\n)*(\w+)/.exec(query.replace(/^\s*\{/, ''))?.[1]
  const names = [...new Set(searchParams.keys())].sort()
  const type = searchParams.get('content_type')
  return [method, origin, pathname.split('/').length, type, firstField, ...names].join(' ')
}

/** How messages name a request. */
export function describeRequest(request: HttpRequest): string {
  return `${request.method} ${redactUrl(request.url)}`
}

/** `fetch` refuses credentials in a URL; this moves them to the header that they stand for. */
export function withoutUrlCredentials(request: HttpRequest): { url: URL; headers: Headers } {
  const url = new URL(request.url)
  const headers = new Headers(request.headers)
  if ((url.username || url.password) && !headers.has('authorization')) {
    const pair = `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`
    headers.set('authorization', `Basic ${Buffer.from(pair).toString('base64')}`)
  }
  url.username = url.password = ''
  return { url, headers }
}
