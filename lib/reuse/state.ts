import { homeFolder } from '../cache/layout.js'
import { listFolder, readIfPossible, writeAtomic } from '../disk/files.js'
import { path } from '../disk/node.js'
import { sealLong, unseal, unsealLong } from '../disk/sealed.js'
import type { Read } from '../fetch/reads.js'
import type { Reason } from '../fetch/recheck.js'
import type { FollowedModules } from '../render/modules.js'
import type { RouteHabits } from '../render/renderer.js'
import type { CompilerInputs } from './compiler-inputs.js'
import { withoutQueries, withQueries, type Queries } from './queries.js'
import type { Additions } from './site-content.js'
import { NOT_FOUND, type SiteShape } from '../site/shape.js'

/** Where a file's bytes are kept. */
export type Blob = [hash: string, pack: string, offset: number, size: number]

export type { Reason }

export interface PageRecord {
  route: string
  /** Percent-encoded, if its ID can't give that back. */
  url?: string
  /** A second ID, under which it has the same files. See `decodedAliases`. */
  alias?: string
  /** Positions in the site's `reads`. */
  reads: number[]
  /** The memoized reads that it may have used: the first `count` of a list in the site's `memos`. */
  memos?: [list: number, count: number]
  /** By name in the site's folder. */
  files: Record<string, Blob>
  /** Positions in the site's `links`. */
  links?: number[]
  /** See `mediaIn`. */
  media?: string[]
  /** The item that listed it. Kept only if a warning names it. */
  label?: string
  status: number
  /** A Route Handler's own headers, or a redirect's `location`. */
  headers?: Record<string, string>
  isHandler?: true
  /** Its files are not in the site: the tenant has its own, or it is `NOT_FOUND`. */
  isHidden?: true
  /** It can't be relinked. See `Output`. */
  isNearLimit?: true
  reason: Reason
  renderedAt: string
  /** About how many milliseconds that took. */
  cost?: number
  /** Set by `multitenant cache --path`. */
  isDue?: true
}

/** Hashes of all that every page depends on, by the name that the summary gives each. */
export type Fingerprint = Record<string, string>

/** A route's compiled code. */
export interface RouteCode {
  /** Of all but the names of the browser's files. */
  hash: string
  /** Those names, in an order that the hash fixes. */
  assets: string[]
  isHandler?: true
}

/** The compiled app, and the IDs that its pages carry. */
export interface Code {
  routes: Record<string, RouteCode>
  /** The hashes of the code that counts only for its readers: modules that are imported on demand, JSON files, and cached functions. */
  lazy: Record<string, string>
  modules?: FollowedModules
  /** The names of the cached functions, by ID. */
  functions?: Record<string, string>
  buildId: string
  deploymentId: string
}

/**
 * Why a route's reads don't tell when it changes. Its list then runs in every build. `opted out`: it has
 * `reuse: false`. `unstable`: a spot check differed. `gaps`: a listed page gave no file.
 */
export type Distrust = 'opted out' | 'unstable' | 'gaps'

/** What builds have shown about a route. It holds until its code changes. */
export interface RouteRecord extends RouteHabits {
  /** It uses `staticParams`. */
  isListed?: true
  distrust?: Distrust
}

/** What a build leaves for the next about one tenant. */
export interface SiteState {
  site: SiteShape
  fingerprint: Fingerprint
  /** Hashes of the environment variables that the app read. */
  variables: Record<string, string>
  /** Hashes of the packages and modules that it loaded from outside its bundles, by path. */
  installed: Record<string, string>
  code: Code
  /** What that code was compiled from. Absent if that can't be known. */
  inputs?: CompilerInputs
  reads: Read[]
  /** By the position of each result among those: the positions of the reads that it was made of. */
  parts?: Record<number, number[]>
  /** For each render worker, the reads whose results the app kept there, in order. */
  memos: number[][]
  /** What was read for the lists of pages, and for the pages that Next renders itself. Only one of a build's states has them. */
  listReads: Read[]
  /** The build that wrote this, and the tenants that it listed together. */
  build: { id: string; tenants: string[] }
  routes: Record<string, RouteRecord>
  pages: Record<string, PageRecord>
  /** The targets of the pages' links. */
  links?: string[]
  /** What the checks found, to be said again by a build that changes nothing. */
  warnings?: string[]
  brokenLinks?: string[]
  /** Every other file of the site, by name: its hash in the asset store. */
  assets: Record<string, string>
  additions?: Additions
  /** `multitenant watch` has yet to run `afterSite` on the site as it is. */
  isUnfinished?: true
  /** The hash of the site's manifest in the asset store. */
  manifest: string
  /** `multitenant watch` has replaced pages since the site's checks last ran. */
  isPatched?: true
  /** Why none of its pages can be trusted, if that is so. */
  doubt?: Reason
}

const VERSION = 2

type Version1 = Omit<
  SiteState,
  'memos' | 'listReads' | 'build' | 'routes' | 'code' | 'installed'
> & {
  sharedReads: number[]
}

/** Version 1 didn't follow the clock or prove its reads, so its pages are rendered once more. */
function fromVersion1(old: Version1): SiteState {
  const { site, fingerprint, variables, reads, sharedReads, pages, assets, manifest } = old
  for (const page of Object.values(pages)) page.memos = [0, sharedReads.length]
  return {
    ...{ site, fingerprint, variables, reads, pages, assets, manifest },
    memos: [sharedReads],
    listReads: [],
    build: { id: '', tenants: [] },
    routes: {},
    installed: {},
    code: { routes: {}, lazy: {}, buildId: '', deploymentId: '' },
    doubt: { cause: 'this package changed' },
  }
}

export const allReads = ({ reads, listReads }: SiteState): Read[] => [...reads, ...listReads]

export const blobsOf = ({ pages }: Pick<SiteState, 'pages'>): Blob[] =>
  Object.values(pages).flatMap(({ files }) => Object.values(files))

export const warningsOf = ({ warnings = [], brokenLinks = [] }: SiteState): string[] => [
  ...warnings,
  ...brokenLinks,
]

export function pageCount({ pages }: SiteState): number {
  return Object.keys(pages).length - (NOT_FOUND in pages ? 1 : 0)
}

/** The positions of the memoized reads that a page may have used. */
export function memosOf({ memos }: Pick<SiteState, 'memos'>, page: PageRecord): number[] {
  return page.memos ? memos[page.memos[0]]!.slice(0, page.memos[1]) : []
}

/** These positions, and after each result those of all that it was made of. */
export function withParts({ parts }: Pick<SiteState, 'parts'>, positions: number[]): number[] {
  const all = new Set<number>()
  function add(position: number): void {
    if (!all.has(position) && all.add(position)) parts?.[position]?.forEach(add)
  }
  positions.forEach(add)
  return [...all]
}

export function sitesFolder(root: string): string {
  return path.join(homeFolder(root), 'sites')
}

export function stateFile(root: string, tenant: string): string {
  return path.join(sitesFolder(root), tenant, 'state.json')
}

export const readSiteState = (root: string, tenant: string): SiteState | undefined =>
  decodeState(readIfPossible(stateFile(root, tenant)))

export function decodeState(bytes: Buffer | undefined): SiteState | undefined {
  const old = unseal<Version1>(bytes, 1)
  const stored = unsealLong<SiteState & Queries>(bytes, VERSION)
  return old ? fromVersion1(old) : stored && withQueries(stored)
}

export function writeSiteState(
  root: string,
  tenant: string,
  state: SiteState,
  file = stateFile(root, tenant),
): void {
  writeAtomic(file, sealLong(withoutQueries(state), ['reads', 'pages'], VERSION))
}

export function tenantsWithState(root: string): string[] {
  return listFolder(sitesFolder(root))
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name)
}
