import { fileURLToPath } from 'node:url'
import { listFiles, listFolder, portablePath, statIfPresent } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { packageJson } from '../package-info.js'
import { environment } from '../process-state.js'
import type { Fingerprint } from './state.js'
import { readConfig } from '../tenants/load.js'
import { nextVersion, type Settings } from '../site/settings.js'
import { meaningOf } from './manifests.js'
import { lockfiles, walk, type FileHasher } from './sources.js'

/** The value itself may be a secret. */
export function hashVariable(name: string): string {
  return digest(JSON.stringify([name, environment[name] ?? null]))
}

/** Takes the project's own path out of a text, so that another checkout gives the same. */
function withoutRoot(text: string, root: string): string {
  const spellings = [root, JSON.stringify(root).slice(1, -1), encodeURIComponent(root)]
  return spellings.reduce((rest, spelling) => rest.replaceAll(spelling, '<root>'), text)
}

async function inputFiles({ root, inputs }: Settings): Promise<string[]> {
  if (!inputs.files?.length) return []
  const { default: glob } = await import('fast-glob')
  const patterns = inputs.files.flatMap((pattern) =>
    statIfPresent(path.resolve(root, pattern))?.isDirectory()
      ? `${glob.escapePath(pattern)}/**`
      : pattern,
  )
  return glob(patterns, { cwd: root, dot: true })
}

/** All that every page depends on, apart from the compiled code. */
export async function fingerprintSettings(
  settings: Settings,
  hasher: FileHasher,
  ownBuildId: string | undefined,
): Promise<Fingerprint> {
  const { root, inputs } = settings
  const { locale, timeZone } = new Intl.DateTimeFormat().resolvedOptions()
  return {
    'the Next version': nextVersion(root),
    'this package': packageJson.version,
    'tenants.config.json': digest(JSON.stringify(readConfig({ cwd: root }))),
    'the Next config': digest(withoutRoot(settings.configText, root)),
    'public/': hasher.hash(walk([path.join(root, 'public')]) ?? []),
    'a declared input': digest(
      hasher.hash(await inputFiles(settings)) + (inputs.env ?? []).map(hashVariable).join(),
    ),
    'the build ID': ownBuildId ?? '',
    'the lockfile': hasher.hash(lockfiles(root)),
    "Node's date and number formats": digest(
      [process.versions.icu, process.versions.tz, locale, timeZone].join(),
    ),
  }
}

export interface Compiled {
  /** Of the server's and the browser's code. */
  code: string
  /** Of the browser's code alone. */
  browserCode: string
  /** Installed files that the app contains or loads, relative to the project. */
  dependencies: string[]
}

/** Source maps, traces and the Server Actions key differ between equal builds. */
const NOT_CODE = /\.map$|\.nft\.json$|server-reference-manifest/

function hashFolder(folder: string, root: string): string {
  const names = listFiles(folder)
    .filter((name) => !NOT_CODE.test(name))
    .sort()
  return digest(
    names
      .map(
        (name) =>
          name +
          digest(
            withoutRoot(meaningOf(name, fs.readFileSync(path.join(folder, name), 'utf8')), root),
          ),
      )
      .join(),
  )
}

/** Packages that the server loads from `node_modules` as it runs, so that no bundle holds them. */
function externalFiles({ root, externalPackages }: Settings, distDir: string): string[] {
  const linked = listFiles(path.join(distDir, 'node_modules')).map((name) =>
    path.join(distDir, 'node_modules', name),
  )
  const folders = [
    ...linked,
    ...externalPackages.map((name) => path.join(root, 'node_modules', name)),
  ]
  const real = folders
    .filter((folder) => fs.existsSync(folder))
    .map((folder) => fs.realpathSync.native(folder))
  return (
    walk(real, { skip: (_, name) => name === 'node_modules' || /\.(map|md|d\.ts)$/.test(name) }) ??
    []
  )
}

/** The files that the server's source maps name, other than Next's own. */
function bundledFiles(folder: string): string[] {
  return listFolder(folder).flatMap((entry) => {
    const file = path.join(folder, entry.name)
    if (entry.isDirectory()) return bundledFiles(file)
    if (!entry.name.endsWith('.js.map')) return []
    const lists = fs
      .readFileSync(file, 'latin1')
      .matchAll(/[{,]\s*"sources":\s*(\[(?:"[^"]*",?)*\])/g)
    return [...lists]
      .flatMap(([, list]) => JSON.parse(list!) as string[])
      .filter(
        (source) =>
          /^(\.|file:)/.test(source) && !/\/node_modules\/next\/|__nextjs-internal/.test(source),
      )
      .map((source) =>
        source.startsWith('file:')
          ? fileURLToPath(source)
          : path.resolve(folder, decodeURIComponent(source)),
      )
  })
}

export function inspectCompiled(settings: Settings, hasher: FileHasher, distDir: string): Compiled {
  const { root } = settings
  const external = externalFiles(settings, distDir)
  const browserCode = hashFolder(path.join(distDir, 'static'), root)
  const server = path.join(distDir, 'server')
  return {
    code: digest([browserCode, hashFolder(server, root), hasher.hash(external)].join()),
    browserCode,
    dependencies: [
      ...new Set([...external, ...bundledFiles(server)].map((file) => portablePath(root, file))),
    ].sort(),
  }
}
