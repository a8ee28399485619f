import { once } from 'node:events'
import fs from 'node:fs'
import http from 'node:http'
import net from 'node:net'
import tls from 'node:tls'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { builtSite } from '../support/built-site.js'
import { describeWith } from '../support/needs.js'
import { freePort, startOrigin } from '../support/origin.js'
import { Project, succeeded } from '../support/project.js'
import { S3_ENV, startStore } from '../support/store.js'

let store
beforeAll(async () => void (store = await startStore()))
afterAll(() => store.stop())

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return server.address().port
}

function relay(client, port) {
  const upstream = net.connect(port, '127.0.0.1').on('error', () => client.destroy())
  client
    .on('error', () => upstream.destroy())
    .pipe(upstream)
    .pipe(client)
}

/** Nothing listens at the endpoints of these tests, so only a proxy leads to the store. */
const closedPort = async (protocol) => `${protocol}://127.0.0.1:${await freePort()}`

const deploy = (folder, endpoint, env) =>
  new Project(builtSite('a', {}, ['café (1)'])).cli(
    ['deploy', `s3://sites/${folder}`, '--endpoint', endpoint],
    { ...S3_ENV, ...env },
  )

describeWith('openssl', 'a deploy behind HTTPS_PROXY', () => {
  it("goes through a tunnel, with the proxy's password", async () => {
    const keys = new Project()
    const request =
      'req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=store -addext subjectAltName=IP:127.0.0.1'
    succeeded(await keys.start(request.split(' '), {}, 'openssl').done)
    const [key, cert] = ['key', 'cert'].map((name) => fs.readFileSync(keys.path(name)))
    const secure = await listening(
      tls.createServer({ key, cert }, (client) => relay(client, new URL(store.url).port)),
    )
    const proxy = await listening(
      http.createServer().on('connect', ({ headers }, client) => {
        if (headers['proxy-authorization'] !== `Basic ${btoa('me:the-password')}`)
          return client.end('HTTP/1.1 407 No\r\n\r\n')
        client.write('HTTP/1.1 200 OK\r\n\r\n')
        relay(client, secure)
      }),
    )
    const endpoint = await closedPort('https')
    const through = (password) =>
      deploy('tunnel', endpoint, {
        HTTPS_PROXY: `http://me:${password}@127.0.0.1:${proxy}`,
        NODE_EXTRA_CA_CERTS: keys.path('cert'),
      })
    const { output } = await through('wrong-password')
    expect(output).toMatch(/407.*the proxy in HTTPS_PROXY/)
    expect(output).not.toMatch(/credentials|wrong-password/)
    succeeded(await through('the-password'))
    expect(await store.keys('tunnel/')).toContain('tunnel/café (1).html')
  })
})

it('goes through a proxy that only forwards, named with no scheme, except to NO_PROXY', async () => {
  const endpoint = await closedPort('http')
  const proxy = await startOrigin((request, response) =>
    store.forward({ ...request, url: request.url.replace(endpoint, '') }, response),
  )
  onTestFinished(proxy.close)
  const http_proxy = new URL(proxy.url).host
  succeeded(await deploy('forwarded', endpoint, { http_proxy }))
  expect(await store.keys('forwarded/')).toContain('forwarded/café (1).html')
  proxy.drain()
  succeeded(await deploy('direct', store.url, { http_proxy, NO_PROXY: '127.0.0.1' }))
  expect(proxy.requests).toEqual([])
})

it('blames the network, and not the credentials, where no reply comes', async () => {
  const { stderr } = await deploy('nowhere', await closedPort('http'))
  expect(stderr).toMatch(/could not be reached .*ECONNREFUSED.*set HTTPS_PROXY/)
  expect(stderr).not.toContain('credentials')
})
