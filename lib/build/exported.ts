import { listFiles, readIfPossible } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import { memoize } from '../process-state.js'
import type { Listing } from '../render/lists.js'
import type { Output } from '../render/next-internals/export-worker.js'
import { ANY_STAND_IN, hasStandIn, stampBuildId } from '../site/build-id.js'
import { PLACEHOLDER, unescapeDelimiters } from '../site/route-pattern.js'
import { isSegmentFile } from '../site/same-content.js'
import { EXPORT_DIR, type Settings } from '../site/settings.js'
import { pageStem } from '../site/shape.js'
import { stampFile } from './dist-id.js'

/** A page that Next rendered itself. */
export interface ExportedPage {
  id: string
  route: string
  isHandler: boolean
  load(): Output
}

export interface Exported {
  /** Empty after the render loop has run. */
  pages: ExportedPage[]
  ofPagesRouter: ExportedPage[]
  /** All other files, by their names in a site: scripts, styles and `public/`. */
  others: Map<string, () => Buffer>
  notFoundHtml?: string
}

/** Next writes no manifest of a router that the app lacks. */
const readJson = <T>({ root }: Settings, name: string): T =>
  JSON.parse(readIfPossible(path.join(root, '.next', name))?.toString() ?? '{}') as T

type Prerendered = Record<string, { srcRoute: string | null; dataRoute: string | null }>

const prerendered = (settings: Settings): Prerendered =>
  readJson<{ routes?: Prerendered }>(settings, 'prerender-manifest.json').routes ?? {}

function refuseStrays({ root, registry }: Settings, names: Iterable<string>): void {
  const isTenants = (name: string): boolean =>
    (/^(?:_next\/data\/[^/]+\/)?([^_/][^/]*?)(?:\/|\.html$|\.json$)/.exec(name)?.[1] ?? '') in
    registry.tenants
  const stray = [...names].find(
    (name) => isTenants(name) && !fs.existsSync(path.join(root, 'public', name)),
  )
  if (stray)
    throw new MultitenantError(
      'MULTITENANT_ROUTE_FAILED',
      `${stray} is one tenant's, but not from the App Router, so it would go to every site. Move its route under app/[tenant].`,
    )
}

/** Takes the App Router's pages out of `remaining`. An export drops each status; `.meta` files keep it. */
function takePages(
  settings: Settings,
  listings: Listing[],
  remaining: Set<string>,
): ExportedPage[] {
  const read = (name: string): Buffer => fs.readFileSync(path.join(settings.root, EXPORT_DIR, name))
  const segmentsIn = new Map<string, string[]>()
  for (const name of remaining)
    if (isSegmentFile(name))
      memoize(segmentsIn, path.posix.dirname(`/${name}`), () => []).push(name)
  const ids = new Map(
    listings.flatMap(({ pages }) => pages.map(({ exported, id }) => [exported, id])),
  )
  const appRoutes = new Set(
    Object.values(readJson<Record<string, string>>(settings, 'app-path-routes-manifest.json')),
  )

  return Object.entries(prerendered(settings)).flatMap(([exported, { srcRoute, dataRoute }]) => {
    const route = srcRoute ?? exported
    if (!appRoutes.has(route)) return []
    const stem = pageStem(exported.replace(/\/$/, ''), settings.trailingSlash)
    const [body, payload] = dataRoute ? [`${stem}.html`, `${stem}.txt`] : [exported.slice(1)]
    const segments = dataRoute ? (segmentsIn.get(exported) ?? []) : []
    const isThere = remaining.has(body)
    for (const name of [body, payload ?? body, ...segments]) remaining.delete(name)
    if (
      !isThere ||
      exported.includes(PLACEHOLDER) ||
      /^\/_(not-found|global-error)$/.test(exported)
    )
      return []
    const load = (): Output => ({
      status: 200,
      headers: {},
      ...readJson<Partial<Output>>(
        settings,
        `server/app${exported === '/' ? '/index' : exported}.meta`,
      ),
      body: read(body),
      payload: payload === undefined ? undefined : read(payload),
      segments: segments.map((name) => [path.posix.basename(name), read(name)]),
    })
    return {
      id: ids.get(exported) ?? unescapeDelimiters(exported),
      route,
      isHandler: !dataRoute,
      load,
    }
  })
}

/** Takes the HTML that came neither from the App Router nor from `public/`. The pages' data files stay. */
function takeOtherPages(
  settings: Settings,
  remaining: Set<string>,
  read: (name: string) => Buffer,
): ExportedPage[] {
  const { root, trailingSlash } = settings
  const routes = prerendered(settings)
  return [...remaining].flatMap((name) => {
    const at = `/${name}`.replace(trailingSlash ? /\/index\.html$/ : /^\/index\.html$|\.html$/, '')
    const isPage =
      `${pageStem(at, trailingSlash)}.html` === name &&
      !/^(_next|500)\b|(^|\/)404\b/.test(name) &&
      !fs.existsSync(path.join(root, 'public', name))
    if (!isPage) return []
    remaining.delete(name)
    const id = at || '/'
    const load = (): Output => ({ status: 200, headers: {}, body: read(name), segments: [] })
    return { id, route: routes[id]?.srcRoute ?? id, isHandler: false, load }
  })
}

/** Sorts Next's export into pages and other files. */
export function readExport(
  settings: Settings,
  listings: Listing[],
  buildId: string | undefined,
): Exported {
  const folder = path.join(settings.root, EXPORT_DIR)
  const read = (name: string): Buffer => {
    const bytes = fs.readFileSync(folder + path.sep + name)
    // Only the Pages Router reads this list, and it would tell which routes the tenants built had pages in.
    if (name.endsWith('/_ssgManifest.js'))
      return Buffer.from(bytes.toString().replace(/"\\u002F\[tenant\][^"]*",?/g, ''))
    if (!buildId) return bytes
    // A plugin has written it there, as for a service worker.
    if (hasStandIn(bytes)) stampFile(path.join(settings.root, 'public', name), buildId)
    return stampBuildId(name, bytes, buildId)
  }
  const remaining = new Set(listFiles(folder).sort())
  const pages = takePages(settings, listings, remaining)
  // Whatever is left goes to every site.
  refuseStrays(settings, remaining)
  const notFoundHtml = remaining.delete('404.html') ? read('404.html').toString() : undefined
  remaining.delete('404/index.html')
  const ofPagesRouter = takeOtherPages(settings, remaining, read)
  const others = new Map(
    [...remaining].map((name) => [
      buildId ? name.replace(ANY_STAND_IN, buildId) : name,
      () => read(name),
    ]),
  )
  return { pages, ofPagesRouter, others, notFoundHtml }
}
