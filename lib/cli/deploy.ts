import { plural } from '../build/summary.js'
import { readBuiltSites, siteFiles, type BuiltSite } from '../deploy/built-site.js'
import { cloudflare } from '../deploy/cloudflare.js'
import { cloudFrontFunction, FUNCTION_LIMIT_BYTES } from '../deploy/cloudfront-function.js'
import type { Host } from '../deploy/host.js'
import { netlify } from '../deploy/netlify.js'
import { nginx } from '../deploy/nginx.js'
import { deployToS3 } from '../deploy/s3.js'
import { portablePath, writeAtomic } from '../disk/files.js'
import { path } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { isSingle } from '../site/shape.js'
import type { Report } from './output.js'
import { chosenTenants, type TenantChoice } from './tenants.js'

export interface DeployOptions extends TenantChoice {
  out: string
  dryRun?: boolean
  endpoint?: string
  maxFiles?: number
  environment: string
  listen: string
  root?: string
}

const HOSTS: Record<string, Host> = { cloudflare, netlify, nginx }
const CONFIG_FOLDER = '.deploy'
const PROGRESS_MS = 1000

const warningLines = (warnings: string[]): string[] =>
  warnings.map((warning) => `  Warning: ${warning}`)

function prepareHost(name: string, sites: BuiltSite[], options: DeployOptions): Report {
  if (!/^[\w.:[\] =-]+$/.test(options.listen))
    throw invalidArgument('--listen takes what nginx does, such as 80 or "127.0.0.1:8080".')
  const configFolder = path.resolve(CONFIG_FOLDER, name)
  const prepared = sites.map((site) => ({
    tenant: site.tenant,
    ...HOSTS[name]!(site, { ...options, configFolder }),
  }))
  if (!options.dryRun)
    for (const { files } of prepared) for (const [file, text] of files) writeAtomic(file, text)
  const tenants = prepared.map(({ files, ...rest }) => ({
    ...rest,
    files: [...files.keys()].map((file) => portablePath('.', file)),
  }))
  const lines = tenants.flatMap(({ tenant, files, command, warnings }) => [
    `${tenant}: ${options.dryRun ? 'would write' : 'wrote'} ${files.join(', ')}`,
    ...warningLines(warnings),
    `  Publish it with: ${command}`,
  ])
  return { json: { host: name, dryRun: !!options.dryRun, tenants }, text: lines.join('\n') }
}

async function upload(target: string, sites: BuiltSite[], options: DeployOptions): Promise<Report> {
  if (sites.length > 1 && !target.includes('{tenant}')) {
    throw invalidArgument(
      `${plural(sites.length, 'site')} can't share one place. Put {tenant} in the target, or pick one with --tenant.`,
    )
  }
  const tenants = []
  for (const site of sites) {
    let reportedAt = Date.now()
    const onProgress = (done: number, total: number): void => {
      if (Date.now() - reportedAt < PROGRESS_MS) return
      reportedAt = Date.now()
      console.error(`${site.tenant}: ${done} of ${total} uploaded`)
    }
    const result = await deployToS3(site, target, { ...options, onProgress })
    const code = cloudFrontFunction(site, siteFiles(site))
    const functionFile = `${CONFIG_FOLDER}/s3/${site.tenant}.js`
    if (!options.dryRun) writeAtomic(path.resolve(functionFile), code)
    if (Buffer.byteLength(code) > FUNCTION_LIMIT_BYTES)
      result.warnings.push(
        `${functionFile} is over CloudFront's limit of 10 KB. Replace some redirects with a pattern, and give handlers file extensions.`,
      )
    tenants.push({ tenant: site.tenant, ...result, cloudFrontFunction: functionFile })
  }
  const lines = tenants.flatMap(
    ({
      tenant,
      target: place,
      uploaded,
      deleted,
      unchanged,
      warnings,
      cloudFrontFunction: file,
    }) => [
      `${tenant} to ${place}: ${uploaded.length} ${options.dryRun ? 'to upload' : 'uploaded'}, ${unchanged} unchanged, ${deleted.length} ${options.dryRun ? 'to delete' : 'deleted'}`,
      ...(options.dryRun
        ? [
            ...uploaded.map((name) => `  upload ${name}`),
            ...deleted.map((name) => `  delete ${name}`),
          ]
        : [`  CloudFront function: ${file}`]),
      ...warningLines(warnings),
    ],
  )
  return { json: { host: 's3', dryRun: !!options.dryRun, tenants }, text: lines.join('\n') }
}

export async function deployCommand(target: string, options: DeployOptions): Promise<Report> {
  const name = target.toLowerCase()
  const isBucket = target.startsWith('s3://')
  if (!isBucket && !Object.hasOwn(HOSTS, name))
    throw invalidArgument(
      `Unknown target. Use ${Object.keys(HOSTS).join(', ')} or s3://bucket/{tenant}.`,
    )
  if (isBucket && options.shard && !target.includes('{tenant}'))
    throw invalidArgument("Shards can't share one place. Put {tenant} in the target.")
  // Without a shard, `out/` alone is enough: a deploy job needs no config.
  const tenants = options.shard ? chosenTenants(options) : options.tenant
  if (tenants?.length === 0)
    return {
      json: { host: isBucket ? 's3' : name, dryRun: !!options.dryRun, tenants },
      text: 'There is no tenant to deploy here.',
    }
  const sites = readBuiltSites(path.resolve(options.out), tenants)
  const mounted = sites.find((site) => isSingle(site) && site.basePath)
  if (mounted)
    throw invalidArgument(
      `An app with a basePath and no tenants is exported as Next does it, without that folder. Copy ${options.out} to ${mounted.basePath} on your host, or add a tenant with "multitenant init --bare".`,
    )
  return isBucket ? upload(target, sites, options) : prepareHost(name, sites, options)
}
