import { execFileSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'redis'
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { liveSpace, nextConfig, PLAIN_LAYOUT, TOKEN } from '../support/blog.js'
import { blogSpace, en, startContentful } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { busiest, freePort, startOrigin, until } from '../support/origin.js'
import { followPace, stampedRequests } from '../support/pace.js'
import { configWith, Project, REPO } from '../support/project.js'
import { startRedis } from '../support/servers.js'
import fs from 'node:fs'

const PASSWORD = 'redis-password-1'
let origin, version
const run = async (machine, body, env) =>
  (await machine.script(`const url = '${origin.url}'; ${body}`, env)).value

beforeEach(async () => {
  version = 1
  origin = await startOrigin(({ url, headers }, response) => {
    if (url === '/fail') return response.writeHead(404).end()
    if (headers['if-none-match'] === `"${version}"`) return response.writeHead(304).end()
    response.setHeader('etag', `"${version}"`)
    return `${url} v${version}`
  })
})
afterEach(() => origin.close())

/** What every store must do. `next` gives the machine that runs the next build. */
function storeSuite(next) {
  it('answers a later build with no request, and keeps requests apart', async () => {
    const body = `return [await cachedFetch(url + '/a'), await cachedFetch(url + '/a', { method: 'POST', body: 'x' }), (await cachedFetch(url + '/b', { as: 'response' })).headers.get('etag')]`
    const first = await run(next(), body)
    version = 2
    expect([await run(next(), body), origin.requests.length]).toEqual([first, 3])
  })

  it('never keeps a failure', async () => {
    for (let build = 0; build < 2; build++)
      expect((await run(next(), `return failure(cachedFetch(url + '/fail'))`)).status).toBe(404)
    expect(origin.requests).toHaveLength(2)
  })

  it('asks once for many callers at once', async () => {
    origin.handler = () => sleep(1000, 'slow')
    expect(
      await Promise.all([1, 2, 3, 4].map(() => run(next(), 'return cachedFetch(url)'))),
    ).toEqual(Array(4).fill('slow'))
    expect(origin.requests).toHaveLength(1)
  })

  it('checks a due entry by its ETag', async () => {
    const body = `return cachedFetch(url, { life: 'build' })`
    expect([
      await run(next(), body),
      await run(next(), body),
      origin.requests[1].headers['if-none-match'],
    ]).toEqual(['/ v1', '/ v1', '"1"'])
  })

  it.each([[['--tag', 't']], [['--locale', 'es-US']], [['--tenant', 'a']], [['--url', '*/x']]])(
    'invalidates by %j, and nothing else',
    async (filter) => {
      const body = `const get = lib.createTenantCachedFetch(lib.createTenantRegistry(), 'a'); return [await get(url + '/x', { tags: ['t'], locale: 'es-US' }), await cachedFetch(url + '/y')]`
      await run(next(), body)
      version = 2
      await next().json(['cache', ...filter])
      expect([await run(next(), body), await run(next(), body), origin.drain()]).toEqual([
        ['/x v2', '/y v1'],
        ['/x v2', '/y v1'],
        // The reply just after an invalidation is provisional, so it is asked for again.
        ['/x', '/y', '/x', '/x'],
      ])
    },
  )

  it("keeps a second caller's life and tags", async () => {
    const body = `return [await cachedFetch(url + '/a'), await cachedFetch(url + '/a', { life: 'build' }), await cachedFetch(url + '/b'), await cachedFetch(url + '/b', { tags: ['t'] })]`
    await run(next(), body)
    version = 2
    await next().json(['cache', '--tag', 't'])
    expect(await run(next(), body)).toEqual(['/a v2', '/a v2', '/b v2', '/b v2'])
  })

  it('passes on a value that is set or deleted', async () => {
    const [reader, writer] = [next(), next()]
    const call = (machine, text) =>
      run(machine, `return lib.createTenantCache(lib.createTenantRegistry(), 'a').${text}`)
    for (const [write, expected] of [
      [`set('k', 1)`, 1],
      [`set('k', 2)`, 2],
      [`delete('k')`, null],
    ]) {
      await call(writer, write)
      expect(await call(reader, `get('k')`)).toBe(expected)
    }
  })

  it('remembers values, and gives back a secret that a reply echoes', async () => {
    const body = (value) =>
      `return [await lib.createTenantCache(lib.createTenantRegistry(), 'a').remember('k', () => ${value}), await cachedFetch(url + '/?token=echoed-secret')]`
    expect([await run(next(), body(1)), await run(next(), body(2))]).toEqual(
      Array(2).fill([1, '/?token=echoed-secret v1']),
    )
  })
}

describe('the local store', () => {
  let machine
  beforeEach(() => void (machine = new Project({ 'tenants.config.json': configWith({ a: {} }) })))
  storeSuite(() => machine)
})

describeWith('redis-server', 'with Redis', (program) => {
  let redis, client, url
  function newMachine(files = {}) {
    const machine = new Project({
      'package.json': { name: 'site' },
      'tenants.config.json': configWith({ a: {} }),
      ...files,
    })
    machine.env = { MULTITENANT_REDIS_URL: url, CMS_TOKEN: TOKEN }
    fs.symlinkSync(`${REPO}/node_modules`, machine.path('node_modules'))
    return machine
  }
  const get = `return cachedFetch(url, { tags: ['t'] })`
  const warningsOf = ({ stderr }) => stderr.match(/Warning: .*/g) ?? []

  beforeEach(async () => {
    redis = await startRedis(program, ['--requirepass', PASSWORD])
    url = redis.url.replace('//', `//:${PASSWORD}@`)
    client = await createClient({ url, socket: { reconnectStrategy: false } })
      .on('error', () => {})
      .connect()
  })
  afterEach(() => redis.kill())

  describe('the Redis store, with a new machine for every build', () => storeSuite(newMachine))

  it("reaches another machine's local copy with an invalidation", async () => {
    const machine = newMachine()
    await run(machine, get)
    version = 2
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
    version = 2
    expect([
      await run(newMachine({ 'package.json': { name: 'other' } }), get),
      await run(newMachine(), get, { MULTITENANT_REDIS_PREFIX: 'own' }),
      await run(newMachine(), get),
    ]).toEqual(['/ v2', '/ v2', '/ v1'])
  })

  it('only reads when it is told to', async () => {
    await run(newMachine(), get)
    version = 2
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

  it.each([
    ['is down', () => redis.kill()],
    ['does not answer', () => redis.child.kill('SIGSTOP')],
    ['refuses the password', () => client.configSet('requirepass', 'another')],
    [
      'holds rubbish',
      async () => Promise.all((await client.keys('*')).map((key) => client.set(key, 'rubbish'))),
    ],
  ])('warns once and goes to the origin, even for local copies, when it %s', async (_, harm) => {
    const machine = newMachine()
    const body = `return Promise.all(['/a', '/b'].map((path) => cachedFetch('${origin.url}' + path)))`
    await machine.script(body)
    version = 2
    await harm()
    const result = await machine.script(body)
    expect([result.value, warningsOf(result), result.output.includes(PASSWORD)]).toEqual([
      ['/a v2', '/b v2'],
      [expect.stringContaining('Redis at 127.0.0.1')],
      false,
    ])
  })

  it('goes on sharing after the server has closed an idle connection', async () => {
    origin.handler = async ({ url }) => {
      if (url === '/before') await client.sendCommand(['CLIENT', 'KILL', 'TYPE', 'normal'])
      return url
    }
    const body = `await cachedFetch('${origin.url}/before'); await cachedFetch('${origin.url}/after')`
    const results = [await newMachine().script(body), await newMachine().script(body)]
    expect([results.flatMap(warningsOf), origin.drain()]).toEqual([[], ['/before', '/after']])
  })

  describe('a cluster of three', () => {
    const nodes = []
    beforeAll(async () => {
      for (let index = 0; index < 3; index++) {
        const bus = String(await freePort())
        const node = await startRedis(program, [
          ...['--cluster-enabled', 'yes', '--cluster-port', bus, '--requirepass', PASSWORD],
        ])
        const admin = await createClient({ url: node.url, password: PASSWORD }).connect()
        const send = (line) => admin.sendCommand(line.split(' '))
        await send(`CLUSTER ADDSLOTSRANGE ${index * 5462} ${Math.min(index * 5462 + 5461, 16_383)}`)
        for (const other of nodes) await send(`CLUSTER MEET 127.0.0.1 ${other.port} ${other.bus}`)
        nodes.push({ ...node, bus, admin, send })
      }
      for (const { send } of nodes)
        await until(async () => (await send('CLUSTER INFO')).includes('cluster_state:ok'))
    })
    beforeEach(async () => {
      url = nodes[0].url.replace('//', `//:${PASSWORD}@`)
      for (const { send } of nodes) await send('FLUSHALL')
    })
    afterAll(() => Promise.all(nodes.map(({ admin, kill }) => (admin.destroy(), kill()))))

    storeSuite(newMachine)

    it('uses every node, within a rate budget, with no warning', async () => {
      const config = configWith({ a: {} }, { rateLimits: { [origin.url]: { perSecond: 50 } } })
      const body = `for (let index = 0; index < 40; index++) await cachedFetch('${origin.url}/' + index)`
      const result = await newMachine({ 'tenants.config.json': config }).script(body)
      const keys = await Promise.all(nodes.map(({ send }) => send('KEYS *')))
      expect([warningsOf(result), keys.map((each) => each.length > 0)]).toEqual([
        [],
        [true, true, true],
      ])
    })
  })

  it('is not given up because the build itself was too busy to answer it', async () => {
    await run(newMachine(), get)
    version = 2
    const result = await newMachine()
      .script(`const { Socket } = await import('node:net'), { connect } = Socket.prototype
      Socket.prototype.connect = function (...args) {
        Socket.prototype.connect = connect
        setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3500))
        return connect.apply(this, args)
      }
      return cachedFetch('${origin.url}')`)
    expect([result.value, warningsOf(result)]).toEqual(['/ v1', []])
  })

  it('checks local copies again after Redis has lost its data, and says so when offline', async () => {
    const machine = newMachine()
    await run(machine, get)
    version = 2
    await client.flushAll()
    expect(await run(machine, get)).toBe('/ v2')
    expect(
      warningsOf(
        await machine.script(`return cachedFetch('${origin.url}')`, { MULTITENANT_OFFLINE: '1' }),
      ),
    ).toEqual([expect.stringContaining('may have missed an invalidation')])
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
      version = 2
      const seen = [
        await run(newMachine(), get, env),
        await run(newMachine(), get, { ...env, NODE_EXTRA_CA_CERTS: undefined }),
      ]
      await secure.kill()
      expect(seen).toEqual(['/ v1', '/ v2'])
    })
  })

  it('lets four real builds fetch each URL once within one budget, and survive the loss of one of them or of Redis', async () => {
    // Each starts at another URL. In one order, the first build would make every request, at its own pace.
    const machines = [0, 10, 20, 30].map((start) =>
      new Project({
        'next.config.js': nextConfig('{ experimental: { cpus: 1 } }'),
        'tenants.config.json': configWith(
          { a: {} },
          { rateLimits: { [origin.url]: { perSecond: 10 } } },
        ),
        'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
        'app/[tenant]/[locale]/[slug]/page.js': `import { cachedFetch } from 'multitenant-prerender'
          import { staticParams } from 'multitenant-prerender/next'
          export const generateStaticParams = staticParams(() => Array.from({ length: 40 }, (_, slug) => ({ slug })))
          export default async function Page({ params }) { const { locale, slug } = await params; return <p>{await cachedFetch('${origin.url}/' + locale + '/' + ((Number(slug) + ${start}) % 40), { locale })}</p> }`,
      }).install(['redis']),
    )
    const startAll = () =>
      machines.map((machine) => machine.next(['build'], { MULTITENANT_REDIS_URL: url }))
    const isCurrent = (machine) => machine.filesWith(` v${version}</p>`, 'out/a').length === 80
    async function nextRound(harm) {
      version++
      await machines[0].json(['cache', '--locale', 'all'], { MULTITENANT_REDIS_URL: url })
      origin.drain()
      const builds = startAll()
      await until(() => origin.requests.length > 20, 200)
      await harm(builds)
      return Promise.all(builds.map(({ done }) => done))
    }

    const first = await Promise.all(startAll().map(({ done }) => done))
    expect(first.map((result) => [result.code, warningsOf(result)])).toEqual(Array(4).fill([0, []]))
    // A tenth over the budget. A long stretch leaves room for a starved server.
    expect(busiest(origin, 6000)).toBeLessThanOrEqual(66)
    const urls = origin.drain()
    expect([urls.length, new Set(urls).size, machines.map(isCurrent)]).toEqual([
      80,
      80,
      [true, true, true, true],
    ])

    expect((await nextRound((builds) => builds[0].kill())).map(({ code }) => code)).toEqual([
      null,
      0,
      0,
      0,
    ])
    expect(machines.slice(1).map(isCurrent)).toEqual([true, true, true])

    const results = await nextRound(() => redis.kill())
    expect([results.map(({ code }) => code), machines.map(isCurrent)]).toEqual([
      [0, 0, 0, 0],
      [true, true, true, true],
    ])
    expect(
      results.every((result) => warningsOf(result).length <= 1) &&
        results.some((result) => warningsOf(result).length === 1),
    ).toBe(true)
  }, 480_000)
})
