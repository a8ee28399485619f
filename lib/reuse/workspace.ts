import type { FileHasher } from '../cache/file-hasher.js'
import { now } from '../clock.js'
import { declaredSources } from '../connectors.js'
import { portablePath, readIfPossible, walk } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { MARKDOWN } from '../disk/names.js'
import { fs, path } from '../disk/node.js'
import { withoutRoot } from './fingerprint.js'
import { environment } from '../process-state.js'
import { isOutputFolder } from '../site/output.js'
import type { Settings } from '../site/settings.js'
import type { TenantRegistry } from '../tenants/types.js'

const LOCKFILES = [
  'package-lock.json',
  'pnpm-workspace.yaml',
  'pnpm-lock.yaml',
  'yarn.lock',
  'bun.lock',
  'bun.lockb',
]
/** What package managers write as they install. A lockfile only says what they should. */
const INSTALL_RECORDS = [
  '.package-lock.json',
  '.pnpm/lock.yaml',
  '.yarn-state.yml',
  '.yarn-integrity',
]
/** What tools write. It counts only if the app names it: see `namedFiles`. */
export const NOT_SOURCE =
  /^(node_modules|\.(git|next|turbo|cache|vercel|netlify|wrangler|yarn|npm|pnpm-store|idea|deploy|DS_Store)|next-env\.d\.ts|nohup\.out|.*\.(log|tsbuildinfo|\w+-(wal|shm|journal)))$/
/** What Next inlines, and what it takes in place of a setting or a flag. */
const COMPILER_VARIABLE =
  /^NEXT_PUBLIC_|^(NEXT_(HASH_SALT|SUPPORTS_IMMUTABLE_ASSETS|ADAPTER_PATH|RSPACK|\w*CACHE_HANDLER_PATH)|IS_WEBPACK_TEST|SASS_PATH|NODE_PATH|BROWSERSLIST\w*)$/
/** Next copies these, or may make routes of them. */
const NEXTS_MARKDOWN =
  /^(public|(src\/)?pages)\/|(^|\/)(page|layout|route|template|default|loading|not-found)\.\w+$/
/** Beyond this, hashing a workspace costs more than compiling it. */
const MOST_FILES = 20_000

export const filesBelow = (folder: string): string[] =>
  walk([folder], { skip: (_, name) => name === 'node_modules' }) ?? []

/** The lockfiles in and above the project, nearest first. */
function lockfiles(folder: string): string[] {
  const here = LOCKFILES.map((name) => path.join(folder, name)).filter((file) =>
    fs.existsSync(file),
  )
  return path.dirname(folder) === folder ? here : [...here, ...lockfiles(path.dirname(folder))]
}

/** Dependencies that are links to folders of source code, as `npm link` and `file:` make. */
function linkedPackages(root: string): string[] {
  const { dependencies, devDependencies } = JSON.parse(
    readIfPossible(path.join(root, 'package.json'))?.toString().trim() ?? '{}',
  ) as Record<string, object | undefined>
  return Object.keys({ ...dependencies, ...devDependencies })
    .map((name) => path.join(root, 'node_modules', name))
    .filter(
      (folder) =>
        fs.existsSync(folder) &&
        !fs.realpathSync.native(folder).split(path.sep).includes('node_modules'),
    )
}

/** The files that hold tenants' content. */
export function contentFiles(root: string, { tenants }: TenantRegistry): string[] {
  return declaredSources(tenants).all.flatMap(({ file }) => (file ? path.resolve(root, file) : []))
}

/** The workspace's files, apart from `others` and `out/`. Undefined if there are too many. */
export function workspaceFiles(
  { root, outDir, compilerRoot }: Pick<Settings, 'root' | 'outDir' | 'compilerRoot'>,
  others: string[],
): string[] | undefined {
  const content = new Set(others)
  const workspace = path.dirname(lockfiles(root).at(-1) ?? path.join(root, '.package'))
  const skip = (file: string, name: string): boolean =>
    NOT_SOURCE.test(name) ||
    file === outDir ||
    content.has(file) ||
    (name === 'out' && isOutputFolder(file))
  const files = walk([...linkedPackages(root), workspace, compilerRoot ?? root], {
    skip,
    most: MOST_FILES,
  })
  const installs = [root, workspace].flatMap((folder) =>
    INSTALL_RECORDS.map((name) => path.join(folder, 'node_modules', name)),
  )
  return files && [...files, ...installs]
}

/** The app's own files, and a hash of them with the variables that Next inlines. */
export interface Workspace {
  files: string[]
  hash: string
  /** The same without the Markdown that Next itself has no use for. */
  withoutMarkdown: string
  readAt: number
}

/** Undefined if it has too many files. */
export function readWorkspace(settings: Settings, hasher: FileHasher): Workspace | undefined {
  const files = workspaceFiles(settings, contentFiles(settings.root, settings.registry))
  const inlined = Object.entries(environment)
    .filter(([name]) => COMPILER_VARIABLE.test(name))
    .sort()
  if (!files) return undefined
  const readAt = now()
  const isLoose = (file: string): boolean =>
    MARKDOWN.test(file) && !NEXTS_MARKDOWN.test(portablePath(settings.root, file))
  const others = hasher.hash(files.filter((file) => !isLoose(file)))
  const withoutMarkdown = digest(JSON.stringify([others, inlined]))
  const hash = digest(withoutMarkdown + hasher.hash(files.filter(isLoose)))
  return { files, readAt, hash, withoutMarkdown }
}

/** The same, and its hash takes in what else decides the compiler's output, or a site's manifest. */
export function readConfiguredWorkspace(
  settings: Settings,
  hasher: FileHasher,
  given: { nextFlags: string[]; ownBuildId: string | undefined },
): Workspace | undefined {
  const workspace = readWorkspace(settings, hasher)
  const config = withoutRoot(settings.configText.whole, settings.root)
  const rest = JSON.stringify([config, given.nextFlags, given.ownBuildId])
  return (
    workspace && {
      ...workspace,
      hash: digest(workspace.hash + rest),
      withoutMarkdown: digest(workspace.withoutMarkdown + rest),
    }
  )
}
