import { stripVTControlCharacters } from 'node:util'
import { scrub } from '../../http/secrets.js'
import type { Cause } from '../agenda.js'
import type { Failure, ProjectFacts, UpdateResult } from '../messages.js'
import type { MonthlyCost } from '../pace.js'

export interface Update {
  at: string
  cause: Cause
  /** From the first sign of the change until it was in `out/`, and uploaded. */
  seconds: number
  written: number
  removed: number
  /** The first few of each. */
  pages: string[]
  removedPages: string[]
  uploaded?: number
}

export interface Problem extends Failure {
  since: string
}

export interface TenantStatus {
  tenant: string
  state: 'starting' | 'current' | 'failing'
  isDraft: boolean
  lastSync: string | null
  /** Null between two updates. */
  updatingSince: string | null
  /** Newest first. */
  updates: Update[]
  error: Problem | null
  warnings: string[]
}

export interface Status {
  state: 'starting' | 'compiling' | 'watching' | 'failing'
  startedAt: string
  /** What keeps every tenant from being updated. */
  error: Problem | null
  warnings: string[]
  costs: MonthlyCost[]
  tenants: TenantStatus[]
}

/** One line of the log. With `--json` it is printed as it is. */
export type WatchEvent = { at: string; tenant?: string } & (
  | { event: 'listening'; url: string }
  | { event: 'compiling'; file?: string }
  | { event: 'ready'; costs: MonthlyCost[] }
  | { event: 'recovered' }
  | ({ event: 'updated' } & Update)
  | ({ event: 'failed'; output: string } & Failure)
  | { event: 'warning' | 'output'; message: string }
)

type Without<Union, Key extends string> = Union extends unknown ? Omit<Union, Key> : never

const MOST = { updates: 20, pages: 20, warnings: 20, logged: 1000, characters: 2000 }

const timeNow = (): string => new Date().toISOString()

/** The same trouble, whichever request ID, page number or time it names now. */
const kindOf = ({ code, message }: Failure): string =>
  /^MULTITENANT_(SYNC_FAILED|NETWORK|DEPLOY_FAILED|TOO_MANY_REMOVED)$/.test(code)
    ? code
    : code + message.split('\n')[0]!.replace(/: \/.*|\d+/g, '')

/** What has happened, for the status page and the log. Each problem and warning is logged once. */
export class Board {
  readonly status: Status = {
    state: 'starting',
    startedAt: timeNow(),
    error: null,
    warnings: [],
    costs: [],
    tenants: [],
  }
  private readonly write: (event: WatchEvent) => void
  /** Some warnings come and go with the pages that are rendered. */
  private readonly logged = new Set<string>()
  private secrets: string[] = []

  constructor(write: Board['write']) {
    this.write = write
  }

  private clean(text: string): string {
    return scrub(stripVTControlCharacters(text), this.secrets)
  }

  log(event: Without<WatchEvent, 'at'>): void {
    this.write({ at: timeNow(), ...event })
  }

  /** Logs what the app's own code has printed. */
  print(tenant: string, output: string): void {
    if (output) this.log({ event: 'output', tenant, message: this.clean(output) })
  }

  setProject({ tenants, secrets }: ProjectFacts, drafts: string[]): void {
    this.secrets = [...new Set([...this.secrets, ...secrets])].sort((a, b) => b.length - a.length)
    const known = new Map(this.status.tenants.map((each) => [each.tenant, each]))
    this.status.tenants = tenants.map((tenant) => ({
      ...{ tenant, lastSync: null, updates: [], error: null, warnings: [] },
      ...known.get(tenant),
      state: 'starting',
      updatingSince: null,
      isDraft: drafts.includes(tenant),
    }))
  }

  private holderOf(tenant: string | undefined): Status | TenantStatus {
    return this.status.tenants.find((each) => each.tenant === tenant) ?? this.status
  }

  /** Without a tenant, it is the project's. */
  fail(tenant: string | undefined, failure: Failure, printed: string): void {
    const holder = this.holderOf(tenant)
    const output = this.clean(printed)
    const { code } = failure
    // Next prints what the app threw, and hands on only the page's name.
    const [, thrown] = /^\W*(\w*Error(?: \[\w+\])?: .*)$/m.exec(output) ?? []
    const told = this.clean(failure.message)
    const message = [told, thrown && !told.includes(thrown) && thrown]
      .filter(Boolean)
      .join('\n')
      .slice(0, MOST.characters)
    const isKnown = holder.error && kindOf(holder.error) === kindOf({ code, message })
    holder.error = { code, message, since: holder.error?.since ?? timeNow() }
    holder.state = 'failing'
    if (!isKnown) this.log({ event: 'failed', tenant, code, message, output })
  }

  recover(tenant: string | undefined): void {
    const holder = this.holderOf(tenant)
    if (holder.error) this.log({ event: 'recovered', tenant })
    holder.error = null
  }

  /** With `areAll`, they replace the earlier ones. */
  warn(tenant: string | undefined, warnings: string[], { areAll = false } = {}): void {
    const holder = this.holderOf(tenant)
    const given = [...new Set(warnings.map((each) => this.clean(each).replace(`${tenant}: `, '')))]
    const added = given.slice(0, MOST.warnings).filter((each) => !holder.warnings.includes(each))
    for (const message of added.filter((each) => !this.logged.has(`${tenant} ${each}`))) {
      if (this.logged.size >= MOST.logged) this.logged.clear()
      this.logged.add(`${tenant} ${message}`)
      this.log({ event: 'warning', tenant, message })
    }
    holder.warnings = areAll
      ? given.slice(0, MOST.warnings)
      : [...holder.warnings, ...added].slice(-MOST.warnings)
  }

  noteStart(tenant: string): void {
    Object.assign(this.holderOf(tenant), { updatingSince: timeNow() })
  }

  note(
    tenant: string,
    { change, failure, syncedAt, deployed, warnings: passing = [] }: UpdateResult,
    { cause, seconds, output }: Pick<Update, 'cause' | 'seconds'> & { output: string },
  ): void {
    const site = this.holderOf(tenant) as TenantStatus
    site.updatingSince = null
    site.lastSync = syncedAt ?? site.lastSync
    const { written = [], removed = [], files, warnings } = change ?? { files: [] }
    if (files?.length !== 0 || deployed?.uploaded) {
      const some = (paths: string[]): string[] =>
        paths.slice(0, MOST.pages).map((each) => this.clean(each))
      const update: Update = {
        ...{ at: timeNow(), cause, seconds, written: written.length, removed: removed.length },
        ...{ pages: some(written), removedPages: some(removed), uploaded: deployed?.uploaded },
      }
      site.updates = [update, ...site.updates].slice(0, MOST.updates)
      if (!failure) this.print(tenant, output)
      this.log({ event: 'updated', tenant, ...update })
    }
    const all = [...(warnings ?? []), ...passing, ...(deployed?.warnings ?? [])]
    this.warn(tenant, all, { areAll: !!warnings })
    if (failure) return this.fail(tenant, failure, output)
    this.recover(tenant)
    site.state = 'current'
  }
}
