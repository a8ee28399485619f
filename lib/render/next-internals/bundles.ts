import { AsyncLocalStorage } from 'node:async_hooks'
import Module from 'node:module'
import zlib from 'node:zlib'
import { path } from '../../disk/node.js'
import { cheapenAborts } from './aborts.js'
import { hasCacheComponents } from './cache-components.js'
import { prove } from './proofs.js'

// Small changes to the compiled app and to Next's runtime, as a worker loads them. None moves any other code, so
// source maps stay right.

/** In Turbopack's runtime. Every import of one module by another calls it. */
export const MODULE_GETTER = 'function getOrInstantiateModuleFromParent(id, sourceModule) {'
const GETTER_HOOK = `
;{
  const get = getOrInstantiateModuleFromParent
  getOrInstantiateModuleFromParent = (id, parent) => __multitenantModule(id, () => get(id, parent))
}`

interface BundledModule {
  exports: unknown
}

export type GetModule = (id: number, load: () => BundledModule) => BundledModule

/** Next gzips each segment of a page, through three web streams, to choose which ones share a file. */
const GZIP_SIZE =
  /let (\w+)=new Blob\(\[new Uint8Array\((\w+)\)\]\)\.stream\(\)\.pipeThrough\(new CompressionStream\("gzip"\)\);return\(await new Response\(\1\)\.blob\(\)\)\.size/

/** React writes a large `Suspense` boundary's fallback even if it is ready, and a script to swap the two. */
const MAY_OUTLINE = /return\(500<\w+\.byteSize\|\|/

/** The gzipped sizes of the page's head and then its segments. */
export const measuring = new AsyncLocalStorage<number[]>()

export function patchBundles(distDir: string, getModule: GetModule): void {
  Object.assign(globalThis, {
    __multitenantModule: getModule,
    __multitenantGzip(bytes: Uint8Array): number {
      const { length } = zlib.gzipSync(bytes)
      measuring.getStore()?.push(length)
      return length
    },
  })
  const loader = Module.prototype as unknown as {
    _compile(source: string, file: string, ...rest: unknown[]): unknown
  }
  const compile = loader._compile
  const withCheapAborts = cheapenAborts()
  loader._compile = function (source, file, ...rest) {
    const isNexts = /app-page[\w-]*\.runtime\.prod\.js$/.test(file)
    if (isNexts) source = withCheapAborts(source)
    if (isNexts && hasCacheComponents() && prove('suspense', MAY_OUTLINE.test(source)))
      source = source.replace(MAY_OUTLINE, (all) => 'return!1&&('.padEnd(all.length))
    if (!file.startsWith(distDir + path.sep)) return compile.call(this, source, file, ...rest)
    const isRuntime = file.endsWith('_runtime.js') && source.includes(MODULE_GETTER)
    let patched = isRuntime ? source + GETTER_HOOK : source
    if (source.includes('CompressionStream'))
      patched = patched.replace(GZIP_SIZE, (all, _, bytes: string) =>
        `return __multitenantGzip(${bytes})`.padEnd(all.length),
      )
    return compile.call(this, patched, file, ...rest)
  }
}

/** Other asset names of the same length change a gzipped size by a few bytes. */
const MARGIN = 32

/** Whether such a change could make Next divide the page into files in another way. */
export function isNearLimit(
  [head, ...segments]: number[],
  limits: { maxSize: number; maxBundleSize: number } | false | undefined,
): boolean {
  if (!limits) return false
  if (head === undefined) return true
  const small = segments.filter((size) => size < limits.maxSize + MARGIN)
  const most = small.reduce((sum, size) => sum + size + MARGIN, head + MARGIN)
  return most >= limits.maxBundleSize || small.some((size) => size > limits.maxSize - MARGIN)
}
