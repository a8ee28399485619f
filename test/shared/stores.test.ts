import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'redis'
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import {
  PASSWORD,
  newMachine,
  origin,
  run,
  shareThrough,
  useRedis,
  useVersionedOrigin,
  warningsOf,
} from '../support/machines.js'
import { describeWith } from '../support/needs.js'
import { freePort, until } from '../support/origin.js'
import { configWith, Project } from '../support/project.js'
import { startRedis } from '../support/servers.js'

useVersionedOrigin()

/** What every store must do. `next` gives the machine that runs the next build. */
function storeSuite(next) {
  it('answers a later build with no request, and keeps requests apart', async () => {
    const body = `return [await cachedFetch(url + '/a'), await cachedFetch(url + '/a', { method: 'POST', body: 'x' }), (await cachedFetch(url + '/b', { as: 'response' })).headers.get('etag')]`
    const first = await run(next(), body)
    origin.version = 2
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
      origin.version = 2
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
    origin.version = 2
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

describeWith('redis-server', 'Redis, with a new machine for every build', (program) => {
  describe('one server', () => {
    useRedis(program)
    storeSuite(newMachine)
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
      shareThrough(nodes[0])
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
})
