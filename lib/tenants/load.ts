import { fs, path } from '../disk/node.js'
import { decodeUserText, parseUserJson } from '../disk/user-json.js'
import { codeOf, InvalidTenantsConfigError, messageOf } from '../errors.js'
import { memoize, processState } from '../process-state.js'
import { registryFromObject, toRegistry, type RegistryLogging } from './registry.js'
import type { TenantRegistry, TenantsConfig } from './types.js'
import { configError, findProblems } from './validate.js'
import { configObserver } from './observing.js'

export const CONFIG_FILE = 'tenants.config.json'

/** Hands the `sources` in `withMultitenant`'s options to a build's processes. */
export const SOURCES_VARIABLE = 'MULTITENANT_SOURCES_IN_BUILD'

export interface ConfigLocation {
  /** The project's folder. Default: the working directory. */
  cwd?: string
  /** Default: `tenants.config.json` in `cwd`. */
  configPath?: string
}

export function configFile({
  cwd = process.cwd(),
  configPath = CONFIG_FILE,
}: ConfigLocation): string {
  return path.resolve(cwd, configPath)
}

const validated = processState('configs', () => new Map<string, TenantsConfig>())

/** Under `next dev`, any other way to read a file looks at the clock, which Cache Components forbids a page. */
function bytesOf(file: string): Buffer {
  const text = fs.readFileSync(file, 'utf8')
  return text.includes('\uFFFD') ? fs.readFileSync(file) : Buffer.from(text)
}

/** The file's config. Callers share the object, so they must not change it. */
export function readConfig(location: ConfigLocation = {}): TenantsConfig {
  const file = configFile(location)
  let text: string
  try {
    text = decodeUserText(bytesOf(file))
  } catch (cause) {
    throw new InvalidTenantsConfigError(
      codeOf(cause) === 'ENOENT'
        ? `${file} does not exist. Run "multitenant init", or run from the project's folder.`
        : `${file} can't be read: ${messageOf(cause)}.`,
    )
  }
  return memoize(validated, text, () => {
    const { value, problems } = parseUserJson(text)
    if (value !== undefined) problems.push(...findProblems(value))
    if (problems.length > 0) throw configError(problems, path.relative(process.cwd(), file), text)
    return value as TenantsConfig
  })
}

export function readConfigIfPresent(location: ConfigLocation = {}): TenantsConfig | undefined {
  return fs.existsSync(configFile(location)) ? readConfig(location) : undefined
}

/** Where `createTenantRegistry` finds the config, and how it reports look-ups. */
export interface CreateTenantRegistryOptions extends ConfigLocation, RegistryLogging {}

/** The tenants of `tenants.config.json`, or of a config object, which is validated too. */
export function createTenantRegistry(
  config?: TenantsConfig,
  options: CreateTenantRegistryOptions = {},
): TenantRegistry {
  if (config !== undefined) return registryFromObject(config, options)
  const inFile = readConfig(options)
  const registry = toRegistry(inFile, options)
  return configObserver.observe?.(registry, inFile, configFile(options)) ?? registry
}

/** Reads and validates `tenants.config.json`. Rejects with every mistake at once. */
export async function loadTenantsConfig(options: ConfigLocation = {}): Promise<TenantsConfig> {
  const config = readConfig(options)
  configObserver.noteWhole?.(config, configFile(options))
  return structuredClone(config)
}
