// What the watching process and its builders tell each other.
import type { CompilerInputs } from '../reuse/compiler-inputs.js'
import type { Reason } from '../reuse/state.js'
import type { TenantRegistry } from '../tenants/types.js'
import type { Depth, PollCost } from './pace.js'

/** The project, as a builder found it when it started. */
export interface ProjectFacts {
  outDir: string
  compilerRoot?: string
  /** The ones that are watched. */
  tenants: string[]
  definitions: TenantRegistry['tenants']
  /** A hash of the Next config's values. */
  config: string
  /** The Next config made requests, so it may change with the content. */
  isConfigLive: boolean
  /** Contentful's signing secrets, and the one that any CMS may send. */
  webhookSecrets: string[]
  ringSecret?: string
  /** What no log or page may show. */
  secrets: string[]
}

export interface UpdateJob {
  tenant: string
  /** `poll` has no sign of a change. `audit` also runs the site's checks, and saves its state. */
  kind: 'change' | 'poll' | 'audit'
  /** When it was asked for, and when it was handed out, by the watching process's clock. */
  since: number
  startedAt: number
  /** Set if it is to ask little, unless that shows a change. `turn` counts the thorough polls. */
  poll?: { depth: Depth; turn: number }
  /** What `--poll` gives. */
  pollMs?: number
  /** When a webhook last said to look now. */
  rungAt?: number
  /** Webhooks' `waitFor`. */
  awaited: string[]
  /** What another tenant's update has found out, if that holds for all pages. */
  doubt?: Reason
}

export interface Failure {
  code: string
  message: string
}

/** The public paths whose files were written or removed. */
export interface PageChanges {
  written: string[]
  removed: string[]
}

export interface SiteChange extends PageChanges {
  /** The files that were written. Undefined if any may have been. */
  files?: string[]
  /** Absent if the site's checks didn't run. */
  warnings?: string[]
  doubt?: Reason
  /** Its state is saved, and waits for `afterSite`. */
  isUnfinished?: boolean
}

export interface UpdateResult {
  /** Absent if `out/` could not be brought up to date. */
  change?: SiteChange
  failure?: Failure
  /** The builder could not load the config, and is of no further use. */
  isUnfit?: boolean
  /** Those that came up in this update. */
  warnings?: string[]
  syncedAt?: string
  /** The keys of the sources that the site read. */
  sources?: string[]
  /** Those of `awaited` that have not arrived. */
  missing?: string[]
  /** When the clock next makes a page or list due. */
  dueAt?: number
  /** A poll has found a sign of a change. */
  hasNews?: boolean
  /** Absent if they were not worked out again. */
  costs?: PollCost[]
  /** The state on the disk is behind. */
  isUnsaved?: boolean
  deployed?: { uploaded?: number; warnings: string[] }
}

/** What a builder can be asked. */
export interface BuilderCalls {
  describe(): Promise<ProjectFacts>
  /** Compiles the app unless it is kept. Says why, if each update will need a whole build. */
  compile(): Promise<{ slowBecause?: string; inputs?: CompilerInputs }>
  update(job: UpdateJob, mode: { isSlow: boolean }): Promise<UpdateResult>
  /** Runs `afterSite`. */
  finish(tenant: string): Promise<void>
  /** Another builder has taken the tenant over. */
  forget(tenant: string): Promise<void>
  sweep(): Promise<void>
  save(): Promise<void>
}

export interface Call {
  id: number
  name: keyof BuilderCalls
  args: unknown[]
}

export interface Answer {
  id: number
  value?: unknown
  failure?: Failure
}
