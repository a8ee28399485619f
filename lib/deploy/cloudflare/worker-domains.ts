import { invalidArgument } from '../../errors.js'
import { domainsOf, noDomain, type BuiltSite } from '../built-site.js'
import { enforce } from '../host.js'
import { statusOf, type Bucket } from '../s3/bucket.js'
import { OWN_HEADERS } from '../s3/lock.js'
import { decodeRecord, RECORD_NAME, type DeployRecord } from '../s3/record.js'
import { sharedPlace } from '../s3/target.js'
import type { SiteRoutes } from './worker-script.js'
import { domainsPrefix, routesOf } from './worker.js'

/** Beside the domains' objects. It says that the Worker serves the target, and for which environment. */
const MARK = 'environment'

interface Place {
  site: BuiltSite
  files: string[]
  record: DeployRecord
  target: string
  prefix: string
  bucket: Bucket
}

export interface WorkerPlan {
  note: NonNullable<DeployRecord['worker']>
  steps: (() => Promise<unknown>)[]
  /** The record of the site whose domain a new one takes. */
  replaced?: DeployRecord
}

const nameOf = (domain: string): string =>
  domain.startsWith('*.') ? `below/${domain.slice(2)}` : `exact/${domain}`

function routesIn(text: string): Partial<SiteRoutes> | undefined {
  try {
    return JSON.parse(text) as SiteRoutes
  } catch {
    return undefined
  }
}

/** Fails if there is none. */
export function workerDomains(site: BuiltSite, environment: string): string[] {
  const domains = domainsOf(site, environment)
  enforce(site, 'the Worker', [domains.length === 0 && noDomain(environment)])
  return domains
}

/** What must change for the site's domains, and no others, to lead to it. Undefined if no Worker serves it. */
export async function planWorker(
  { site, files, record, target, prefix, bucket }: Place,
  asked: { worker?: boolean; environment: string },
): Promise<WorkerPlan | undefined> {
  const folder = record.worker?.folder ?? (sharedPlace(target) && domainsPrefix(target))
  if (!folder) return undefined
  const objects = bucket.at(folder)
  const mark = await objects.get(MARK).catch((error: unknown) => {
    // Without the Worker, credentials need reach only their own tenant's place.
    if (asked.worker || record.worker || statusOf(error) !== 403) throw error
  })
  if (!mark && !asked.worker) return undefined
  const environment = mark ? String(mark.body) : asked.environment
  // The default can't be told from the flag, and must not be taken for it.
  if (environment !== asked.environment && (asked.worker || asked.environment !== 'production'))
    throw invalidArgument(
      `The Worker for this target serves the "${environment}" domains. Give "${asked.environment}" another target, such as s3://bucket/${asked.environment}/{tenant}.`,
    )
  const domains = workerDomains(site, environment)

  const plan: WorkerPlan = { note: { folder, domains }, steps: [] }
  if (!mark)
    plan.steps.push(() =>
      objects.put(MARK, environment, { ...OWN_HEADERS, 'content-type': 'text/plain' }),
    )
  const text = JSON.stringify(routesOf(site, files, prefix))
  const read = async (name: string): Promise<string> =>
    String((await objects.get(name))?.body ?? '')
  for (const name of domains.map(nameOf)) {
    const stored = await read(name)
    if (stored === text) continue
    plan.steps.push(() => objects.put(name, text, OWN_HEADERS))
    const holder = routesIn(stored)?.prefix
    if (holder && holder !== prefix && !record.pages?.length && !plan.replaced) {
      const theirs = await bucket.at(holder).get(RECORD_NAME)
      const replaced = theirs && decodeRecord(theirs.body)
      // One that keeps a domain is not replaced.
      if (replaced?.worker?.domains.every((each) => domains.includes(each)))
        plan.replaced = replaced
    }
  }
  const dropped = (record.worker?.domains ?? []).filter((domain) => !domains.includes(domain))
  for (const name of dropped.map(nameOf)) {
    // Another tenant may have the domain by now.
    if (routesIn(await read(name))?.prefix === prefix)
      plan.steps.push(() => objects.removeOne(name))
  }
  return plan
}
