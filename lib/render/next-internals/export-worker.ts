import { AsyncLocalStorage } from 'node:async_hooks'
import fs from 'node:fs'
import { uniqueName } from '../../disk/hash.js'
import { path } from '../../disk/node.js'
import { isNearLimit, measuring, patchBundles, type GetModule } from './bundles.js'
import {
  exportEveryHandler,
  giveHandlersRootParams,
  hasCacheComponents,
  onRequestAccess,
} from './cache-components.js'
import { isHandlerPath, type ExportInput, type ExportPath } from './export.js'
import { load } from './modules.js'
import { hookPages, type PageHooks } from './pages.js'
import { insistOn, prove } from './proofs.js'

/** What a page or Route Handler gave. */
export interface Output {
  status: number
  headers: Record<string, string | string[]>
  /** A page's HTML, or a handler's body. */
  body: Buffer
  /** A page's React payload. */
  payload?: Buffer
  /** The router's prefetch files, by their names in an export. */
  segments: [name: string, bytes: Buffer][]
  /** With other asset names, the page might have other segment files. */
  isNearLimit?: boolean
  /** What it took from the request, which no static site has. The rest then means nothing. */
  requestUse?: string
}

type Written = Map<string, Buffer>

interface NextWorker {
  exportPages(input: ExportInput & { exportPaths: ExportPath[] }): Promise<{ result?: object }[]>
}

const writing = new AsyncLocalStorage<{ folder: string; files: Written; requestUse?: string }>()

/** Keeps what the export writes for a page in memory. Call it before the app's writes are observed. */
export function divertWrites(): void {
  const { mkdir, writeFile } = fs.promises
  const filesFor = (target: unknown): Written | undefined => {
    const page = writing.getStore()
    return typeof target === 'string' && page && target.startsWith(page.folder)
      ? page.files
      : undefined
  }
  Object.assign(fs.promises, {
    mkdir: async (...args: Parameters<typeof mkdir>) =>
      filesFor(args[0]) ? undefined : mkdir(...args),
    writeFile: async (...args: Parameters<typeof writeFile>) => {
      const files = filesFor(args[0])
      if (files) files.set(args[0] as string, Buffer.from(args[1] as string))
      else await writeFile(...args)
    },
  })
}

const SEGMENT = /^(.*)\.segment\.rsc$/s

/** A row of a payload that has the browser call the server. */
const SERVER_REFERENCE = /^[0-9a-f]+:\{"id":"[0-9a-f]{42}","bound":/m

const refused = (requestUse: string): Output => ({
  status: 500,
  headers: {},
  body: Buffer.alloc(0),
  segments: [],
  requestUse,
})

function toOutput(files: Written): Output | undefined {
  const metaFile = [...files.keys()].find((name) => name.endsWith('.meta'))
  if (metaFile === undefined) return undefined
  const stem = metaFile.slice(0, -'.meta'.length)
  const meta = JSON.parse(String(files.get(metaFile))) as Partial<Output> & { postponed?: string }
  const { status = 200, headers = {} } = meta
  const payload = files.get(`${stem}.rsc`)
  if (meta.postponed) return refused('data that Next leaves for a server')
  if (payload && hasCacheComponents() && SERVER_REFERENCE.test(payload.toString('latin1')))
    return refused('a cached function as a prop of a client component')
  const folder = `${stem}.segments`
  const segments = [...files].flatMap(([name, bytes]): Output['segments'] => {
    const segment = name.startsWith(folder) && SEGMENT.exec(name.slice(folder.length))?.[1]
    return segment ? [[`__next${segment.replace(/[\\/]/g, '.')}.txt`, bytes]] : []
  })
  return {
    status,
    headers,
    body: files.get(`${stem}.body`) ?? files.get(`${stem}.html`)!,
    payload,
    segments: segments.sort(([a], [b]) => (a < b ? -1 : 1)),
  }
}

/** Next does this only if Node was started with source maps on. See `findSourceMapsOnDemand`. */
function showErrorsInSource(): void {
  try {
    load<{ patchErrorInspectNodeJS(error: unknown): void }>(
      'server/patch-error-inspect.js',
    ).patchErrorInspectNodeJS(Error)
  } catch {
    // Errors then show their places in the bundles.
  }
}

/** Undefined for a path that can't be static. Rejects if it throws, after Next has printed why. */
export type RenderPath = (exportPath: ExportPath) => Promise<Output | undefined>

/** Loads Next's export worker into this process. */
export function loadExportWorker(
  getModule: GetModule,
): (input: ExportInput, publicUrl: PageHooks['publicUrl']) => RenderPath {
  let isPatched = false
  let toPublic: PageHooks['publicUrl']
  let hasRequestHook = true
  let hasPageHook = false
  hookPages({
    publicUrl: (url) => ((hasPageHook = true), toPublic(url)),
    onRequestUse: (what) => (writing.getStore()!.requestUse = what),
  })
  giveHandlersRootParams()
  if (hasCacheComponents()) {
    exportEveryHandler()
    hasRequestHook = onRequestAccess(
      () => (writing.getStore()!.requestUse ??= 'the request, and caught the error'),
    )
  }
  const worker = load<NextWorker>('build/worker.js')
  showErrorsInSource()
  return (given, publicUrl) => {
    toPublic = publicUrl
    prove('requests', hasRequestHook)
    // Next's data cache is on the disk. With keys of its own, a worker takes nothing from another.
    const input = { ...given, fetchCacheKeyPrefix: uniqueName() }
    const folder = path.join(input.distDir, 'server', 'app')
    if (!isPatched) patchBundles(input.distDir, getModule)
    isPatched = true
    Object.assign(globalThis, {
      NEXT_CLIENT_ASSET_SUFFIX: input.clientAssetToken ? `?dpl=${input.clientAssetToken}` : '',
    })
    return async (exportPath) => {
      const files: Written = new Map()
      const sizes: number[] = []
      const page = { folder, files, requestUse: undefined }
      const [{ result } = {}] = await writing.run(page, () =>
        measuring.run(sizes, () => worker.exportPages({ ...input, exportPaths: [exportPath] })),
      )
      if (!result || 'error' in result)
        throw new Error(`Export encountered an error on ${exportPath.page}: ${exportPath.path}`)
      const { requestUse } = page
      if (requestUse) return refused(requestUse)
      const output = toOutput(files)
      if (!output && hasCacheComponents() && !isHandlerPath(exportPath))
        return refused('"use cache: private", or something else that is for each request')
      const limits = output?.payload && input.nextConfig.experimental.prefetchInlining
      if (output?.payload && !hasPageHook) {
        insistOn('urls', publicUrl(exportPath.path) === exportPath.path)
        prove('pages', false)
      }
      if (limits && output.status === 200) prove('sizes', sizes.length > 0)
      return output && { ...output, isNearLimit: isNearLimit(sizes, limits) }
    }
  }
}
