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
  notFound: { prefix: string; file: string }[]
}

interface Stored {
  body: ReadableStream
  size: number
  httpEtag: string
  httpMetadata?: { contentType?: string }
  range?: { offset?: number; length?: number; suffix?: number }
  json(): Promise<SiteRoutes>
}

interface Env {
  SITES: {
    get(key: string, options?: { range: Headers }): Promise<Stored | null>
    head(key: string): Promise<object | null>
  }
  /** The prefix of the domains' objects. */
  DOMAINS: string
}

const FRESH_MS = 5000
const MOST_REMEMBERED = 500
const LONGEST_KEY = 1024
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

async function send(
  request: Request,
  object: Stored,
  { ':status': given = '200', ...fields }: Fields,
  inPart?: () => Promise<Stored | null>,
): Promise<Response> {
  const headers = new Headers(fields)
  let [status, sent] = [Number(given), object]
  if (status === 200) {
    const asked = (name: string): string | null => request.headers.get(name)
    headers.set('etag', object.httpEtag)
    headers.set('accept-ranges', 'bytes')
    const wantsPart =
      /^bytes=(\d+-\d*|-\d+)$/.test(asked('range') ?? '') &&
      [null, object.httpEtag].includes(asked('if-range'))
    if (asked('if-none-match')?.includes(object.httpEtag)) status = 304
    else if (wantsPart) {
      // For a range that R2 refuses, the whole file is a right answer.
      const part = await inPart?.().catch(() => null)
      if (part?.range) {
        const { suffix = part.size, offset = Math.max(0, part.size - suffix) } = part.range
        const { length = part.size - offset } = part.range
        headers.set('content-range', `bytes ${offset}-${offset + length - 1}/${part.size}`)
        await object.body.cancel()
        ;[status, sent] = [206, part]
      }
    }
  }
  const hasBody = ![204, 205, 304].includes(status)
  if (!hasBody) await sent.body.cancel()
  // A file with a Content-Encoding is stored in it.
  const options = {
    status,
    headers,
    encodeBody: headers.has('content-encoding') ? 'manual' : 'automatic',
  }
  return new Response(hasBody ? sent.body : null, options)
}

async function answer(request: Request, site: SiteRoutes, env: Env): Promise<Response> {
  const url = new URL(request.url)
  const path = decodeURIComponent(url.pathname)
  const moved = byRule(site, url)
  if (moved) return moved
  const keyOf = (at: string): string => site.prefix + at.slice(1)
  if (!/^\/(\/|\.multitenant-)|\/\.\.?(\/|$)|[\\\0]/.test(path)) {
    const isFolder = path.endsWith('/')
    const keys = (isFolder ? [`${path}index.html`] : [path, `${path}.html`]).map(keyOf)
    for (const key of keys.filter(fits)) {
      const object = await env.SITES.get(key)
      if (!object) continue
      const ofFile =
        own(site.files, path) ??
        site.folders.find(([folder, end]) => path.startsWith(folder) && path.endsWith(end))?.[2]
      const headers = { ...headersOf(site, url, object), ...(key === keyOf(path) && ofFile) }
      return send(request, object, headers, () => env.SITES.get(key, { range: request.headers }))
    }
    const other = keyOf(isFolder ? `${path.slice(0, -1)}.html` : `${path}/index.html`)
    if (path !== '/' && fits(other) && (await env.SITES.head(other)))
      return redirect(308, isFolder ? url.pathname.slice(0, -1) : `${url.pathname}/`, url)
  }
  const page = site.notFound.find(({ prefix }) => `${path}/`.startsWith(`${prefix}/`))
  const object = page && (await env.SITES.get(site.prefix + page.file))
  if (!object) return plain(404, 'Not found.')
  return send(request, object, { ...headersOf(site, url, object), ':status': '404' })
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
