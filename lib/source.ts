// What the rest of the package needs from a CMS with delta sync. `connectors.ts` lists those it has.
import type { Reply } from './http/reply.js'
import type { HttpRequest } from './http/request.js'
import type { TenantDefinition } from './tenants/types.js'

/** Sends a request within the origin's budget, past the cache. */
export type Transport = (request: HttpRequest) => Promise<Reply>

/** Numbers that stand for parts of a source's content. Only its mirror knows what they mean. */
export type Scope = number[]

export interface SyncHistory {
  /** When a sync after the first last brought a change. */
  changedAt: number
  /** Times in which the CMS showed content that no sync saw, as it was removed again before the next. */
  gaps: [from: number, to: number][]
}

/** What differs between two states of a source. */
export interface Changes {
  touches(scope: Scope): boolean
  /** True only if the answer to a `Match.query` with this scope is certain to be as it was. */
  spares(query: string, scope: Scope): boolean
}

/** A local copy of a source's content at one moment. */
export interface Mirror {
  /** The scope of all the content. */
  everything: Scope
  /** Changes whenever any content in the scope does. */
  stateOf(scope: Scope): string
  /** When content in the scope was last published, as far as the copy shows. */
  publishedAt(scope: Scope): number
  history(): SyncHistory
  /** The reply that the CMS would give to a `Match.query`, if that is certain. */
  answer(query: string): { reply: Reply; scope: Scope } | undefined
  /** What the CMS's own reply rests on. Undefined if that includes something that no sync reports. */
  scopeOf(request: HttpRequest): Scope | undefined
  /** Undefined if anything may have changed. */
  changesSince(earlier: Mirror): Changes | undefined
  /** Whether a webhook's `waitFor` names a change to this source that the copy doesn't have yet. */
  lacks(announcement: string): boolean
}

/** A body of content that tenants declare, such as a Contentful space. */
export interface Source {
  /** The same on every machine, and safe as a folder name. */
  key: string
  /** For messages. */
  name: string
  /** What `sync` or `pulse` costs when nothing has changed. A brief one costs one request. */
  pollRequests: number
  tenants: string[]
  /** The file in the project that holds the content, if there is no CMS behind it. */
  file?: string
  /** The variables that hold its credentials. */
  tokenVariables: string[]
  /** The requests a second that the CMS allows, by origin. */
  rates: Record<string, number>
  /** Whose allowance its sync uses. */
  account: string
  /** Brings the copy up to date, once in a run. Absent if none is kept. */
  sync?(transport: Transport): Promise<Mirror>
  /** It shows content that is not published, so its sites are kept out of search engines. */
  isDraft?: boolean
  /** Where no copy is kept: asks for a short text that changes whenever the content does. A brief one is its start. */
  pulse?(transport: Transport, isBrief: boolean): Promise<string>
  /** Outside a build: the content of `file`, with nothing written. */
  openFile?(root: string): Mirror
}

/** How a request relates to a source. */
export interface Match {
  source: Source
  /** Whether the mirror shows the content that this request sees. If not, each build must ask. */
  followsMirror: boolean
  /** Set if the mirror may try to answer. */
  query?: string
}

export interface Sources {
  all: Source[]
  match(request: HttpRequest, tenant?: string): Match | undefined
}

export type Connector = (tenants: Record<string, TenantDefinition>) => Sources
