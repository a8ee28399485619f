import { plural } from '../build/summary.js'
import { absenceAmong, type Absence } from '../deploy/absence.js'
import { readDeployableSites, type BuiltSite } from '../deploy/built-site.js'
import { TARGETS } from '../deploy/targets.js'
import { path } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import type { RemovalLimit } from '../site/losses.js'
import { builtTenants } from '../site/output.js'
import { readConfigIfPresent } from '../tenants/load.js'
import { deployToBucket } from './deploy-bucket.js'
import { deployToHost } from './deploy-host.js'
import type { Report } from './output.js'
import { chosenTenants, type TenantChoice } from './tenants.js'

export interface DeployOptions extends TenantChoice {
  out: string
  dryRun?: boolean
  endpoint?: string
  maxFiles?: number
  maxRemoved?: RemovalLimit
  refuseOlder?: boolean
  environment?: string
  listen: string
  root?: string
  name?: string
  worker?: boolean
  /** See `S3Options`. */
  changed?: string[]
}

export interface Deployment extends Absence {
  sites: BuiltSite[]
  options: DeployOptions & { environment: string }
  hasConfig: boolean
}

const HOST_NAMES = Object.keys(TARGETS)

/** Undefined if there is no config to go by: a deploy job needs none. */
function configuredTenants(): string[] | undefined {
  try {
    const config = readConfigIfPresent()
    return config && Object.keys(config.tenants)
  } catch {
    return undefined
  }
}

/** The host's name. Throws for a target that no number of sites could go to. */
export function hostOf(target: string, { shard }: TenantChoice): string {
  const isBucket = target.startsWith('s3://')
  if (!isBucket && !HOST_NAMES.includes(target.toLowerCase()))
    throw invalidArgument(`Unknown target. Use ${HOST_NAMES.join(', ')} or s3://bucket/{tenant}.`)
  if (isBucket && shard && !target.includes('{tenant}'))
    throw invalidArgument("Shards can't share one place. Put {tenant} in the target.")
  return isBucket ? 's3' : target.toLowerCase()
}

/** Throws unless this many sites can go to the target with these flags. */
export function checkFlags(
  target: string,
  count: number,
  options: Omit<DeployOptions, 'out'>,
): void {
  const { name, worker, shard } = options
  const host = hostOf(target, options)
  if (host === 's3' && count > 1 && !target.includes('{tenant}'))
    throw invalidArgument(
      `${plural(count, 'site')} can't share one place. Put {tenant} in the target, or pick one with --tenant.`,
    )
  if (worker && host !== 's3')
    throw invalidArgument('--worker serves a bucket. Use it with s3://bucket/{tenant}.')
  if (options.refuseOlder && host !== 's3')
    throw invalidArgument(
      "--refuse-older needs a bucket's record. Use it with s3://bucket/{tenant}.",
    )
  if (name === undefined) return
  const naming = TARGETS[host]?.naming
  if (!naming && !worker)
    throw invalidArgument(
      `--name is for ${HOST_NAMES.filter((each) => TARGETS[each]!.naming).join(', ')} and --worker.`,
    )
  if (naming === 'each site' && (count > 1 || shard) && !name.includes('{tenant}'))
    throw invalidArgument(
      `${shard ? 'Shards' : plural(count, 'site')} can't share one name. Put {tenant} in --name, or pick one with --tenant.`,
    )
}

export async function deployCommand(target: string, options: DeployOptions): Promise<Report> {
  const host = hostOf(target, options)
  const tenants = options.shard ? chosenTenants(options) : options.tenant
  if (tenants?.length === 0)
    return {
      json: { host, dryRun: !!options.dryRun, tenants },
      text: 'There is no tenant to deploy here.',
    }
  const outDir = path.resolve(options.out)
  const sites = readDeployableSites(outDir, tenants)
  checkFlags(target, sites.length, options)
  const built = builtTenants(outDir)
  const configured = configuredTenants()
  const unbuilt = configured?.filter((tenant) => !built.includes(tenant)) ?? []
  if (TARGETS[host]?.isOneDeployment && !tenants && unbuilt.length > 0)
    throw invalidArgument(
      `A deployment to ${host} replaces every site, and "${unbuilt[0]}" is not built. Build all tenants, or name this project's with --tenant.`,
    )
  const { environment = TARGETS[host]?.defaultEnvironment?.(sites) ?? 'production' } = options
  const deployment = {
    sites,
    options: { ...options, environment },
    hasConfig: !!configured,
    ...absenceAmong(sites, built, configured),
  }
  return host === 's3' ? deployToBucket(target, deployment) : deployToHost(host, deployment)
}
