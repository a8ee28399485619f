import { escapeRegExp } from '../site/matching.js'
import { openBucket } from './s3-bucket.js'
import { RECORD_NAME } from './s3-record.js'
import { parseTarget, sharedPlace } from './s3-target.js'

/** The places in the target that hold the site of a tenant that is gone, by tenant. */
export async function findLeftovers(
  target: string,
  endpoint: string | undefined,
  isGone: (tenant: string) => boolean,
): Promise<Map<string, string>> {
  const found = new Map<string, string>()
  const shared = sharedPlace(target)
  if (!shared) return found
  const name = new RegExp(
    `^${shared.pattern.split('{tenant}').map(escapeRegExp).join('(\\w.*)')}/$`,
  )
  const bucket = openBucket({ bucket: shared.bucket, prefix: shared.folder, endpoint })
  try {
    const tenants = (await bucket.folders()).flatMap((folder) => name.exec(folder)?.[1] ?? [])
    for (const tenant of tenants.filter(isGone)) {
      const { prefix } = parseTarget(target, tenant)
      if (await bucket.etag(prefix.slice(shared.folder.length) + RECORD_NAME))
        found.set(tenant, `s3://${shared.bucket}/${prefix}`)
    }
  } catch {
    // Credentials may reach only their own tenant's place, and the deploy itself is done.
  } finally {
    bucket.close()
  }
  return found
}
