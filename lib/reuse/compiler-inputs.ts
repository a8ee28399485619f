import type { FileHasher } from '../cache/file-hasher.js'
import { now } from '../clock.js'
import { portablePath, statIfPresent } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { hashOfView } from '../disk/path-hash.js'
import { environment } from '../process-state.js'
import { hashVariable } from '../render/variables.js'
import type { Settings } from '../site/settings.js'
import { compilerCacheIn, readLoaderReads, type LoaderReads } from './compiler-cache.js'
import { namedFiles } from './named-files.js'
import { contentFiles, filesBelow, type Workspace } from './workspace.js'

/** All that the compiler could have read. While it is the same, so is the compiled app. */
export interface CompilerInputs {
  /** The hash of the workspace, with the config and flags. */
  workspace: string
  /** Its hash without Markdown, if only pages and lists read that. */
  withoutMarkdown?: string
  /** What lies beyond that: files, and folders with a final slash, by their paths from the project. */
  dependencies: string[]
  loaders: LoaderReads
  /** The hash of those files, and of the ones that loaders read. */
  beyond: string
  /** The hash of the variables that they read. */
  variables: string
}

const filesOf = (root: string, dependencies: string[]): string[] =>
  dependencies.flatMap((name) => {
    const target = path.resolve(root, name)
    return name.endsWith('/') ? filesBelow(target) : target
  })

export function hashBeyond(
  hasher: FileHasher,
  { dependencies, loaders }: Pick<CompilerInputs, 'dependencies' | 'loaders'>,
): string {
  const { root } = hasher
  const reads = loaders.files.map((read) => hashOfView(path.resolve(root, read.url), read))
  return digest([hasher.hash(filesOf(root, dependencies)), reads].join())
}

const hashVariables = ({ variables }: LoaderReads): string =>
  digest(variables.map(hashVariable).join())

export const areSameInputs = (
  one: CompilerInputs | undefined,
  other: CompilerInputs | undefined,
): boolean =>
  !!one &&
  one.workspace === other?.workspace &&
  one.beyond === other.beyond &&
  one.variables === other.variables

export const areCurrent = (
  inputs: CompilerInputs | undefined,
  workspace: Workspace,
  hasher: FileHasher,
): boolean =>
  !!inputs &&
  (inputs.workspace === workspace.hash || inputs.withoutMarkdown === workspace.withoutMarkdown) &&
  hashBeyond(hasher, inputs) === inputs.beyond &&
  hashVariables(inputs.loaders) === inputs.variables

/** After a compile. `bundled` are the files that its output names. A text says why they can't be known. */
export function findCompilerInputs(
  { root, registry }: Settings,
  hasher: FileHasher,
  workspace: Workspace | undefined,
  bundled: string[],
): CompilerInputs | string {
  if (!environment.TURBOPACK) return 'webpack can read any file'
  if (!workspace) return 'the workspace has too many files to follow'
  const loaders = readLoaderReads(compilerCacheIn(root))
  if (!loaders) return "the compiler's cache can't be written"
  if (loaders.untracked) return `a loader or PostCSS plugin uses ${loaders.untracked}`
  const named = namedFiles(root, workspace.files, contentFiles(root, registry)).map(
    (file) => portablePath(root, file) + (file.endsWith('/') ? '/' : ''),
  )
  const known = { dependencies: [...new Set([...bundled, ...named])].sort(), loaders }
  const beyond = hashBeyond(hasher, known)
  // Only the compile has shown that these count, and it may have read them before they were saved.
  const isOvertaken = filesOf(root, known.dependencies).some((file) => {
    const savedAt = statIfPresent(file)?.mtimeMs ?? 0
    return savedAt > workspace.readAt && savedAt <= now()
  })
  return {
    ...known,
    workspace: workspace.hash,
    beyond: isOvertaken ? '' : beyond,
    variables: hashVariables(loaders),
  }
}
