import type { FileHasher } from '../cache/file-hasher.js'
import { listFiles, listFolder, portablePath, readIfPossible } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { ALL_CODE, BUILD_OUTPUT, codeName } from '../fetch/reads.js'
import { environment, memoize } from '../process-state.js'
import { MODULE_GETTER } from '../render/next-internals/bundles.js'
import { routeOf } from '../render/next-internals/export.js'
import { prove } from '../render/next-internals/proofs.js'
import { ANY_STAND_IN, BUILD_ID_STAND_IN } from '../site/build-id.js'
import type { Settings } from '../site/settings.js'
import { findCachedFunctions } from './cached-functions.js'
import { Chunks, namesIn, numbersIn } from './chunks.js'
import { withoutRoot } from './fingerprint.js'
import { bundledFiles, externalFiles } from './installed.js'
import { meaningOf } from './manifests.js'
import { RouteModules } from './route-modules.js'
import type { Code, RouteCode } from './state.js'

/** Source maps, traces and the Server Actions key differ between equal builds. */
const NOT_CODE = /\.map$|\.nft\.json$|server-reference-manifest/

// How Turbopack's files name each other.
const ENTRY = /^var R=require\("[^"]*\[turbopack\]_runtime\.js"\)/
const BROWSER_FILE = /static\/(?:[\w-]+\/)+[\w.~-]+\.(\w+)/g

/** The compiler's output. */
class Bundles {
  readonly chunks: Chunks
  readonly modules: RouteModules
  /** The stand-in, if a script of the browser's holds it. A script can't change under its name. */
  compiledId?: string
  private readonly distDir: string
  private readonly settings: Settings
  private readonly buildId: string

  constructor(settings: Settings, distDir: string, buildId: string) {
    this.settings = settings
    this.distDir = distDir
    this.buildId = buildId
    this.chunks = new Chunks(distDir, settings.root)
    this.modules = new RouteModules(this.chunks)
  }

  private read(name: string): string {
    return (
      readIfPossible(path.join(this.distDir, name))?.toString(
        name.endsWith('.wasm') ? 'latin1' : 'utf8',
      ) ?? ''
    )
  }

  /** What a file means, apart from the project's path and the IDs that a page can be given afterwards. */
  private meaning(name: string): string {
    const { root, deploymentId } = this.settings
    const own = this.read(name).replace(ANY_STAND_IN, (id) => {
      if (name.startsWith('static/chunks/')) this.compiledId = id
      return BUILD_ID_STAND_IN
    })
    const text = withoutRoot(meaningOf(name, own), root)
    if (!name.includes('manifest')) return text
    return text
      .replaceAll(`static/${this.buildId}/`, 'static/')
      .replaceAll(`?dpl=${deploymentId}`, '?dpl=')
  }

  hashFolder(folder: string): string {
    const names = listFiles(path.join(this.distDir, folder)).filter((name) => !NOT_CODE.test(name))
    const parts = names.map(
      (name) =>
        name.replace(ANY_STAND_IN, BUILD_ID_STAND_IN).replace(`${this.buildId}/`, '') +
        digest(this.meaning(`${folder}/${name}`)),
    )
    return digest(parts.sort().join())
  }

  /** Undefined unless the entries are laid out as Turbopack does it. */
  route(route: string, entries: string[]): RouteCode | undefined {
    const assets: string[] = []
    const parts = []
    for (const entry of entries.map((name) => `server/${name}`)) {
      const text = this.read(entry)
      if (!ENTRY.test(text)) return undefined
      const runtime = path.posix.join(path.posix.dirname(entry), text.split('"')[1]!)
      const stem = entry.replace(/\.js$/, '')
      const own = listFolder(path.join(this.distDir, stem))
        .filter(
          (file) =>
            file.isFile() && file.name.endsWith('manifest.json') && !NOT_CODE.test(file.name),
        )
        .map(({ name }) => `${stem}/${name}`)
      if (entry.endsWith('/page.js') && !own.includes(`${stem}/build-manifest.json`))
        return undefined
      const manifests = [`${stem}_client-reference-manifest.js`, ...own.sort()]
        .map((name) => this.meaning(name))
        .join()
      const numbered = manifests.replace(BROWSER_FILE, (name, ending: string) => {
        if (!assets.includes(name)) assets.push(name)
        return `<${assets.indexOf(name)} ${name.length} ${ending}>`
      })
      const canFollow = prove('modules', this.read(runtime).includes(MODULE_GETTER))
      const names = [entry, runtime, ...namesIn(manifests)]
      parts.push(numbered, this.modules.hash(route, names, numbersIn(manifests), canFollow))
    }
    return { hash: digest(parts.join()), assets }
  }

  /** What is no route's own, though any page may rest on it. Next registers no instrumentation in a build. */
  shared(): string {
    return this.modules.hash('', ['server/subresource-integrity-manifest.json'], [], false)
  }

  entriesByRoute(): Map<string, string[]> {
    const byRoute = new Map<string, string[]>()
    const text =
      readIfPossible(path.join(this.distDir, 'server/app-paths-manifest.json'))?.toString() ?? '{}'
    for (const [page, entry] of Object.entries(JSON.parse(text) as Record<string, string>).sort())
      memoize(byRoute, routeOf(page), () => []).push(entry)
    return byRoute
  }
}

/** Their code is laid out in another way. */
const hasEdgeRoutes = (distDir: string): boolean =>
  listFolder(path.join(distDir, 'server', 'edge')).length > 0

export interface Compiled {
  code: Code
  modules: RouteModules
  /** Installed files that the app contains or loads, relative to the project. */
  dependencies: string[]
}

export function inspectCompiled(
  settings: Settings,
  hasher: FileHasher,
  { distDir, ownBuildId }: { distDir: string; ownBuildId: string | undefined },
): Compiled {
  const bundles = new Bundles(settings, distDir, ownBuildId ?? BUILD_ID_STAND_IN)
  const external = externalFiles(settings, distDir)
  const browser = bundles.hashFolder('static')
  const shared = hasher.hash(external) + bundles.shared()
  let whole: RouteCode | undefined
  const routes = [...bundles.entriesByRoute()].map(([route, entries]) => {
    const { hash, assets } =
      bundles.route(route, entries) ??
      (whole ??= { hash: browser + bundles.hashFolder('server'), assets: [] })
    const isHandler = entries.some((entry) => entry.endsWith('/route.js')) || undefined
    return [route, { hash: digest(hash + shared), assets, isHandler }] as const
  })
  prove('layout', !whole || !environment.TURBOPACK || hasEdgeRoutes(distDir))
  const bundled = bundledFiles(path.join(distDir, 'server'), settings.root)
  const { lazy: followed } = bundles.modules
  const hashes = [...routes.map(([, { hash }]) => hash), ...Object.values(followed)]
  const all = digest(hashes.sort().join())
  const buildId = ownBuildId ?? bundles.compiledId ?? browser
  const lazy: Code['lazy'] = {
    ...followed,
    [ALL_CODE]: all,
    [BUILD_OUTPUT]: digest(all + browser + buildId),
  }
  const functions: Code['functions'] = {}
  for (const [id, { name, hash }] of findCachedFunctions(distDir, bundles.chunks)) {
    functions[id] = name
    lazy[codeName(id)] = hash ? digest(hash + shared) : all
  }
  return {
    code: {
      routes: Object.fromEntries(routes),
      lazy,
      functions,
      modules: bundles.modules.followed,
      buildId,
      deploymentId: settings.deploymentId,
    },
    modules: bundles.modules,
    dependencies: [
      ...new Set([...external, ...bundled].map((file) => portablePath(settings.root, file))),
    ].sort(),
  }
}
