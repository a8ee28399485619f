import { invalidArgument } from '../../errors.js'
import { environment } from '../../process-state.js'

/** Undefined for Amazon's own. */
export const chosenEndpoint = (given?: string): string | undefined =>
  given ?? environment.AWS_ENDPOINT_URL_S3 ?? environment.AWS_ENDPOINT_URL

export function parseTarget(target: string, tenant: string): { bucket: string; prefix: string } {
  const [, bucket, prefix = ''] =
    /^s3:\/\/([\w.-]+)(?:\/([^{}]*))?$/.exec(target.replaceAll('{tenant}', tenant)) ?? []
  if (!bucket)
    throw invalidArgument(
      'Write the target like s3://bucket/sites/{tenant}, with no credentials in it.',
    )
  return {
    bucket,
    prefix: prefix
      .split('/')
      .filter(Boolean)
      .map((part) => `${part}/`)
      .join(''),
  }
}

/** The folder that holds all tenants' places, and the pattern of their names. Undefined if there is none. */
export function sharedPlace(
  target: string,
): { bucket: string; folder: string; pattern: string } | undefined {
  if (!/^s3:\/\/[^/{]+\/.*\{tenant}/.test(target)) return undefined
  const { bucket, prefix } = parseTarget(target, '\0')
  const start = prefix.lastIndexOf('/', prefix.indexOf('\0')) + 1
  const pattern = prefix.slice(start).split('/')[0]!.replaceAll('\0', '{tenant}')
  return { bucket, folder: prefix.slice(0, start), pattern }
}
