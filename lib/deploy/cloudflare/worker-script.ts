// The Worker that serves every tenant from one R2 bucket. "multitenant deploy" copies this file, so it
// imports nothing. All that it knows of a site is in the bucket.

type Fields = Record<string, string>

/** What the bucket holds for each domain. */
export interface SiteRoutes {
  version: 1
  tenant: string
  /** Of the site's objects. */
  prefix: string
  /** By path, with each segment in its usual encoding and no final slash. These come first. */
  moved: Record<string, [to: string, status: number]>
  redirects: [expression: string, to: string, status: number][]
  headers: [expression: string, headers: Fields][]
  /** Files' own headers, and `:status`. By decoded path, or by folder and ending. */
  files: Record<string, Fields>
  folders: [folder: string, ending: string, headers: Fields][]
  /** The pages whose paths end as a file's would, such as `/next.js`. */
  dotted?: string[]
  notFound: { prefix: string; file: string }[]
}

interface Stored {
  /** Absent for a HEAD request. */
  body?: ReadableStream
  /** Of the whole object. */
  size: number
  httpEtag: string
  httpMetadata?: { contentType?: string }
}

/** The bytes that a request asks for, as R2 takes them. */
type Part = { offset: number; length?: number } | { suffix: number }

/** Gives an object, or a part of it. */
type Read = (part?: Part) => Promise<Stored | null>

interface Env {
  SITES: {
    get(
      key: string,
      options?: { range?: Part },
    ): Promise<(Stored & { json(): Promise<SiteRoutes> }) | null>
    head(key: string): Promise<Stored | null>
  }
  /** The prefix of the domains' objects. */
  DOMAINS: string
}

const FRESH_MS = 5000
const MOST_REMEMBERED = 500
const LONGEST_KEY = 1024
const LARGEST_KEPT = 16 * 2 ** 20
const HASHED = /\/_next\/static\/(chunks|css|media|immutable)\//
const remembered = new Map<string, { at: number; site?: SiteRoutes }>()

const fits = (key: string): boolean => new TextEncoder().encode(key).length <= LONGEST_KEY
const own = <T>(record: Record<string, T>, key: string): T | undefined =>
  Object.hasOwn(record, key) ? record[key] : undefined
const plain = (status: number, text: string, headers?: Fields): Response =>
  new Response(`${text}\n`, { status, headers })

/** An exact domain wins, then the longest wildcard. */
async function siteOf(host: string, env: Env): Promise<SiteRoutes | undefined> {
  const labels = host.replace(/\.$/, '').split('.')
  const names = labels.map((_, index) => labels.slice(index).join('.'))
  for (const name of [`exact/${names[0]}`, ...names.map((each) => `below/${each}`)]) {
    let found = remembered.get(name)
    if (!found || Date.now() - found.at > FRESH_MS) {
      found = { at: Date.now(), site: await (await env.SITES.get(env.DOMAINS + name))?.json() }
      if (remembered.size >= MOST_REMEMBERED) remembered.clear()
      remembered.set(name, found)
    }
    if (found.site) return found.site
  }
  return undefined
}

function redirect(status: number, to: string, { search }: URL): Response {
  const location = to.includes('?') ? to : to.replace(/(?=#|$)/, () => search)
  return new Response(null, { status, headers: { location } })
}

function byRule(site: SiteRoutes, url: URL): Response | undefined {
  const usual = url.pathname
    .replace(/\/$/, '')
    .replace(/[^/]+/g, (segment) => encodeURIComponent(decodeURIComponent(segment)))
  const moved = own(site.moved, usual)
  if (moved) return redirect(moved[1], moved[0], url)
  for (const [expression, to, status] of site.redirects) {
    const pattern = new RegExp(expression)
    if (pattern.test(url.pathname)) return redirect(status, url.pathname.replace(pattern, to), url)
  }
  return undefined
}

function headersOf(site: SiteRoutes, url: URL, object: Stored): Fields {
  const rules = site.headers.filter(([expression]) => new RegExp(expression).test(url.pathname))
  return Object.assign(
    {
      'content-type': object.httpMetadata?.contentType ?? 'application/octet-stream',
      'cache-control': 'public, max-age=0, must-revalidate',
    },
    ...rules.map(([, headers]) => headers),
  )
}

function partAskedBy({ method, headers }: Request): Part | undefined {
  const [, first, last] = /^bytes=(\d{0,15})-(\d{0,15})$/.exec(headers.get('range') ?? '') ?? []
  if (method !== 'GET' || !(first || last)) return undefined
  if (!first) return { suffix: Number(last) }
  const length = last ? Number(last) - Number(first) + 1 : undefined
  return length === undefined || length > 0 ? { offset: Number(first), length } : undefined
}

/** Where the part starts, and where it ends. It is empty if the object has no such bytes. */
function boundsOf(part: Part, size: number): [start: number, end: number] {
  if ('suffix' in part) return [Math.max(0, size - part.suffix), size]
  return [part.offset, Math.min(size, part.offset + (part.length ?? size))]
}

function fromBucket(request: Request, env: Env, key: string): Read {
  if (request.method === 'HEAD') return () => env.SITES.head(key)
  return (range) =>
    env.SITES.get(key, { range }).catch(async (error: unknown) => {
      // R2 may refuse a range past the end.
      const object = range && (await env.SITES.head(key))
      const [start, end] = object ? boundsOf(range, object.size) : [0, 1]
      if (start < end) throw error
      return object!
    })
}

/** For a file that is named by its content. The object's key holds the tenant, and so the cache's key does. */
function fromEdge(request: Request, env: Env, key: string): Read {
  const address = new URL(`/.multitenant-kept/${encodeURIComponent(key)}`, request.url).href
  return async (part) => {
    const cache = await caches.open('multitenant')
    let kept = await cache.match(address)
    if (!kept) {
      const object = await env.SITES.get(key)
      if (!object || (object.size > LARGEST_KEPT && !part)) return object
      if (object.size > LARGEST_KEPT) {
        await object.body!.cancel()
        return fromBucket(request, env, key)(part)
      }
      const { size, httpEtag, httpMetadata } = object
      const about = encodeURIComponent(JSON.stringify({ size, httpEtag, httpMetadata }))
      kept = new Response(await new Response(object.body).arrayBuffer(), {
        headers: { 'cache-control': 'max-age=31536000', 'x-object': about },
      })
      // The visitor needs the file even if the cache is full.
      await cache.put(address, kept.clone()).catch(() => {})
    }
    const object = JSON.parse(decodeURIComponent(kept.headers.get('x-object')!)) as Stored
    const body = part
      ? (await kept.blob()).slice(...boundsOf(part, object.size)).stream()
      : kept.body!
    return { ...object, body }
  }
}

/** Null if there is no such object. One read is enough, unless a range is asked of an older version. */
async function send(
  request: Request,
  read: Read,
  fieldsOf: (object: Stored) => Fields,
  status: number,
): Promise<Response | null> {
  const part = status === 200 ? partAskedBy(request) : undefined
  const object = await read(part)
  if (!object) return null
  const { body, size, httpEtag } = object
  const headers = new Headers(fieldsOf(object))
  if (status === 200) {
    headers.set('etag', httpEtag)
    headers.set('accept-ranges', 'bytes')
    const known = request.headers.get('if-none-match')
    if (known === '*' || known?.includes(httpEtag)) status = 304
  }
  if (part && status === 200) {
    if (![null, httpEtag].includes(request.headers.get('if-range'))) {
      await body?.cancel()
      return send(new Request(request.url), read, fieldsOf, status)
    }
    const [start, end] = boundsOf(part, size)
    if (start >= end) {
      await body?.cancel()
      return plain(416, 'The file has no such range.', { 'content-range': `bytes */${size}` })
    }
    headers.set('content-range', `bytes ${start}-${end - 1}/${size}`)
    status = 206
  }
  const isEmpty = [204, 205, 304].includes(status)
  const hasBody = !isEmpty && request.method === 'GET'
  if (!hasBody) await body?.cancel()
  if (!isEmpty && status !== 206) headers.set('content-length', String(size))
  // A file with a Content-Encoding is stored in it.
  const options = {
    status,
    headers,
    encodeBody: headers.has('content-encoding') ? 'manual' : 'automatic',
  }
  return new Response(hasBody ? body : null, options)
}

/** The files that may answer the path, the likely one first. */
function filesFor(site: SiteRoutes, path: string, isKnownFile: boolean): string[] {
  if (path.endsWith('/')) return [`${path}index.html`]
  const isFile = isKnownFile || (/\.[a-z0-9]+$/i.test(path) && !site.dotted?.includes(path))
  return isFile ? [path, `${path}.html`] : [`${path}.html`, path]
}

async function answer(request: Request, site: SiteRoutes, env: Env): Promise<Response> {
  const url = new URL(request.url)
  const path = decodeURIComponent(url.pathname)
  const moved = byRule(site, url)
  if (moved) return moved
  const keyOf = (at: string): string => site.prefix + at.slice(1)
  async function sendFile(file: string, given: Fields = {}): Promise<Response | null> {
    if (!fits(keyOf(file))) return null
    const { ':status': status = '200', ...fields } = given
    const isHashed = HASHED.test(file) && fields['cache-control']?.includes('immutable')
    const read = (isHashed ? fromEdge : fromBucket)(request, env, keyOf(file))
    return send(
      request,
      read,
      (object) => ({ ...headersOf(site, url, object), ...fields }),
      +status,
    )
  }
  if (!/^\/(\/|\.multitenant-)|\/\.\.?(\/|$)|[\\\0]/.test(path)) {
    const ofFile =
      own(site.files, path) ??
      site.folders.find(([folder, end]) => path.startsWith(folder) && path.endsWith(end))?.[2]
    for (const file of filesFor(site, path, !!ofFile)) {
      const response = await sendFile(file, file === path ? ofFile : undefined)
      if (response) return response
    }
    const isFolder = path.endsWith('/')
    const other = keyOf(isFolder ? `${path.slice(0, -1)}.html` : `${path}/index.html`)
    if (path !== '/' && fits(other) && (await env.SITES.head(other)))
      return redirect(308, isFolder ? url.pathname.slice(0, -1) : `${url.pathname}/`, url)
  }
  const page = site.notFound.find(({ prefix }) => `${path}/`.startsWith(`${prefix}/`))
  return (
    (page && (await sendFile(`/${page.file}`, { ':status': '404' }))) ?? plain(404, 'Not found.')
  )
}

export default {
  async fetch(request: Request, env: Env): Promise<Response> {
    const site = await siteOf(new URL(request.url).hostname, env)
    if (!site) return plain(404, 'No site has this host.')
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return plain(405, 'Use GET or HEAD.', { allow: 'GET, HEAD' })
    try {
      return await answer(request, site, env)
    } catch (error) {
      if (error instanceof URIError) return plain(400, 'The path is not valid percent-encoding.')
      throw error
    }
  },
}
