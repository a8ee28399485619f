import { homeFolder } from '../cache/layout.js'
import { listFolder } from '../disk/files.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import type { Read } from '../fetch/reads.js'
import type { SiteShape } from '../site/shape.js'

/** Where a file's bytes are kept. */
export type Blob = [hash: string, pack: string, offset: number, size: number]

/** Why a page is rendered. `cause` is counted in the summary; `detail` is for `why`. */
export interface Reason {
  cause: string
  detail?: string
}

export interface PageRecord {
  route: string
  /** Positions in the site's `reads`. */
  reads: number[]
  /** By name in the site's folder. */
  files: Record<string, Blob>
  status: number
  /** A Route Handler's own headers, or a redirect's `location`. */
  headers?: Record<string, string>
  isHandler?: true
  reason: Reason
  renderedAt: string
  /** Set by `multitenant cache --path`. */
  isDue?: true
}

/** Hashes of all that every page depends on, by the name that the summary gives each. */
export type Fingerprint = Record<string, string>

/** What a build leaves for the next about one tenant. */
export interface SiteState {
  site: SiteShape
  fingerprint: Fingerprint
  /** Hashes of the environment variables that the app read. */
  variables: Record<string, string>
  /** Tells, without compiling, that the code is the same. Absent if that can't be told. */
  sources?: { workspace: string; dependencies: string[]; installed: string }
  reads: Read[]
  /** Reads outside any page, which count for all. */
  sharedReads: number[]
  /** The names of reads that a spot check showed to be memoized across pages. Kept until the code changes. */
  memoized?: string[]
  /** What each route's `generateStaticParams` read. */
  listReads: Record<string, number[]>
  pages: Record<string, PageRecord>
  /** Every other file of the site, by name: its hash in the asset store. */
  assets: Record<string, string>
  /** The hash of the site's manifest in the asset store. */
  manifest: string
  /** Routes that may not be reused, with the cause. */
  alwaysRendered: Record<string, string>
  /** A spot check failed, so no page can be trusted. */
  isSuspect?: true
}

export function sitesFolder(root: string): string {
  return path.join(homeFolder(root), 'sites')
}

export function stateFile(root: string, tenant: string): string {
  return path.join(sitesFolder(root), tenant, 'state.json')
}

export function readSiteState(root: string, tenant: string): SiteState | undefined {
  return readSealed<SiteState>(stateFile(root, tenant))
}

export function writeSiteState(root: string, tenant: string, state: SiteState): void {
  writeSealed(stateFile(root, tenant), state)
}

export function tenantsWithState(root: string): string[] {
  return listFolder(sitesFolder(root))
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name)
}
