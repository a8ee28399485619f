import { escapeRegExp } from '../../site/matching.js'
import type { Absence } from '../absence.js'
import { openBucket } from './bucket.js'
import { decodeRecord, RECORD_NAME } from './record.js'
import { parseTarget, sharedPlace } from './target.js'

/** Warns of each place in the target that holds the site of a tenant that is gone. */
export async function findLeftovers(
  target: string,
  endpoint: string | undefined,
  { mayBeGone, isGone }: Absence,
): Promise<string[]> {
  const found: string[] = []
  const shared = sharedPlace(target)
  if (!shared) return found
  const name = new RegExp(
    `^${shared.pattern.split('{tenant}').map(escapeRegExp).join('(\\w.*)')}/$`,
  )
  const bucket = openBucket({ bucket: shared.bucket, prefix: shared.folder, endpoint })
  try {
    const tenants = (await bucket.folders()).flatMap((folder) => name.exec(folder)?.[1] ?? [])
    for (const tenant of tenants.filter(mayBeGone)) {
      const { prefix } = parseTarget(target, tenant)
      const stored = await bucket.get(prefix.slice(shared.folder.length) + RECORD_NAME)
      const record = stored && decodeRecord(stored.body)
      // `us-staging/` may be the place of "us" in another target.
      if (record?.tenant !== tenant || !isGone(tenant, record.domains)) continue
      const domains =
        record.worker && ` Also delete the objects in ${record.worker.folder} that still name it.`
      found.push(
        `s3://${shared.bucket}/${prefix} holds the site of "${tenant}", which is no longer a tenant. Delete it once no domain should lead there.${domains ?? ''}`,
      )
    }
  } catch {
    // Credentials may reach only their own tenant's place, and the deploy itself is done.
  } finally {
    bucket.close()
  }
  return found
}
