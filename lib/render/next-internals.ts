// The only file that reaches into Next's internals. Each use fails soft, so that a Next version
// that moves them costs speed and never correctness.
import { path } from '../disk/node.js'

const { createRequire, Module } = process.getBuiltinModule('node:module')

interface WorkStore {
  page: string
  route: string
}

interface WorkUnitStore {
  type: string
  implicitTags?: { tags: string[] }
  tags?: string[] | null
  revalidate?: number
  expire?: number
}

interface Storages {
  work: { getStore(): WorkStore | undefined }
  unit: { getStore(): WorkUnitStore | undefined }
}

function load<T>(name: string): T {
  return createRequire(path.join(process.cwd(), 'package.json'))(`next/dist/${name}`) as T
}

let loaded: Storages | null | undefined

/** Loading these before Next has set up `AsyncLocalStorage` would give them a fake one for good. */
function storages(): Storages | null {
  if (!('AsyncLocalStorage' in globalThis)) return null
  if (loaded !== undefined) return loaded
  loaded = null
  try {
    const { workAsyncStorage: work } = load<{ workAsyncStorage?: Storages['work'] }>(
      'server/app-render/work-async-storage.external.js',
    )
    const { workUnitAsyncStorage: unit } = load<{ workUnitAsyncStorage?: Storages['unit'] }>(
      'server/app-render/work-unit-async-storage.external.js',
    )
    if (work && unit) loaded = { work, unit }
  } catch {
    // Callers treat this as a Next without them.
  }
  return loaded
}

/** In `generateStaticParams`: the route's pattern. */
export function currentRoute(): { route: string; isHandler: boolean } | undefined {
  const store = storages()?.work.getStore()
  return store?.route ? { route: store.route, isHandler: store.page.endsWith('/route') } : undefined
}

const PATH_TAG = '_N_T_'

/** What Next is doing: rendering a path (percent-encoded), listing a route's pages, or neither. */
export function currentWork(): { path?: string; listing?: string } {
  const route = storages()?.work.getStore()?.route
  const unit = storages()?.unit.getStore()
  if (!route) return {}
  if (!unit || /generat/.test(unit.type)) return { listing: route }
  // The result of a cached function goes to every page that calls it.
  if (unit.type.includes('cache')) return {}
  const tag = unit.implicitTags?.tags.findLast((each) => each !== `${PATH_TAG}/index`)
  return tag?.startsWith(PATH_TAG) ? { path: tag.slice(PATH_TAG.length) } : {}
}

/** Gives the page being prerendered the tags and life that Next's own `fetch` would have. */
export function labelCurrentWork(tags: string[], life: { revalidate: number } | undefined): void {
  const unit = storages()?.unit.getStore()
  if (unit?.revalidate === undefined) return
  unit.tags = [...new Set([...(unit.tags ?? []), ...tags])]
  if (life && life.revalidate > 0)
    unit.revalidate = Math.min(unit.revalidate, Math.ceil(life.revalidate))
}

type AnyFunction = (...args: unknown[]) => unknown

/** Wraps a function of Next's for the modules that require it by this very path from now on. */
function intercept(
  request: string,
  name: string,
  wrap: (original: AnyFunction) => AnyFunction,
): void {
  const loader = Module as unknown as {
    _load(request: string, ...rest: unknown[]): Record<string, unknown>
  }
  const loadModule = loader._load
  loader._load = function (asked, ...rest) {
    const exports = loadModule.call(this, asked, ...rest)
    if (asked !== request || typeof exports[name] !== 'function') return exports
    return { ...exports, [name]: wrap(exports[name] as AnyFunction) }
  }
}

const PATH_ARGUMENT = 3

/** Has the export worker pass over any path with this marker, as it passes over a dynamic page. */
export function skipRenderingOf(marker: string): void {
  // The export then tries such a page once more, with its pattern for a path.
  const isSkipped = (arg: unknown, index: number): boolean =>
    typeof arg === 'string' &&
    (arg.includes(marker) || (index === PATH_ARGUMENT && /^\/\[tenant\].*(?<!\/route)$/.test(arg)))
  const skip =
    (render: AnyFunction): AnyFunction =>
    (...args) =>
      args.some(isSkipped) ? Promise.resolve({ cacheControl: { revalidate: 0 } }) : render(...args)
  intercept('./routes/app-page', 'exportAppPage', skip)
  intercept('./routes/app-route', 'exportAppRoute', skip)
}

/** Next takes any route named `sitemap.xml` for one fixed file, and ignores its `generateStaticParams`. */
export function allowSitemapParams(): void {
  intercept(
    '../lib/metadata/is-metadata-route',
    'isStaticMetadataFile',
    (isStatic) => (route) =>
      !/^\/\[tenant\].*\/sitemap\.xml$/.test(String(route)) && isStatic(route),
  )
}

type PathMap = Record<string, unknown>

interface ExportOptions {
  buildExport?: boolean
  numWorkers?: number
  nextConfig?: { exportPathMap?: (...args: unknown[]) => PathMap | Promise<PathMap> }
}

/**
 * Lets `reorder` set the order of the paths to prerender. Next gives each worker one equal stretch
 * of them.
 */
export function orderPrerendering(reorder: <T>(paths: T[], workers: number) => T[]): void {
  intercept('../export', 'default', (exportApp) => (folder, given, ...rest) => {
    const options = given as ExportOptions | undefined
    const { buildExport, numWorkers, nextConfig } = options ?? {}
    const listPaths = nextConfig?.exportPathMap
    if (!buildExport || !numWorkers || !listPaths) return exportApp(folder, given, ...rest)
    const exportPathMap = async (...args: unknown[]): Promise<PathMap> =>
      Object.fromEntries(reorder(Object.entries(await listPaths(...args)), numWorkers))
    return exportApp(folder, { ...options, nextConfig: { ...nextConfig, exportPathMap } }, ...rest)
  })
}

/** Evaluates the project's Next config as a build would, with its `.env` files. */
export async function evaluateNextConfig(): Promise<void> {
  const { default: loadConfig } = load<{
    default(phase: string, dir: string, options: object): Promise<unknown>
  }>('server/config.js')
  await loadConfig('phase-production-build', process.cwd(), { silent: true })
}

/** Loads `.env` and `.env.local` the way that a build does. Does nothing where Next isn't installed. */
export function loadEnvFiles(): void {
  try {
    const next = createRequire(path.join(process.cwd(), 'package.json')).resolve(
      'next/package.json',
    )
    ;(createRequire(next)('@next/env') as { loadEnvConfig(dir: string): void }).loadEnvConfig(
      process.cwd(),
    )
  } catch {
    // The variables must then come from the environment itself.
  }
}
