import { GetObjectCommand, paginateListObjectsV2, S3Client } from '@aws-sdk/client-s3'
import { serve } from './browser.js'
import { Project, REPO } from './project.js'

const credentials = { accessKeyId: 'S3RVER', secretAccessKey: 'a-secret-access-key' }
const Bucket = 'sites'

export const S3_ENV = {
  AWS_ACCESS_KEY_ID: credentials.accessKeyId,
  AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
  AWS_EC2_METADATA_DISABLED: 'true',
}

/** An S3 store on loopback, with the bucket `sites`. It ignores conditions on writes. */
export async function startStore() {
  const options = {
    address: '127.0.0.1',
    directory: new Project().root,
    silent: true,
    allowMismatchedSignatures: true,
    configureBuckets: [{ name: Bucket }],
  }
  const start = `new (require('@20minutes/s3rver'))({ ...${JSON.stringify(options)}, port: Number(process.argv[1]) }).run()`
  const server = await serve((port) =>
    new Project({}, REPO).start(['--openssl-legacy-provider', '-e', start, port]),
  )
  const url = `http://127.0.0.1:${server.port}`
  const client = new S3Client({
    endpoint: url,
    region: 'us-east-1',
    credentials,
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
  })
  return {
    url,
    client,
    stop: server.kill,
    async keys(Prefix = '') {
      const found = []
      for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket, Prefix }))
        found.push(...Contents.map(({ Key }) => Key))
      // This store escapes the names in a list twice.
      return found.map((key) => key.replaceAll('&amp;', '&'))
    },
    /** Undefined if there is no such object. */
    async get(Key) {
      const found = await client.send(new GetObjectCommand({ Bucket, Key })).catch((error) => {
        if (error.name !== 'NoSuchKey') throw error
      })
      return found && { ...found, bytes: Buffer.from(await found.Body.transformToByteArray()) }
    },
    /** A handler for `startOrigin` that passes a request on to the store. */
    async forward({ url: path, method, headers, body }, response) {
      const {
        expect: _expect,
        connection: _connection,
        'content-length': _length,
        ...passed
      } = headers
      const reply = await fetch(url + path, {
        method,
        headers: passed,
        body: body.length > 0 ? body : undefined,
      })
      response
        .writeHead(reply.status, Object.fromEntries(reply.headers))
        .end(Buffer.from(await reply.arrayBuffer()))
    },
  }
}
