import { MultitenantError } from '../errors.js'
import type { BuiltSite } from './built-site.js'

/** Holds what hosts need and must not serve. */
export const CONFIG_FOLDER = '.deploy'

export interface HostOptions {
  /** Where files that must not be served go. */
  configFolder: string
  maxFiles?: number
  environment: string
  listen: string
  /** Where the sites' folders will be on the server. */
  root?: string
  /** Of the Worker or site at the host. May hold `{tenant}`. */
  name?: string
  /** The tenants that were deployed before, and no longer exist. */
  gone: string[]
}

/** What a host needs for one site. Nothing is written until every site has passed its limits. */
export interface Prepared {
  files: Map<string, string>
  command: string
  warnings: string[]
}

export type Host = (site: BuiltSite, options: HostOptions) => Prepared

/** Fails with every limit that is passed. Each check gives its message, or false. */
export function enforce(
  site: BuiltSite | undefined,
  host: string,
  checks: (string | false | undefined)[],
): void {
  const passed = checks.filter(Boolean)
  if (passed.length === 0) return
  throw new MultitenantError(
    'MULTITENANT_HOST_LIMIT',
    `${site ? `"${site.tenant}"` : 'The deployment'} does not fit ${host}, so nothing was written:\n${passed.map((line) => `  ${line}`).join('\n')}`,
  )
}

const MOST_NAMED = 5

/** The first few, for a message. */
export function someOf(names: string[]): string {
  const more = names.length - MOST_NAMED
  return names.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '')
}

/** For a host that also serves each site at an address of its own, past a sign-in on the site's domain. */
export function publicDrafts({ isDraft }: BuiltSite, hostsDomain: string): string[] {
  return isDraft
    ? [`Its drafts are also served at its ${hostsDomain} address. Put that behind a sign-in too.`]
    : []
}

/** One word for a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w./:@-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}
