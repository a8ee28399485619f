import { createRequire } from 'node:module'
import { path } from '../disk/node.js'
import { codeOf, messageOf, MultitenantError } from '../errors.js'
import { environment } from '../process-state.js'
import type { ImageSizes } from './image-names.js'
import type { RemovalLimit } from './losses.js'
import type { ConfigRules } from './rules.js'
import type { UrlStyle } from './urls.js'
import type { TenantRegistry } from '../tenants/types.js'

/** Further inputs that every page depends on. */
export interface Inputs {
  /** Globs, relative to the project. */
  files?: string[]
  /** Names of environment variables. */
  env?: string[]
}

/** What `afterSite` is given. */
export interface BuiltSite {
  tenant: string
  /** A copy of the site, with what the function added the last time. Its changes become part of the site. */
  dir: string
  /** The files that are new or different since its last run, by their paths in `dir`. */
  changed: string[]
  /** The files that have gone since then. */
  removed: string[]
}

/** The Next config and `tenants.config.json`, settled. */
export interface Settings extends UrlStyle {
  root: string
  outDir: string
  /** The folder that the config lets the compiler read, if it names one. */
  compilerRoot?: string
  registry: TenantRegistry
  isExport: boolean
  inputs: Inputs
  links: 'warn' | 'error' | 'off'
  afterSite?(site: BuiltSite): unknown
  /** Set by `optimizeImages`. */
  images?: ImageSizes
  rules: ConfigRules
  /** The user's Next config as text: all of it, and by key the part that pages may show. */
  configText: { whole: string; forPages: Record<string, string> }
  /** Empty if there is none. */
  deploymentId: string
  /** What the user's `generateBuildId` gives, if there is one. */
  ownBuildId(): Promise<string | undefined>
  externalPackages: string[]
}

/** What `multitenant build` asks of the `next build` that it starts. */
export interface Request {
  tenants?: string[]
  isFull?: boolean
  /** It renders only this share of the due pages, and writes no site. Counted from 1. */
  part?: { index: number; count: number }
  /** Where the sites go, in place of `out/`. */
  outDir?: string
  /** The command prints the summary itself. */
  isQuiet?: boolean
  /** The command runs that script afterwards. */
  hasPostbuild?: boolean
  /** The build fails rather than remove more of a site. */
  maxRemoved?: RemovalLimit
  /** `watch` will try again, so the build fails rather than publish a page that caught an outage. */
  isWatched?: boolean
}

export const REQUEST_VARIABLE = 'MULTITENANT_REQUEST'

export function currentRequest(): Request {
  return JSON.parse(environment[REQUEST_VARIABLE] ?? '{}') as Request
}

/** Where that build leaves its summary for the command. */
export function outcomeFile(runFolder: string): string {
  return path.join(runFolder, 'outcome.json')
}

/** Where Next exports to. Its clean removes this folder. */
export const EXPORT_DIR = '.next/multitenant-export'

export function requireFrom(root: string): NodeJS.Require {
  return createRequire(path.join(root, 'package.json'))
}

export function nextVersion(root: string): string {
  try {
    return (requireFrom(root)('next/package.json') as { version: string }).version
  } catch (error) {
    throw new MultitenantError(
      'MULTITENANT_BUILD_FAILED',
      codeOf(error) === 'MODULE_NOT_FOUND'
        ? `Next is not installed in ${root}. Run "npm install" there.`
        : `Next can't be loaded until this file is mended: ${messageOf(error)}`,
    )
  }
}
