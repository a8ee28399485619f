import pLimit from 'p-limit'
import { digest } from '../../disk/hash.js'
import { invalidArgument, isMultitenantError, messageOf, MultitenantError } from '../../errors.js'
import { lossBetween, type Loss, type RemovalLimit } from '../../site/losses.js'
import { encodePath } from '../../site/urls.js'
import { liveDomains, siteFiles, urlOfFile, type BuiltSite } from '../built-site.js'
import { cloudFrontFunction } from '../cloudfront/function.js'
import { lossWarnings, pageFiles, refuseLosses } from '../guard.js'
import { unreadRuleFiles } from '../rule-files.js'
import { ageOf, ageWarning, whyOvertaken } from './age.js'
import { openBucket, type Bucket } from './bucket.js'
import { DeployLock, LOCK_NAME } from './lock.js'
import { fileObjects, objectsForCloudFront } from './objects.js'
import { decodeRecord, planDeploy, RECORD_NAME, type DeployRecord } from './record.js'
import { parseTarget } from './target.js'
import { Unreachable } from './transport.js'
import { AT_ONCE, carryOut, owningUp, type Upload } from './upload.js'
import { planWorker, type WorkerPlan } from '../cloudflare/worker-domains.js'

export interface S3Options {
  endpoint?: string
  dryRun?: boolean
  maxRemoved?: RemovalLimit
  refuseOlder?: boolean
  /** The Worker serves the site, and not CloudFront. */
  worker?: boolean
  environment: string
  /** If known, the only files that have changed since the last deploy. The record vouches for the rest. */
  changed?: string[]
  onProgress(done: number, total: number): void
  onWait(): void
}

export interface S3Result {
  target: string
  uploaded: string[]
  deleted: string[]
  unchanged: number
  /** What a CDN should purge. */
  urls: string[]
  warnings: string[]
  /** The CloudFront function. Absent where the Worker serves the site. */
  code?: string
  isFirst: boolean
}

interface Place {
  target: string
  prefix: string
  shown: string
  bucket: Bucket
}

async function inPlace<T>(
  site: BuiltSite,
  target: string,
  endpoint: string | undefined,
  work: (place: Place) => Promise<T>,
): Promise<T> {
  const place = parseTarget(target, site.tenant)
  const shown = `s3://${place.bucket}/${place.prefix}`
  const bucket = openBucket({ ...place, endpoint })
  try {
    return await work({ target, prefix: place.prefix, shown, bucket })
  } catch (error) {
    if (isMultitenantError(error)) throw error
    const cause =
      error instanceof Unreachable
        ? `: ${error.message}`
        : ` (${(error as Error).name}: ${messageOf(error)}). Check the bucket, endpoint and credentials`
    throw new MultitenantError(
      'MULTITENANT_DEPLOY_FAILED',
      `The deploy to ${shown} stopped${cause}, and run it again: it goes on from where it was.`,
    )
  } finally {
    bucket.close()
  }
}

interface Recorded {
  record: DeployRecord
  etag?: string
  isDamaged: boolean
}

async function readRecord(bucket: Bucket, site: BuiltSite): Promise<Recorded> {
  const found = await bucket.get(RECORD_NAME)
  const record = found && decodeRecord(found.body)
  if (record && record.tenant !== site.tenant) {
    throw invalidArgument(
      `This target holds the site of "${record.tenant}", not "${site.tenant}". Put {tenant} in the target, or delete its ${RECORD_NAME} to replace that site.`,
    )
  }
  return {
    record: record ?? { tenant: site.tenant, files: {}, retired: [], pages: [] },
    etag: found?.etag,
    isDamaged: !!found && !record,
  }
}

/** What a deploy goes by. A renamed site's loss is counted from the one whose domains it takes. */
async function readPlace(
  site: BuiltSite,
  place: Place,
  options: Pick<S3Options, 'worker' | 'environment'>,
): Promise<Recorded & { files: string[]; worker?: WorkerPlan; loss: Loss }> {
  const files = siteFiles(site)
  const found = await readRecord(place.bucket, site)
  const worker = await planWorker({ site, files, record: found.record, ...place }, options)
  const last = worker?.replaced ?? found.record
  const loss = lossBetween(last.pages ?? pageFiles(site, Object.keys(last.files)), files)
  return { ...found, files, worker, loss }
}

/** What a deploy would remove. */
export function lossInS3(
  site: BuiltSite,
  target: string,
  options: Pick<S3Options, 'endpoint' | 'worker' | 'environment'>,
): Promise<Loss> {
  return inPlace(
    site,
    target,
    options.endpoint,
    async (place) => (await readPlace(site, place, options)).loss,
  )
}

async function listPresent(bucket: Bucket, record: DeployRecord): Promise<Map<string, string>> {
  const present = await bucket.list()
  // Some stores skip objects between two pages of a list, so an absence is confirmed.
  await pLimit(AT_ONCE).map(
    Object.keys(record.files).filter((file) => !present.has(file)),
    async (file) => {
      const etag = await bucket.etag(file)
      if (etag !== undefined) present.set(file, etag)
    },
  )
  return present
}

/** A CDN may keep a page under its URL or, as CloudFront does, under the name that it looked up. */
function urlsOf(site: BuiltSite, names: string[]): string[] {
  const domain = liveDomains(site).find((pattern) => !pattern.startsWith('*'))
  const paths = names.flatMap((name) => [urlOfFile(site, name), encodePath(name)])
  return [...new Set(paths)].map((at) => (domain ? `https://${domain}` : '') + at)
}

interface Survey extends Upload {
  etag?: string
  hasWork: boolean
  isLocked: boolean
  result: S3Result
}

/** Compares the site with the bucket, and changes nothing. */
async function survey(site: BuiltSite, place: Place, options: S3Options): Promise<Survey> {
  const { bucket } = place
  const { files, record, etag, isDamaged, worker, loss } = await readPlace(site, place, options)
  refuseLosses(new Map([[site.tenant, loss]]), options.maxRemoved)
  const changed = new Set(options.changed)
  const vouched = Object.entries(options.changed ? record.files : {}).filter(([, [hash]]) => hash)
  const present =
    vouched.length > 0 && vouched.length === Object.keys(record.files).length
      ? new Map(vouched.map(([file, [, etag]]) => [file, etag]))
      : await listPresent(bucket, record)
  const code = worker ? undefined : cloudFrontFunction(site, files)
  const { objects, unsent } = fileObjects(site, files, (file) =>
    options.changed && !changed.has(file) ? record.files[file]?.[0] : undefined,
  )
  if (!worker) objectsForCloudFront(site, objects).forEach((each, name) => objects.set(name, each))
  const plan = planDeploy({
    wanted: new Map([...objects].map(([name, { hash }]) => [name, hash])),
    record,
    present,
    isCode: (file) => `/${file}`.startsWith(`${site.basePath}/_next/static/`),
  })
  const steps = worker?.steps ?? []
  const changes = plan.upload.length + plan.remove.length + steps.length
  // `watch` has just brought the site up to date, with no build.
  const age = ageOf(options.changed ? Date.now() : site.builtAt)
  const overtaken = whyOvertaken(age, record.age)
  if (overtaken && changes > 0 && options.refuseOlder)
    throw new MultitenantError(
      'MULTITENANT_DEPLOY_OLDER',
      `${place.shown} was left as it is, because this deploy is older. ${overtaken} To roll back, start the job again, or deploy without --refuse-older.`,
    )
  const outcome = {
    age: overtaken && changes === 0 ? record.age : age,
    retired: plan.retired,
    pages: pageFiles(site, files),
    worker: worker?.note,
    domains: liveDomains(site),
    function: code && digest(code),
  }
  const isNoted = Object.entries(outcome).every(
    ([key, value]) => JSON.stringify(value) === JSON.stringify(record[key as keyof DeployRecord]),
  )
  const warnings = [
    !worker &&
      unsent.length > 0 &&
      `A bucket can't send ${unsent.join(', ')}. Set these at the CDN, in a response headers policy.`,
    isDamaged && `${RECORD_NAME} was damaged, so every file is uploaded and older files are left.`,
    !worker &&
      Object.keys(record.files).length > 0 &&
      record.function !== outcome.function &&
      'The CloudFront function has changed since the last deploy. If you use it, publish it again.',
    changes > 0 && ageWarning(age, record.age),
    ...lossWarnings(loss),
    ...unreadRuleFiles(site),
  ].filter((warning) => typeof warning === 'string')
  return {
    ...{ bucket, record, etag, objects, plan, steps, outcome },
    hasWork: changes > 0 || !isNoted,
    isLocked: present.has(LOCK_NAME),
    result: {
      target: place.shown,
      uploaded: plan.upload,
      deleted: plan.remove,
      unchanged: objects.size - plan.upload.length,
      urls: urlsOf(site, [...plan.upload, ...plan.remove]),
      warnings,
      code,
      isFirst: etag === undefined,
    },
  }
}

export function deployToS3(site: BuiltSite, target: string, options: S3Options): Promise<S3Result> {
  return inPlace(site, target, options.endpoint, async (place) => {
    const { bucket, shown } = place
    let job = await survey(site, place, options)
    if (options.dryRun || !(job.hasWork || job.isLocked)) return job.result
    const lock = new DeployLock(bucket, shown)
    await lock.acquire(options.onWait)
    try {
      if (job.isLocked || (await bucket.etag(RECORD_NAME)) !== job.etag)
        job = await survey(site, place, options)
      if (job.hasWork) await carryOut(job, lock, options.onProgress)
      return job.result
    } catch (error) {
      if (lock.isLost) await owningUp(job, new DeployLock(bucket, shown))
      throw error
    } finally {
      await lock.release()
    }
  })
}
