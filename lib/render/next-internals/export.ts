import { path } from '../../disk/node.js'
import { WHOLE_PAGE, wholeSite } from './cache-components.js'
import { intercept, projectRequire, textOf } from './modules.js'

/** One path, as Next's export worker takes it. */
export interface ExportPath {
  path: string
  /** The route's file, such as `/(shop)/[slug]/page`. */
  page: string
  _ssgPath?: string
  _isAppDir?: boolean
  /** Ours: in a trial, the time that the page is told. */
  time?: number
}

/** What the export worker takes besides the paths. It survives JSON. */
export interface ExportInput {
  distDir: string
  clientAssetToken?: string
  fetchCacheKeyPrefix?: string
  nextConfig: {
    experimental: {
      staticGenerationMaxConcurrency?: number
      prefetchInlining?: { maxSize: number; maxBundleSize: number } | false
    }
  }
}

/** A page or Route Handler file of the App Router. */
export interface AppPath {
  route: string
  /** Percent-encoded. */
  url: string
}

/** What Next asks of its export worker. */
export interface ExportJob {
  input: ExportInput
  /** Every path of a short list, and the two ends of a long one. See `divertLists`. */
  shown: ExportPath[]
  workers: number
  /** Next also has pages to render that are not the App Router's. */
  hasOthers: boolean
}

interface ExportWorker {
  exportPages(input: ExportInput & { exportPaths: ExportPath[] }): Promise<object[]>
  setOnActivity(listener: unknown): void
  setOnActivityAbort(listener: unknown): void
}

type ExportApp = (
  folder: string,
  options: { buildExport?: boolean; numWorkers: number; nextConfig?: object },
  span: unknown,
  worker?: ExportWorker,
) => Promise<unknown>

/** What the render loop relies on, by file. */
const LANDMARKS = {
  'build/index.js': ["require('../export').default", 'nextBuildSpan, staticWorker)', '_ssgPath'],
  'build/worker.js': ['exportPages', 'NEXT_CLIENT_ASSET_SUFFIX'],
  'export/index.js': ['worker.exportPages(', 'prerenderManifest = require(', '_isAppDir'],
  'export/worker.js': ['exportPaths', 'fetchCacheKeyPrefix', '_promises.default.writeFile('],
}

/** Whether those files are as the render loop knows them. */
export function canTakeOverExport(): boolean {
  return Object.entries(LANDMARKS).every(([name, landmarks]) => {
    const text = textOf(name)
    return landmarks.every((landmark) => text.includes(landmark))
  })
}

/** No static site has a use for it. */
const GLOBAL_ERROR = '/_global-error/page'

/** From a route's file, such as `/(shop)/[slug]/page`, to its pattern. */
export function routeOf(page: string): string {
  const segments = page.split('/').slice(1, -1)
  return `/${segments.filter((each) => !/^\(.*\)$|^@/.test(each)).join('/')}`.replaceAll('%5F', '_')
}

const inNextsOrder = (shown: ExportPath[]): ExportPath[] =>
  shown.filter(({ page }) => page !== GLOBAL_ERROR).sort((a, b) => a.page.localeCompare(b.page))

/** As in Next, of two routes with one path the later in the alphabet has it. */
export function allPaths(shown: ExportPath[], lists: Map<string, string[]>): AppPath[] {
  const byUrl = new Map<string, AppPath>()
  const done = new Set<string>()
  for (const { page, path, _ssgPath = path } of inNextsOrder(shown)) {
    const route = routeOf(page)
    if (done.has(route)) continue
    if (lists.has(route)) done.add(route)
    for (const url of lists.get(route) ?? [_ssgPath]) byUrl.set(url, { route, url })
  }
  return [...byUrl.values()]
}

/** Next shows nothing of a route if other routes have the two paths that it was shown. */
export function withHiddenRoutes(
  shown: ExportPath[],
  pages: string[],
  lists: Map<string, string[]>,
): ExportPath[] {
  const known = new Set(shown.map(({ page }) => routeOf(page)))
  const hidden = pages.filter((page) => lists.has(routeOf(page)) && !known.has(routeOf(page)))
  return [...shown, ...hidden.map((page) => ({ page, path: page, _isAppDir: true }))]
}

/** For each route, a path from which its others can be made. */
export function samplesByRoute(shown: ExportPath[]): Map<string, ExportPath> {
  return new Map(inNextsOrder(shown).map((sample) => [routeOf(sample.page), sample]))
}

export const isHandlerPath = ({ page }: ExportPath): boolean => page.endsWith('/route')

export const withPath = (sample: ExportPath, path: string, url: string): ExportPath => ({
  ...sample,
  ...WHOLE_PAGE,
  path,
  _ssgPath: url,
})

/** What Next hears of each page. */
const STATIC = {
  ...{ cacheControl: { revalidate: false }, duration: 0, htmlSize: 0 },
  ...{ hasPostponed: false, hasEmptyStaticShell: false, hasPendingUi: false, hasStaticRsc: true },
}

/** Has `render` make the App Router's pages. Next still makes the Pages Router's. */
export function takeOverExport(render: (job: ExportJob) => Promise<void>): void {
  let taken: ExportPath[] = []
  let distDir = ''

  function standIn(worker: ExportWorker, workers: number): ExportWorker {
    return {
      setOnActivity: () => {},
      setOnActivityAbort: () => {},
      async exportPages({ exportPaths, ...input }) {
        taken = exportPaths.filter(({ _isAppDir }) => _isAppDir)
        distDir = input.distDir
        const others = exportPaths.filter(({ _isAppDir }) => !_isAppDir)
        const hasOthers = others.length > 0
        const [results] = await Promise.all([
          hasOthers ? worker.exportPages({ ...input, exportPaths: others }) : [],
          render({
            input: JSON.parse(JSON.stringify(input)) as ExportInput,
            shown: taken,
            workers,
            hasOthers,
          }),
        ])
        return [...results, ...taken.map(({ path, page }) => ({ result: STATIC, path, page }))]
      },
    }
  }

  intercept<ExportApp>('../export', 'default', (exportApp) => (folder, given, span, worker) => {
    const options = {
      ...given,
      nextConfig: given.nextConfig && wholeSite(given.nextConfig),
    }
    if (options.buildExport && worker)
      return exportApp(
        folder,
        { ...options, numWorkers: 1 },
        span,
        standIn(worker, options.numWorkers),
      )
    if (taken.length > 0) {
      // This second export would copy the pages' files, which are not on the disk.
      const { routes, dynamicRoutes } = projectRequire()(
        path.join(distDir, 'prerender-manifest.json'),
      ) as {
        routes: Record<string, { dataRoute?: string | null }>
        dynamicRoutes: Record<string, object>
      }
      // It would also render the pattern of a route that has no shell.
      for (const { page } of taken) dynamicRoutes[routeOf(page)] ??= { fallback: false }
      for (const [name, route] of Object.entries(routes))
        if (!route.dataRoute?.endsWith('.json'))
          Object.defineProperty(routes, name, { enumerable: false })
    }
    return exportApp(folder, options, span, worker)
  })
}
