import { hash } from 'node:crypto'
import type * as Sdk from '@aws-sdk/client-s3'
import { requireOptional } from '../../disk/optional-package.js'
import { environment } from '../../process-state.js'
import type { HeaderMap } from '../headers.js'
import { chosenEndpoint } from './target.js'
import { createTransport } from './transport.js'

const DELETES_AT_ONCE = 1000
const ATTEMPTS = 6

/** The headers that S3 can keep with an object. */
export const STORED_HEADERS = [
  'content-type',
  'cache-control',
  'content-disposition',
  'content-encoding',
  'content-language',
]

/** The objects under one prefix, by their names below it. */
export interface Bucket {
  list(): Promise<Map<string, string>>
  /** The next level of prefixes, each with its slash. */
  folders(): Promise<string[]>
  /** Undefined if there is no such object. */
  get(name: string): Promise<{ body: Buffer; etag: string } | undefined>
  etag(name: string): Promise<string | undefined>
  /** Returns the ETag. */
  put(name: string, body: Buffer | string, headers: HeaderMap): Promise<string>
  /** Writes only over this ETag, or with null over nothing, if the store can tell. */
  replace(name: string, body: string, headers: HeaderMap, etag: string | null): Promise<void>
  remove(names: string[]): Promise<void>
  removeOne(name: string): Promise<void>
  /** Another prefix of the same bucket. */
  at(prefix: string): Bucket
  close(): void
}

const METADATA = 'x-amz-meta-'
const bare = (etag = ''): string => etag.replaceAll('"', '')
export const statusOf = (error: unknown): number =>
  (error as Sdk.S3ServiceException).$metadata?.httpStatusCode ?? 0

function ifAbsent(error: Error): undefined {
  if (error.name === 'NoSuchKey' || error.name === 'NotFound') return undefined
  throw error
}

function toInput(headers: HeaderMap): Partial<Sdk.PutObjectCommandInput> {
  const [ContentType, CacheControl, ContentDisposition, ContentEncoding, ContentLanguage] =
    STORED_HEADERS.map((header) => headers[header])
  const Metadata = Object.fromEntries(
    Object.entries(headers)
      .filter(([name]) => name.startsWith(METADATA))
      .map(([name, value]) => [name.slice(METADATA.length), value]),
  )
  return {
    ContentType,
    CacheControl,
    ContentDisposition,
    ContentEncoding,
    ContentLanguage,
    Metadata,
  }
}

/** Every store takes this checksum. Older ones need it, and some refuse the one that the SDK sends. */
function withMd5(command: Sdk.DeleteObjectsCommand): Sdk.DeleteObjectsCommand {
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers, body } = args.request as { headers: HeaderMap; body: string }
      for (const name in headers) if (/^x-amz-(sdk-)?checksum-/i.test(name)) delete headers[name]
      headers['content-md5'] = hash('md5', body, 'base64')
      return next(args)
    },
    // After the SDK has added its checksum, and before it signs.
    { step: 'build', priority: 'low' },
  )
  return command
}

function view(sdk: typeof Sdk, client: Sdk.S3Client, Bucket: string, prefix: string): Bucket {
  const object = (name: string): { Bucket: string; Key: string } => ({ Bucket, Key: prefix + name })
  const pages = (Delimiter?: string): AsyncIterable<Sdk.ListObjectsV2CommandOutput> =>
    sdk.paginateListObjectsV2({ client }, { Bucket, Prefix: prefix, Delimiter })
  const put = async (name: string, input: Partial<Sdk.PutObjectCommandInput>): Promise<string> =>
    bare((await client.send(new sdk.PutObjectCommand({ ...input, ...object(name) }))).ETag)
  return {
    async list() {
      const found = new Map<string, string>()
      for await (const { Contents = [] } of pages())
        for (const { Key = '', ETag } of Contents) found.set(Key.slice(prefix.length), bare(ETag))
      return found
    },
    async folders() {
      const found: string[] = []
      for await (const { CommonPrefixes = [] } of pages('/'))
        found.push(...CommonPrefixes.map(({ Prefix = '' }) => Prefix.slice(prefix.length)))
      return found
    },
    async get(name) {
      const found = await client.send(new sdk.GetObjectCommand(object(name))).catch(ifAbsent)
      return (
        found && {
          body: Buffer.from(await found.Body!.transformToByteArray()),
          etag: bare(found.ETag),
        }
      )
    },
    async etag(name) {
      const found = await client.send(new sdk.HeadObjectCommand(object(name))).catch(ifAbsent)
      return found && bare(found.ETag)
    },
    put: (name, Body, headers) => put(name, { Body, ...toInput(headers) }),
    async replace(name, Body, headers, etag) {
      const input = { Body, ...toInput(headers) }
      const condition = etag === null ? { IfNoneMatch: '*' } : { IfMatch: `"${etag}"` }
      try {
        await put(name, { ...input, ...condition })
      } catch (error) {
        const status = statusOf(error)
        if (![400, 404, 409, 412, 501].includes(status)) throw error
        // If the object is still as expected, it is the condition that the store doesn't know.
        if (status !== 409 && ((await this.etag(name)) ?? null) === etag) await put(name, input)
      }
    },
    async remove(names) {
      for (let start = 0; start < names.length; start += DELETES_AT_ONCE) {
        const Objects = names
          .slice(start, start + DELETES_AT_ONCE)
          .map((name) => ({ Key: prefix + name }))
        const command = new sdk.DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } })
        const [failure] = (await client.send(withMd5(command))).Errors ?? []
        if (failure) throw new Error(`${failure.Key} could not be deleted: ${failure.Message}`)
      }
    },
    removeOne: async (name) => void (await client.send(new sdk.DeleteObjectCommand(object(name)))),
    at: (other) => view(sdk, client, Bucket, other),
    close: () => client.destroy(),
  }
}

export function openBucket(
  place: { bucket: string; prefix: string; endpoint?: string },
  { purpose = 'Deploying to S3', attempts = ATTEMPTS } = {},
): Bucket {
  const sdk = requireOptional<typeof Sdk>('@aws-sdk/client-s3', purpose)
  const endpoint = chosenEndpoint(place.endpoint)
  const client = new sdk.S3Client({
    endpoint,
    region: environment.AWS_REGION ?? environment.AWS_DEFAULT_REGION ?? 'us-east-1',
    followRegionRedirects: true,
    forcePathStyle: endpoint !== undefined,
    // Other stores than Amazon's refuse the newer checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    maxAttempts: attempts,
    requestHandler: createTransport(),
  })
  return view(sdk, client, place.bucket, place.prefix)
}
