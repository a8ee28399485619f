import { Log, LogLevel, Miniflare } from 'miniflare'
import { ask, freePort } from '../origin.js'
import { S3_ENV, startStore } from '../store.js'

async function startMiniflare(options) {
  const port = await freePort()
  const log = new Log(LogLevel.NONE)
  const server = new Miniflare({
    cf: false,
    host: '127.0.0.1',
    port,
    modules: true,
    log,
    ...options,
  })
  await server.ready
  return { server, port }
}

/** Cloudflare's asset server, once for each tenant. */
export async function startCloudflare(project) {
  const report = await project.json(['deploy', 'cloudflare'])
  const servers = {}
  for (const { tenant } of report.tenants) {
    const { directory, ...assetConfig } = JSON.parse(
      project.read(`.deploy/cloudflare/${tenant}.json`),
    ).assets
    servers[`${tenant}.example.com`] = await startMiniflare({
      script: 'export default {}',
      assets: {
        directory: project.path('.deploy/cloudflare', directory),
        assetConfig,
        routerConfig: { has_user_worker: false },
      },
    })
  }
  return {
    report,
    ask: (host, path) => ask(servers[host].port, host, path),
    stop: () => Promise.all(Object.values(servers).map(({ server }) => server.dispose())),
  }
}

/** Runs the Worker, and tells the host `reads.test` which keys it has read since it was last asked. */
const COUNTING = `import worker from './worker.js'
const keys = []
export default {
  fetch(request, env, context) {
    if (new URL(request.url).hostname === 'reads.test') return Response.json(keys.splice(0))
    const counted = (name) => (key, ...rest) => (keys.push(key), env.SITES[name](key, ...rest))
    return worker.fetch(request, { ...env, SITES: { get: counted('get'), head: counted('head') } }, context)
  },
}`

/** The Worker as first written. Miniflare's R2 has no S3 API, so each deploy is copied into it. */
export async function startWorker(project) {
  const store = await startStore()
  const TARGET = 's3://sites/live/{tenant}'
  const upload = (target, flags) =>
    project.json(['deploy', target, '--endpoint', store.url, ...flags], S3_ENV)
  const report = await upload(TARGET, ['--worker'])
  const config = JSON.parse(project.read('.deploy/worker/wrangler.json'))
  const [{ binding, bucket_name: name }] = config.r2_buckets
  const { server, port } = await startMiniflare({
    modulesRoot: '/',
    modules: [
      { type: 'ESModule', path: '/counting.js', contents: COUNTING },
      {
        type: 'ESModule',
        path: '/worker.js',
        contents: project.read(`.deploy/worker/${config.main}`),
      },
    ],
    compatibilityDate: config.compatibility_date,
    r2Buckets: { [binding]: name },
    bindings: config.vars,
  })
  const r2 = await server.getR2Bucket(binding)
  let copied = []
  async function copy() {
    const keys = await store.keys()
    for (const key of copied.filter((each) => !keys.includes(each))) await r2.delete(key)
    for (const key of (copied = keys)) {
      const { bytes, ContentType } = await store.get(key)
      await r2.put(key, new Uint8Array(bytes), { httpMetadata: { contentType: ContentType } })
    }
  }
  await copy()
  return {
    report,
    ask: (host, path, options) => ask(port, host, path, options),
    putRoutes: (domain, text) => r2.put(`${config.vars.DOMAINS}exact/${domain}`, text),
    reads: async () => JSON.parse((await ask(port, 'reads.test', '/')).text),
    deploy: (...flags) => upload(TARGET, flags).finally(copy),
    deployTo: (target, ...flags) => upload(target, flags).finally(copy),
    stop: () => Promise.all([server.dispose(), store.stop()]),
  }
}
