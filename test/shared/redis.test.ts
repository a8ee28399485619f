import { execFileSync } from 'node:child_process'
import { expect, it } from 'vitest'
import { liveSpace, TOKEN } from '../support/blog.js'
import { blogSpace, en, startContentful } from '../support/contentful.js'
import {
  client,
  get,
  newMachine,
  origin,
  run,
  useRedis,
  useVersionedOrigin,
} from '../support/machines.js'
import { describeWith } from '../support/needs.js'
import { freePort } from '../support/origin.js'
import { followPace, stampedRequests } from '../support/pace.js'
import { configWith, Project } from '../support/project.js'
import { startRedis } from '../support/servers.js'

useVersionedOrigin()

describeWith('redis-server', 'machines that share a Redis', (program) => {
  useRedis(program)

  it("reaches another machine's local copy with an invalidation", async () => {
    const machine = newMachine()
    await run(machine, get)
    origin.version = 2
    expect(await run(machine, get)).toBe('/ v1')
    await run(newMachine(), `return lib.invalidateCache({ tags: ['t'] })`)
    expect(await run(machine, get)).toBe('/ v2')
  })

  it('shares snapshots, so that one machine makes the first sync; nothing holds a secret, and all expires', async () => {
    const space = blogSpace('Old')
    const cms = await startContentful({ s: space }, { latencyMs: 200 })
    const title = () =>
      run(
        newMachine({ 'tenants.config.json': configWith({ a: liveSpace(cms.url, 's') }) }),
        `await cachedFetch(url + '/?token=echoed-secret'); return (await cachedFetch('${cms.url}/spaces/s/entries/post0?access_token=${TOKEN}')).fields.title`,
      )
    expect(await Promise.all([title(), title(), title()])).toEqual(Array(3).fill('Old post 0'))
    space.publish('post', 'post0', { title: en('New') })
    expect([await title(), cms.drain().filter((each) => each.includes('initial')).length]).toEqual([
      'New',
      1,
    ])

    for (const key of await client.keys('*')) {
      const value =
        (await client.type(key)) === 'list'
          ? (await client.lRange(key, 0, -1)).join()
          : ((await client.get(key)) ?? '')
      expect(
        [
          key.startsWith('site:'),
          (await client.pTTL(key)) !== -1,
          /echoed-secret|delivery-token/.test(key + value + Buffer.from(value, 'base64')),
        ],
        key,
      ).toEqual([true, true, false])
    }
    for (const key of await client.keys('*snapshot*')) await client.set(key, 'rubbish')
    expect(await title()).toBe('New')
    await cms.close()
  })

  it('holds four machines to one budget in every second', async () => {
    const config = configWith({ a: {} }, { rateLimits: { [origin.url]: { perSecond: 10 } } })
    const { handler } = origin
    const excessOver = followPace(origin)
    await Promise.all(
      [0, 1, 2, 3].map(() =>
        run(newMachine({ 'tenants.config.json': config }), stampedRequests(10)),
      ),
    )
    origin.handler = handler
    expect(origin.requests).toHaveLength(40)
    // A stretch of time may touch a turn at either end.
    expect(excessOver(10)).toBeLessThanOrEqual(2)
  })

  it('keeps projects apart, by name or by prefix', async () => {
    await run(newMachine(), get)
    origin.version = 2
    expect([
      await run(newMachine({ 'package.json': { name: 'other' } }), get),
      await run(newMachine(), get, { MULTITENANT_REDIS_PREFIX: 'own' }),
      await run(newMachine(), get),
    ]).toEqual(['/ v2', '/ v2', '/ v1'])
  })

  it('only reads when it is told to', async () => {
    await run(newMachine(), get)
    origin.version = 2
    const before = await client.info('persistence')
    const env = { MULTITENANT_REDIS_READ_ONLY: '1' }
    expect(
      await run(
        newMachine(),
        `return [await cachedFetch(url), await cachedFetch(url + '/new'), (await failure(lib.invalidateCache({ tags: ['t'] }))).code]`,
        env,
      ),
    ).toEqual(['/ v1', '/new v2', 'MULTITENANT_SHARED_CACHE'])
    const changes = (info) => /changes_since_last_save:\d+/.exec(info)[0]
    expect(changes(await client.info('persistence'))).toBe(changes(before))
  })

  describeWith('openssl', 'over TLS', (openssl) => {
    it('connects, and refuses a certificate that it does not trust', async () => {
      const folder = new Project()
      execFileSync(
        openssl,
        [
          'req',
          '-x509',
          '-newkey',
          'rsa:2048',
          '-nodes',
          '-keyout',
          'key.pem',
          '-out',
          'cert.pem',
          '-subj',
          '/CN=test',
          '-addext',
          'subjectAltName=IP:127.0.0.1',
        ],
        { cwd: folder.root, stdio: 'ignore' },
      )
      const port = await freePort()
      const secure = await startRedis(program, [
        '--tls-port',
        String(port),
        '--tls-cert-file',
        folder.path('cert.pem'),
        '--tls-key-file',
        folder.path('key.pem'),
        '--tls-auth-clients',
        'no',
      ])
      const env = {
        MULTITENANT_REDIS_URL: `rediss://127.0.0.1:${port}`,
        NODE_EXTRA_CA_CERTS: folder.path('cert.pem'),
      }
      await run(newMachine(), get, env)
      origin.version = 2
      const seen = [
        await run(newMachine(), get, env),
        await run(newMachine(), get, { ...env, NODE_EXTRA_CA_CERTS: undefined }),
      ]
      await secure.kill()
      expect(seen).toEqual(['/ v1', '/ v2'])
    })
  })
})
