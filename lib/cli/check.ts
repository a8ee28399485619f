import { plural } from '../build/summary.js'
import { isOffline, startRun } from '../cache/run.js'
import { openStore } from '../cache/store.js'
import { exportSnapshot } from '../contentful/mirror.js'
import type { Model } from '../contentful/model.js'
import type { Snapshot } from '../contentful/snapshot.js'
import { declaredSpaces, describeSpace, tokensOf, type Space } from '../contentful/spaces.js'
import { apiFor, readModel } from '../contentful/sync.js'
import { schemaNameForTenant } from '../database/postgres.js'
import { fs, path } from '../disk/node.js'
import { decodeUserText, describeProblems, type Problem } from '../disk/user-json.js'
import { InvalidTenantsConfigError, messageOf } from '../errors.js'
import { projectAt, sendInRun } from '../fetch/project.js'
import { checkSettingNames, checkSiteConfig, siteCode } from '../init/check-site.js'
import { memoize } from '../process-state.js'
import { loadEnvFiles } from '../render/next-internals/config.js'
import { targetOf } from '../tenants/hosts.js'
import { CONFIG_FILE, createTenantRegistry, readConfig } from '../tenants/load.js'
import { isPlainObject } from '../tenants/merge.js'
import { findTenant, getTenantConfig } from '../tenants/registry.js'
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

/** A live space's model is asked for, if its token is set. */
async function modelOf(
  space: Space,
  warnings: string[],
): Promise<{ model: Model; snapshot?: Snapshot } | undefined> {
  const snapshot = space.file ? exportSnapshot(path.resolve(space.file)) : undefined
  const [token] = tokensOf(space)
  if (snapshot || !token || isOffline()) return snapshot && { model: snapshot.model, snapshot }
  try {
    startRun(process.cwd(), { isBuild: false })
    const project = projectAt(process.cwd())
    return await readModel(
      apiFor(space, token, (request) => sendInRun(project, openStore(), request)),
    )
  } catch (error) {
    warnings.push(
      `The collections were not checked against ${describeSpace(space)}: ${messageOf(error)}`,
    )
    return undefined
  }
}

const languageOf = (locale: string): string => locale.split('-')[0]!.toLowerCase()

async function checkCollections(spaces: Space[], warnings: string[]): Promise<void> {
  const code = siteCode()
  const registry = createTenantRegistry()
  const problems: Problem[] = []
  const add = (tenant: string, found: Problem[]): void =>
    void problems.push(
      ...found.map((each) => ({ ...each, path: ['tenants', tenant, 'config', ...each.path] })),
    )
  for (const space of code === undefined ? [] : spaces) {
    const all = space.tenants.map(
      (tenant) => [tenant, getTenantConfig(registry, tenant, 'production')] as const,
    )
    for (const [tenant, config] of all) add(tenant, checkSettingNames(config, code!))
    const configs = all.filter(([, config]) => isPlainObject(config.collections))
    const found = configs.length > 0 ? await modelOf(space, warnings) : undefined
    for (const [tenant, config] of found ? configs : []) {
      add(tenant, checkSiteConfig(config, { ...found!, code: code! }))
      const languages = found!.model.locales.map((each) => languageOf(each.code))
      for (const locale of findTenant(registry, tenant).market.locales)
        if (!languages.includes(languageOf(locale)))
          warnings.push(
            `The space of "${tenant}" has no locale for ${locale}, so its pages show the default one.`,
          )
    }
  }
  if (problems.length > 0)
    throw new InvalidTenantsConfigError(
      `${CONFIG_FILE} does not fit the content model:\n${describeProblems(problems, CONFIG_FILE, decodeUserText(fs.readFileSync(CONFIG_FILE)))}`,
    )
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
  await checkCollections(spaces, warnings)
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
