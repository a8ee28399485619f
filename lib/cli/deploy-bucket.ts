import type { BuiltSite } from '../deploy/built-site.js'
import { FUNCTION_LIMIT_BYTES } from '../deploy/cloudfront/function.js'
import { refuseLosses } from '../deploy/guard.js'
import { CONFIG_FOLDER } from '../deploy/host.js'
import { findLeftovers } from '../deploy/s3/leftovers.js'
import { sharedPlace } from '../deploy/s3/target.js'
import { deployToS3, lossInS3, type S3Result } from '../deploy/s3/deploy.js'
import { workerDomains } from '../deploy/cloudflare/worker-domains.js'
import { prepareWorker } from '../deploy/cloudflare/worker.js'
import { portablePath, writeAtomic } from '../disk/files.js'
import { path } from '../disk/node.js'
import { codeOf, invalidArgument, messageOf, MultitenantError } from '../errors.js'
import type { Loss } from '../site/losses.js'
import type { Deployment } from './deploy.js'
import { warningLines, type Report } from './output.js'

const PROGRESS_MS = 1000

type Uploaded = Omit<S3Result, 'code'> & { tenant: string; cloudFrontFunction?: string }

async function upload(
  site: BuiltSite,
  target: string,
  options: Deployment['options'],
): Promise<Uploaded> {
  const { tenant } = site
  let reportedAt = Date.now()
  const { code, ...result } = await deployToS3(site, target, {
    ...options,
    onWait: () => console.error(`${tenant}: waiting for another deploy to end`),
    onProgress(done, total) {
      if (Date.now() - reportedAt < PROGRESS_MS) return
      reportedAt = Date.now()
      console.error(`${tenant}: ${done} of ${total} uploaded`)
    },
  })
  if (code === undefined) return { tenant, ...result }
  const file = `${CONFIG_FOLDER}/s3/${tenant}.js`
  if (!options.dryRun) writeAtomic(path.resolve(file), code)
  if (Buffer.byteLength(code) > FUNCTION_LIMIT_BYTES)
    result.warnings.push(
      `${file} is over CloudFront's limit of 10 KB. Replace some redirects with a pattern.`,
    )
  return { tenant, ...result, cloudFrontFunction: file }
}

function describe(result: Uploaded, dryRun: boolean): string[] {
  const { tenant, target, uploaded, deleted, unchanged, cloudFrontFunction } = result
  return [
    `${tenant} to ${target}: ${uploaded.length} ${dryRun ? 'to upload' : 'uploaded'}, ${unchanged} unchanged, ${deleted.length} ${dryRun ? 'to delete' : 'deleted'}`,
    ...(dryRun
      ? [
          ...uploaded.map((name) => `  upload ${name}`),
          ...deleted.map((name) => `  delete ${name}`),
        ]
      : cloudFrontFunction
        ? [`  CloudFront function: ${cloudFrontFunction}`]
        : []),
    ...warningLines(result.warnings),
  ]
}

/** Everything that can be refused before a byte is sent. */
async function check(target: string, { sites, options }: Deployment): Promise<void> {
  const { worker, environment, maxRemoved } = options
  if (worker && !sharedPlace(target))
    throw invalidArgument(
      'The Worker serves one bucket. Put {tenant} after its name, as in s3://bucket/{tenant}.',
    )
  if (worker) for (const site of sites) workerDomains(site, environment)
  const losses = new Map<string, Loss>()
  for (const site of maxRemoved && sites.length > 1 ? sites : [])
    losses.set(site.tenant, await lossInS3(site, target, options))
  refuseLosses(losses, maxRemoved)
}

export async function deployToBucket(target: string, deployment: Deployment): Promise<Report> {
  const { sites, options, hasConfig } = deployment
  const { dryRun = false } = options
  await check(target, deployment)
  const prepared = options.worker
    ? prepareWorker(target, path.resolve(CONFIG_FOLDER, 'worker'), options)
    : undefined
  const results: Uploaded[] = []
  const refusals: string[] = []
  for (const site of sites) {
    try {
      results.push(await upload(site, target, options))
    } catch (error) {
      // The later run may have deployed only some tenants, and the others still need this one.
      if (codeOf(error) !== 'MULTITENANT_DEPLOY_OLDER') throw error
      refusals.push(messageOf(error))
    }
  }
  if (refusals.length > 0)
    throw new MultitenantError(
      'MULTITENANT_DEPLOY_OLDER',
      [...results.flatMap((each) => describe(each, dryRun)), ...refusals].join('\n'),
    )
  const tenants = results.map(({ isFirst: _isFirst, ...rest }) => rest)
  if (!dryRun) prepared?.files.forEach((text, file) => writeAtomic(file, text))
  const worker = prepared && {
    files: [...prepared.files.keys()].map((file) => portablePath('.', file)),
    command: prepared.command,
  }
  // Without a config only a rename shows, and the search would read every other shard's records.
  const mayHaveLeftovers = !options.changed && (hasConfig || results.some(({ isFirst }) => isFirst))
  const warnings = mayHaveLeftovers ? await findLeftovers(target, options.endpoint, deployment) : []
  const lines = [
    ...results.flatMap((each) => describe(each, dryRun)),
    ...(worker
      ? [
          `Worker: ${dryRun ? 'would write' : 'wrote'} ${worker.files.join(', ')}`,
          `  Publish it once with: ${worker.command}`,
        ]
      : []),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ]
  return { json: { host: 's3', dryRun, tenants, worker, warnings }, text: lines.join('\n') }
}
