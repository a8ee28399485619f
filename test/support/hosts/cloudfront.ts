import vm from 'node:vm'
import { S3_ENV, startStore } from '../store.js'

const valuesOf = (headers = {}) =>
  Object.fromEntries(Object.entries(headers).map(([name, { value }]) => [name, value]))

/** The functions as first written, for viewers' requests and responses, in front of a real bucket. */
export async function startCloudFront(project) {
  const store = await startStore()
  const deploy = () =>
    project.json(['deploy', 's3://sites/{tenant}', '--endpoint', store.url], S3_ENV)
  const report = await deploy()
  const handlers = Object.fromEntries(
    report.tenants.map(({ tenant, cloudFrontFunction }) => [
      tenant,
      vm.runInNewContext(`${project.read(cloudFrontFunction)}; handler`),
    ]),
  )
  return {
    report,
    deploy,
    stop: store.stop,
    async ask(host, path) {
      const [tenant] = host.split('.')
      const [uri, query = ''] = path.split('?')
      const querystring = Object.fromEntries(
        [...new URLSearchParams(query)].map(([name, value]) => [name, { value }]),
      )
      const request = handlers[tenant]({ request: { uri, querystring } })
      if (request.statusCode)
        return { status: request.statusCode, headers: valuesOf(request.headers) }
      // S3 reads a plus sign as a space.
      const object = await store.get(tenant + decodeURIComponent(request.uri.replaceAll('+', ' ')))
      if (!object) return { status: 404, headers: {} }
      const sent = [
        ['content-type', object.ContentType],
        ['cache-control', object.CacheControl],
        ...Object.entries(object.Metadata).map(([name, value]) => [`x-amz-meta-${name}`, value]),
      ]
      const headers = Object.fromEntries(sent.map(([name, value]) => [name, { value }]))
      const response = handlers[tenant]({ request, response: { statusCode: 200, headers } })
      return {
        status: response.statusCode,
        headers: valuesOf(response.headers),
        text: String(object.bytes),
      }
    },
  }
}
