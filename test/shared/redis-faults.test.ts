import { expect, it } from 'vitest'
import {
  client,
  get,
  newMachine,
  origin,
  PASSWORD,
  redis,
  run,
  useRedis,
  useVersionedOrigin,
  warningsOf,
} from '../support/machines.js'
import { describeWith } from '../support/needs.js'

useVersionedOrigin()

describeWith('redis-server', 'a Redis in trouble', (program) => {
  useRedis(program)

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
    origin.version = 2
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

  it('is not given up because the build itself was too busy to answer it', async () => {
    await run(newMachine(), get)
    origin.version = 2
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
    origin.version = 2
    await client.flushAll()
    expect(await run(machine, get)).toBe('/ v2')
    expect(
      warningsOf(
        await machine.script(`return cachedFetch('${origin.url}')`, { MULTITENANT_OFFLINE: '1' }),
      ),
    ).toEqual([expect.stringContaining('may have missed an invalidation')])
  })
})
