import { digest } from '../disk/hash.js'
import { MultitenantError } from '../errors.js'
import { environment } from '../process-state.js'
import type { ContentfulConfig, TenantDefinition } from '../tenants/types.js'

/** A space that one or more tenants declare. */
export interface Space {
  /** The same on every machine, and safe as a folder name. */
  key: string
  id: string
  environment: string
  /** The API's address, with no final slash. */
  url: string
  /** The export file, relative to the project. */
  file?: string
  tokenVariables: string[]
  /** Whether queries may be answered from a local copy. */
  isLocal: boolean
  tenants: string[]
}

export const DELIVERY_URL = 'https://cdn.contentful.com'
/** A name that can never resolve, for export files that stand for no real space. */
const EXPORT_URL = 'https://export.invalid'

export function isPreview(url: string): boolean {
  return /^https?:\/\/preview\./.test(url)
}

export function toSpace(config: ContentfulConfig, tenant: string): Space {
  const file = config.export?.trim().replaceAll('\\', '/').replace(/^\.\//, '')
  const id = config.space ?? digest(file ?? '').slice(0, 12)
  const url = new URL(config.url ?? (config.space ? DELIVERY_URL : EXPORT_URL)).href.replace(
    /\/+$/,
    '',
  )
  const { environment = 'master', tokenEnvVar, mirror = true } = config
  const isLocal = mirror && !isPreview(url)
  const key = digest(JSON.stringify([url, id, environment, file, isLocal]))
  return {
    key,
    id,
    environment,
    url,
    file,
    tokenVariables: tokenEnvVar ? [tokenEnvVar] : [],
    isLocal,
    tenants: [tenant],
  }
}

/** Each space once, however many tenants share it. */
export function declaredSpaces(tenants: Record<string, TenantDefinition>): Space[] {
  const spaces = new Map<string, Space>()
  for (const [tenant, { contentful }] of Object.entries(tenants)) {
    if (!contentful) continue
    const space = toSpace(contentful, tenant)
    const known = spaces.get(space.key)
    if (!known) spaces.set(space.key, space)
    else {
      known.tenants.push(tenant)
      known.tokenVariables = [...new Set([...known.tokenVariables, ...space.tokenVariables])]
    }
  }
  return [...spaces.values()]
}

export function baseUrl(space: Space): string {
  return `${space.url}/spaces/${space.id}/environments/${space.environment}`
}

export function describeSpace(space: Space): string {
  return space.file
    ? `the export ${space.file}`
    : `the Contentful space "${space.id}" (${space.environment})`
}

/** The tokens that are set. */
export function tokensOf(space: Space): string[] {
  return [...new Set(space.tokenVariables.map((name) => environment[name]?.trim() ?? ''))].filter(
    Boolean,
  )
}

export function requireToken(space: Space): string {
  const [token] = tokensOf(space)
  if (token) return token
  throw new MultitenantError(
    'MULTITENANT_MISSING_TOKEN',
    `${space.tokenVariables.join(' or ')} is not set. Set it to a delivery token for ${describeSpace(space)}, in the environment or in .env.local.`,
  )
}

/** The documented limits. For delivery, sources give 55 and 78; this takes the lower. */
export function defaultRate(space: Space): number {
  return isPreview(space.url) ? 14 : 55
}
