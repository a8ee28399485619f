import { plural } from '../build/summary.js'
import { exportSnapshot } from '../contentful/mirror.js'
import { declaredSpaces, tokensOf } from '../contentful/spaces.js'
import { schemaNameForTenant } from '../database/postgres.js'
import { path } from '../disk/node.js'
import { InvalidTenantsConfigError, messageOf } from '../errors.js'
import { memoize } from '../process-state.js'
import { loadEnvFiles } from '../render/next-internals/config.js'
import { targetOf } from '../tenants/hosts.js'
import { CONFIG_FILE, readConfig } from '../tenants/load.js'
import { hasNoTenants } from '../tenants/single-site.js'
import type { Report } from './output.js'

/** Such a config loads and builds, but with a schema for each tenant, two would share their rows. */
function checkSchemas(tenants: string[], warnings: string[]): void {
  const bySchema = new Map<string, string[]>()
  for (const tenant of tenants) {
    try {
      memoize(bySchema, schemaNameForTenant(tenant), () => []).push(tenant)
    } catch (error) {
      warnings.push(messageOf(error))
    }
  }
  const shared = [...bySchema]
    .filter(([, keys]) => keys.length > 1)
    .map(
      ([schema, keys]) =>
        `"${keys.join('" and "')}" would share the PostgreSQL schema "${schema}". Rename one.`,
    )
  if (shared.length > 0)
    throw new InvalidTenantsConfigError(`In ${CONFIG_FILE}, ${shared.join('\n')}`)
}

export async function checkCommand(options: {
  contentful?: boolean
  sample: number
}): Promise<Report> {
  if (hasNoTenants(process.cwd()))
    return {
      json: { valid: true, tenants: [], warnings: [] },
      text: `There is no ${CONFIG_FILE} and no [tenant] folder, so the app is built as one site.`,
    }
  const config = readConfig()
  loadEnvFiles()
  const spaces = declaredSpaces(config.tenants)
  for (const { file } of spaces) if (file) exportSnapshot(path.resolve(file))
  const warnings = spaces
    .filter((space) => !space.file && tokensOf(space).length === 0)
    .map((space) => `${space.tokenVariables.join(' or ')} is not set; a build needs it.`)
  const tenants = Object.keys(config.tenants)
  checkSchemas(tenants, warnings)
  for (const [key, { paths, domains }] of Object.entries(config.tenants)) {
    const targets = Object.values(domains).flatMap((byHost) => Object.values(byHost).map(targetOf))
    const setting = paths?.basePath
      ? 'paths.basePath'
      : targets.some(({ basePath }) => basePath) && "a domain's basePath"
    if (setting)
      warnings.push(
        `In "${key}", ${setting} has no effect on any URL: it is only passed on to your code. To serve the sites under a path, set basePath in the Next config.`,
      )
  }
  const lines = [
    `${CONFIG_FILE} is valid: ${plural(tenants.length, 'tenant')}, ${plural(Object.keys(config.markets).length, 'market')}.`,
    ...warnings.map((warning) => `Warning: ${warning}`),
  ]
  if (!options.contentful)
    return { json: { valid: true, tenants, warnings }, text: lines.join('\n') }

  const { auditMirrors } = await import('./audit.js')
  const { compared, differences } = await auditMirrors(process.cwd(), options.sample)
  lines.push(
    `Compared ${plural(compared, 'query', 'queries')} with the real API: ${plural(differences.length, 'difference')}.`,
  )
  lines.push(
    ...differences.map(
      ({ url, at, local, remote }) => `  ${url}\n    at ${at}: mirror ${local}, API ${remote}`,
    ),
  )
  if (differences.length > 0)
    lines.push(
      'If no one published just now, set "mirror": false for this space and report the query.',
    )
  return {
    json: { valid: true, tenants, warnings, compared, differences },
    text: lines.join('\n'),
    hasFailed: differences.length > 0,
  }
}
