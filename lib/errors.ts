/** Every code that the package throws. `docs/errors.md` gives the fix for each. */
export type MultitenantErrorCode =
  | 'MULTITENANT_INVALID_CONFIG'
  | 'MULTITENANT_DOMAIN_RESOLUTION'
  | 'MULTITENANT_TENANT_NOT_FOUND'
  | 'MULTITENANT_INVALID_ARGUMENT'
  | 'MULTITENANT_HTTP_STATUS'
  | 'MULTITENANT_NETWORK'
  | 'MULTITENANT_INVALID_REPLY'
  | 'MULTITENANT_REPLY_TOO_LARGE'
  | 'MULTITENANT_RATE_LIMITED'
  | 'MULTITENANT_OFFLINE'
  | 'MULTITENANT_MISSING_TOKEN'
  | 'MULTITENANT_SYNC_FAILED'
  | 'MULTITENANT_INVALID_EXPORT'
  | 'MULTITENANT_UNSUPPORTED_QUERY'
  | 'MULTITENANT_INVALID_PATH'
  | 'MULTITENANT_URL_CONFLICT'
  | 'MULTITENANT_ROUTE_FAILED'
  | 'MULTITENANT_BROKEN_LINKS'
  | 'MULTITENANT_UNTRACKED_INPUT'
  | 'MULTITENANT_BUILD_FAILED'
  | 'MULTITENANT_BUSY'
  | 'MULTITENANT_NO_BUILD'
  | 'MULTITENANT_UNTRANSLATED'
  | 'MULTITENANT_INVALID_RESOURCE'
  | 'MULTITENANT_HOST_LIMIT'
  | 'MULTITENANT_DEPLOY_FAILED'
  | 'MULTITENANT_DEPLOY_OVERLAP'
  | 'MULTITENANT_DEPLOY_OLDER'
  | 'MULTITENANT_TOO_MANY_REMOVED'
  | 'MULTITENANT_MISSING_PACKAGE'
  | 'MULTITENANT_SHARED_CACHE'
  | 'MULTITENANT_TENANT_SCOPE'

/** Leaves only the app's own frames in the error's stack. The message has the cause and the fix. */
export function hideForeignFrames(error: Error): void {
  // A linked package is not in node_modules.
  const own = /([^ (]*\/dist\/lib\/)errors\.js:/.exec(new Error().stack ?? '')?.[1]
  const isForeign = (line: string): boolean =>
    /^ {4}at /.test(line) &&
    (/[\\/]node_modules[\\/]|[ (]node:|\((<anonymous>|index \d+)\)$/.test(line) ||
      (!!own && line.includes(own)))
  error.stack &&= error.stack
    .split('\n')
    .filter((line) => !isForeign(line))
    .join('\n')
}

/** The base of every error from this package. Switch on `code`; messages may change. */
export class MultitenantError extends Error {
  readonly code: MultitenantErrorCode

  constructor(code: MultitenantErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.name = 'MultitenantError'
    this.code = code
    hideForeignFrames(this)
  }
}

/** `tenants.config.json` is missing or wrong. The message lists every mistake. */
export class InvalidTenantsConfigError extends MultitenantError {
  constructor(message: string, options?: { cause?: unknown }) {
    super('MULTITENANT_INVALID_CONFIG', message, options)
    this.name = 'InvalidTenantsConfigError'
  }
}

/** A host could not be looked up, or a tenant lacks the domain that a URL needs. */
export class DomainResolutionError extends MultitenantError {
  constructor(message: string, options?: { cause?: unknown }) {
    super('MULTITENANT_DOMAIN_RESOLUTION', message, options)
    this.name = 'DomainResolutionError'
  }
}

/** No tenant has this key or host. */
export class TenantNotFoundError extends MultitenantError {
  constructor(message: string, options?: { cause?: unknown }) {
    super('MULTITENANT_TENANT_NOT_FOUND', message, options)
    this.name = 'TenantNotFoundError'
  }
}

/** The origin answered with a failing status. */
export class HttpStatusError extends MultitenantError {
  readonly status: number
  /** The start of the reply, with the request's secrets removed. */
  readonly body: string

  constructor(message: string, reply: { status: number; body: string }) {
    super('MULTITENANT_HTTP_STATUS', message)
    this.name = 'HttpStatusError'
    this.status = reply.status
    this.body = reply.body
  }
}

/** Recognizes this package's errors, also across bundles, where `instanceof` fails. */
export function isMultitenantError(error: unknown): error is MultitenantError {
  return error instanceof Error && (codeOf(error)?.startsWith('MULTITENANT_') ?? false)
}

export function isHttpStatusError(error: unknown): error is HttpStatusError {
  return codeOf(error) === 'MULTITENANT_HTTP_STATUS'
}

export function invalidArgument(message: string): MultitenantError {
  return new MultitenantError('MULTITENANT_INVALID_ARGUMENT', message)
}

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
