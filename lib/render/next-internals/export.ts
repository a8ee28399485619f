import { path } from '../../disk/node.js'
import type { ListedPath } from './lists.js'
import { intercept, projectRequire, textOf } from './modules.js'

/** One path, as Next's export worker takes it. */
export interface ExportPath {
  path: string
  /** The route's file, such as `/(shop)/[slug]/page`. */
  page: string
  _ssgPath?: string
  _isAppDir?: boolean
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
  isHandler: boolean
  /** Percent-encoded. */
  url: string
  exportPath: ExportPath
}

export interface Takeover {
  /** The whole lists that `divertLists` kept from Next, by route. */
  lists(): Map<string, ListedPath[]>
  render(paths: AppPath[], input: ExportInput, workers: number): Promise<void>
}

interface ExportWorker {
  exportPages(input: ExportInput & { exportPaths: ExportPath[] }): Promise<object[]>
  setOnActivity(listener: unknown): void
  setOnActivityAbort(listener: unknown): void
}

type ExportApp = (
  folder: string,
  options: { buildExport?: boolean; numWorkers: number },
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

/** The first file of Next's that is not as the render loop knows it, if there is one. */
export function movedInternals(): string | undefined {
  return Object.entries(LANDMARKS).find(([name, landmarks]) => {
    const text = textOf(name)
    return !landmarks.every((landmark) => text.includes(landmark))
  })?.[0]
}

/** Next's build reads the files of these two itself. */
const NEXTS_OWN = /^\/_(not-found|global-error)\/page$/

const isOurs = ({ _isAppDir, page }: ExportPath): boolean => !!_isAppDir && !NEXTS_OWN.test(page)

/** From a route's file, such as `/(shop)/[slug]/page`, to its pattern. */
export function routeOf(page: string): string {
  const segments = page.split('/').slice(1, -1)
  return `/${segments.filter((each) => !/^\(.*\)$|^@/.test(each)).join('/')}`.replaceAll('%5F', '_')
}

/** As in Next, of two routes with one path the later in the alphabet has it. */
function allPaths(shown: ExportPath[], lists: Map<string, ListedPath[]>): AppPath[] {
  const byPage = new Map<string, ExportPath[]>()
  for (const each of shown) byPage.set(each.page, [...(byPage.get(each.page) ?? []), each])
  const byUrl = new Map<string, AppPath>()
  for (const [page, samples] of [...byPage].sort(([a], [b]) => a.localeCompare(b))) {
    const route = routeOf(page)
    const whole = lists.get(route)?.map(([path, _ssgPath]) => ({ ...samples[0]!, path, _ssgPath }))
    for (const exportPath of whole ?? samples) {
      const url = exportPath._ssgPath ?? exportPath.path
      byUrl.set(url, { route, isHandler: page.endsWith('/route'), url, exportPath })
    }
  }
  return [...byUrl.values()]
}

/** Has `render` make the App Router's pages. Next still makes its error pages and the Pages Router's. */
export function takeOverExport({ lists, render }: Takeover): void {
  let taken: ExportPath[] = []
  let distDir = ''

  function standIn(worker: ExportWorker, workers: number): ExportWorker {
    return {
      setOnActivity: () => {},
      setOnActivityAbort: () => {},
      async exportPages({ exportPaths, ...input }) {
        taken = exportPaths.filter(isOurs)
        distDir = input.distDir
        const [results] = await Promise.all([
          worker.exportPages({
            ...input,
            exportPaths: exportPaths.filter((each) => !isOurs(each)),
          }),
          render(
            allPaths(taken, lists()),
            JSON.parse(JSON.stringify(input)) as ExportInput,
            workers,
          ),
        ])
        const result = { cacheControl: { revalidate: false }, duration: 0, htmlSize: 0 }
        return [...results, ...taken.map(({ path, page }) => ({ result, path, page }))]
      },
    }
  }

  intercept<ExportApp>('../export', 'default', (exportApp) => (folder, options, span, worker) => {
    if (options.buildExport && worker)
      return exportApp(
        folder,
        { ...options, numWorkers: 1 },
        span,
        standIn(worker, options.numWorkers),
      )
    if (taken.length > 0) {
      // This second export would copy the pages' files, which are not on the disk.
      const { routes } = projectRequire()(path.join(distDir, 'prerender-manifest.json')) as {
        routes: Record<string, { srcRoute?: string }>
      }
      const ours = new Set(taken.map(({ page }) => routeOf(page)))
      for (const [name, route] of Object.entries(routes))
        if (ours.has(route.srcRoute ?? name))
          Object.defineProperty(routes, name, { enumerable: false })
    }
    return exportApp(folder, options, span, worker)
  })
}
