import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3'
import { freePort, until } from './origin.js'
import { Project } from './project.js'
import { S3_ENV } from './store.js'

/** SeaweedFS on loopback, with the bucket `store`. It checks signatures. */
export async function startSeaweed(weed: string) {
  const folder = new Project()
  const flags = ['server', '-s3', `-dir=${folder.root}`, '-ip=127.0.0.1', '-ip.bind=127.0.0.1']
  let port
  for (const name of ['master', 'volume', 'filer', 's3'])
    flags.push(
      `-${name}.port.grpc=${await freePort()}`,
      `-${name}.port=${(port = await freePort())}`,
    )
  flags.push(
    '-master.telemetry=false',
    '-s3.port.iceberg=0',
    '-master.volumeSizeLimitMB=64',
    '-volume.max=0',
    '-master.raftHashicorp',
  )
  const server = folder.start(flags, S3_ENV, weed)
  const endpoint = `http://127.0.0.1:${port}`
  const credentials = {
    accessKeyId: S3_ENV.AWS_ACCESS_KEY_ID,
    secretAccessKey: S3_ENV.AWS_SECRET_ACCESS_KEY,
  }
  const client = new S3Client({
    endpoint,
    credentials,
    region: 'us-east-1',
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
  })
  await until(
    async () =>
      server.child.exitCode !== null || client.send(new CreateBucketCommand({ Bucket: 'store' })),
    120,
  )
  if (server.child.exitCode !== null) throw new Error(server.output())
  return { client, stop: server.kill, env: { ...S3_ENV, AWS_ENDPOINT_URL: endpoint } }
}
