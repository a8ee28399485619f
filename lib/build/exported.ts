import { listFiles } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import { memoize } from '../process-state.js'
import { BUILD_ID_STAND_IN, stampBuildId } from '../site/build-id.js'
import { describeListed, type Listing } from '../render/lists.js'
import { isRedirect } from '../site/manifest.js'
import { isSegmentFile } from '../site/same-content.js'
import { PLACEHOLDER, unescapeDelimiters } from '../site/route-pattern.js'
import { pageStem, publicPath, type SiteShape } from '../site/shape.js'
import { isHeaderName, isHeaderValue } from '../tenants/source-pattern.js'
import { EXPORT_DIR, type Settings } from '../site/settings.js'

/** A page or Route Handler that Next has just rendered. */
export interface Rendered {
  id: string
  route: string
  status: number
  headers?: Record<string, string>
  isHandler: boolean
  /** Names in the export: the body; or the HTML, the payload and then the segment files. */
  files: string[]
}

export interface Exported {
  rendered: Map<string, Rendered>
  /** All other files, by their names in a site: scripts, styles and `public/`. */
  others: Map<string, () => Buffer>
  notFoundHtml?: string
  read(name: string): Buffer
}

interface Meta {
  status?: number
  headers?: Record<string, string | string[]>
}

/** Next's own notes, and what belongs to one visitor or one transfer. */
const NOT_FOR_HOSTS =
  /^(x-next|x-middleware|set-cookie$|content-length$|transfer-encoding$|connection$|date$)/

function headersOf(id: string, { headers = {} }: Meta): Record<string, string> {
  const pairs = Object.entries(headers)
    .filter(([name]) => !NOT_FOR_HOSTS.test(name))
    .map(([name, value]): [string, string] => [name, [value].flat().join(', ')])
  for (const [name, value] of pairs) {
    if (name === 'location' || (isHeaderName(name) && isHeaderValue(value))) continue
    throw new MultitenantError(
      'MULTITENANT_ROUTE_FAILED',
      `${id} sets the header "${name}" to a value that hosts can't send. Keep it on one line, in ASCII.`,
    )
  }
  return Object.fromEntries(pairs.sort())
}

function missingOutput(listing: Listing, page: Listing['pages'][number]): MultitenantError {
  const [, tenant, locale] = page.id.split('/')
  const place = `tenant ${tenant}${listing.route.includes('[locale]') ? `, locale ${locale}` : ''}`
  return new MultitenantError(
    'MULTITENANT_ROUTE_FAILED',
    `No file came of ${describeListed(listing.route, page)}, in ${place}. Either it answered with an error status other than 404, or it can't be static: ` +
      "it reads the request, fetches without caching, or its file exports a method other than GET. A static handler has only GET, and `export const dynamic = 'force-static'`.",
  )
}

/** Sorts Next's export into pages and other files. An export drops each status; `.meta` files keep it. */
export function readExport(
  settings: Settings,
  listings: Listing[],
  buildId: string | undefined,
): Exported {
  const folder = path.join(settings.root, EXPORT_DIR)
  const distDir = path.join(settings.root, '.next')
  const readJson = <T>(name: string): T =>
    JSON.parse(fs.readFileSync(path.join(distDir, name), 'utf8')) as T
  const read = (name: string): Buffer => {
    const bytes = fs.readFileSync(folder + path.sep + name)
    // Only the Pages Router reads this list, and it would tell which routes the tenants built had pages in.
    if (name.endsWith('/_ssgManifest.js'))
      return Buffer.from(bytes.toString().replace(/"\\u002F\[tenant\][^"]*",?/g, ''))
    return buildId && /\.(html|txt)$/.test(name) ? stampBuildId(name, bytes, buildId) : bytes
  }
  const remaining = new Set(listFiles(folder).sort())
  const segmentsIn = new Map<string, string[]>()
  for (const name of remaining)
    if (isSegmentFile(name))
      memoize(segmentsIn, path.posix.dirname(`/${name}`), () => []).push(name)

  const ids = new Map(
    listings.flatMap(({ pages }) =>
      pages.filter(({ action }) => action !== 'reuse').map(({ exported, id }) => [exported, id]),
    ),
  )
  const appRoutes = new Set(
    Object.values(readJson<Record<string, string>>('app-path-routes-manifest.json')),
  )
  const { routes } = readJson<{
    routes: Record<string, { srcRoute: string | null; dataRoute: string | null }>
  }>('prerender-manifest.json')
  const rendered = new Map<string, Rendered>()
  for (const [exported, { srcRoute, dataRoute }] of Object.entries(routes)) {
    const route = srcRoute ?? exported
    if (!appRoutes.has(route)) continue
    const isHandler = !dataRoute
    const stem = pageStem(exported.replace(/\/$/, ''), settings.trailingSlash)
    const files = isHandler
      ? [exported.slice(1)]
      : [`${stem}.html`, `${stem}.txt`, ...(segmentsIn.get(exported) ?? [])]
    for (const name of files) remaining.delete(name)
    if (exported.includes(PLACEHOLDER) || /^\/_(not-found|global-error)$/.test(exported)) continue
    const id = ids.get(exported) ?? unescapeDelimiters(exported)
    const meta = readJson<Meta>(`server/app${exported === '/' ? '/index' : exported}.meta`)
    const { status = 200 } = meta
    if (status >= 400 && status !== 404)
      throw new MultitenantError(
        'MULTITENANT_ROUTE_FAILED',
        `${id} rendered with status ${status}, which a static site can't serve. Call notFound(), or leave it out.`,
      )
    const headers = isRedirect(status)
      ? { location: headersOf(id, meta).location ?? '/' }
      : isHandler
        ? headersOf(id, meta)
        : undefined
    rendered.set(id, {
      id,
      route,
      status,
      headers,
      isHandler,
      files: status === 404 || isRedirect(status) ? [] : files,
    })
  }
  for (const listing of listings) {
    const missing = listing.pages.find(({ id, action }) => action !== 'reuse' && !rendered.has(id))
    if (missing) throw missingOutput(listing, missing)
  }

  // Whatever is left goes to every site.
  const isTenants = (name: string): boolean =>
    (/^(?:_next\/data\/[^/]+\/)?([^/]+?)(?:\/|\.html$|\.json$)/.exec(name)?.[1] ?? '') in
    settings.registry.tenants
  const stray = [...remaining].find(
    (name) => isTenants(name) && !fs.existsSync(path.join(settings.root, 'public', name)),
  )
  if (stray)
    throw new MultitenantError(
      'MULTITENANT_ROUTE_FAILED',
      `${stray} is one tenant's, but not from the App Router, so it would go to every site. Move its route under app/[tenant].`,
    )

  const notFoundHtml = remaining.delete('404.html') ? read('404.html').toString() : undefined
  remaining.delete('404/index.html')
  const others = new Map(
    [...remaining].map((name) => [
      buildId ? name.replace(BUILD_ID_STAND_IN, buildId) : name,
      () => read(name),
    ]),
  )
  return { rendered, others, notFoundHtml, read }
}

/** Pairs each of a page's names in the site with the exported file that fills it. */
export function publicFiles(site: SiteShape, page: Rendered): [name: string, exported: string][] {
  const [first, payload, ...segments] = page.files
  const at = publicPath(site, page.id)
  if (first === undefined) return []
  if (page.isHandler) return [[at.slice(1) || 'index', first]]
  // Hosts look for this very name, and nothing links to it.
  if (page.route.endsWith('/404')) return [[`${at.slice(1)}.html`, first]]
  const stem = pageStem(at, site.trailingSlash)
  const files: [string, string][] = [
    [`${stem}.html`, first],
    [`${stem}.txt`, payload!],
  ]
  // The router takes a last segment with a dot for a file, and drops its trailing slash.
  if (site.trailingSlash && /\.[^/]+$/.test(at)) files.push([`${at.slice(1)}.txt`, payload!])
  return [
    ...files,
    ...segments.map((name): [string, string] => [
      `${at}/${path.posix.basename(name)}`.slice(1),
      name,
    ]),
  ]
}
