import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { afterEach, beforeEach, describe, expect, it } from 'vitest'
import { resolveLife } from '../../lib/cache/life.js'
import { seeded, startOrigin, until } from '../support/origin.js'
import { followPace, stampedRequests } from '../support/pace.js'
import { configWith, listTree, Project, REPO } from '../support/project.js'

let origin, project
const script = (body, env) => project.script(`const url = '${origin.url}'; ${body}`, env)
const run = async (body, env) => (await script(body, env)).value
const inParallel = (count, body) =>
  Promise.all(Array.from({ length: count }, (_, index) => run(`const worker = ${index}; ${body}`)))
const limit = (limits) =>
  project.write({
    'tenants.config.json': configWith({ a: {} }, { rateLimits: { [origin.url]: limits } }),
  })
const entryFiles = () =>
  listTree(project.path('.next/.build-cache/locales')).map((name) =>
    project.path('.next/.build-cache/locales', name),
  )
const failWith =
  (status, headers = {}) =>
  (_, response) =>
    response.writeHead(status, headers).end('no')

beforeEach(async () => {
  origin = await startOrigin(() => ({ n: origin.requests.length }))
  project = new Project()
})
afterEach(() => origin.close())

describe('many workers', () => {
  it('make 1 request for 4 processes with 25 callers each', async () => {
    origin.handler = () => sleep(1500, { slow: true })
    const results = await inParallel(
      4,
      'return Promise.all(Array.from({ length: 25 }, () => cachedFetch(url)))',
    )
    expect(results.flat()).toEqual(Array(100).fill({ slow: true }))
    expect(origin.requests).toHaveLength(1)
  })

  it('share one budget: 4 processes under perSecond 30 never pass 33', async () => {
    limit({ perSecond: 30 })
    const excessOver = followPace(origin)
    await inParallel(4, stampedRequests(40))
    expect(origin.requests).toHaveLength(160)
    expect(excessOver(30)).toBeLessThanOrEqual(3)
  })

  it('save up no turns while their first connection is being made', async () => {
    const slow = origin.url.replace('127.0.0.1', 'localhost')
    project.write({
      'tenants.config.json': configWith({ a: {} }, { rateLimits: { [slow]: { perSecond: 30 } } }),
    })
    const waiting = await run(`const dns = (await import('node:dns')).default, { lookup } = dns
      let lookups = 0, opened
      dns.lookup = (_, ...rest) => {
        lookups++
        opened ??= new Promise((resolve) => setTimeout(() => resolve(lookups), 1000))
        opened.then(() => lookup('127.0.0.1', ...rest))
      }
      await Promise.all(Array.from({ length: 10 }, (_, i) => cachedFetch('${slow}/' + i)))
      return opened`)
    expect([waiting, origin.requests.length]).toEqual([1, 10])
  })

  it('never take a lock that was just released for one that cannot be written', async () => {
    const files = pathToFileURL(`${REPO}/dist/lib/disk/files.js`).href
    const errors = await inParallel(
      2,
      `const { claim, discard } = await import('${files}'), errors = new Set()
      for (const end = Date.now() + 2000; Date.now() < end; )
        try { if (claim('lock')) discard('lock') } catch ({ code }) { errors.add(code) }
      return [...errors]`,
    )
    expect(errors).toEqual([[], []])
  })

  it('keep few requests open', async () => {
    limit({ concurrency: 3 })
    let open = 0
    let most = 0
    origin.handler = async () => {
      most = Math.max(most, ++open)
      await until(() => most >= 3)
      await sleep(60)
      return open--
    }
    await run(`await Promise.all(Array.from({ length: 20 }, (_, i) => cachedFetch(url + '/' + i)))`)
    expect(most).toBe(3)
  })

  it('all wait after one of them gets a 429', async () => {
    origin.handler = (request, response) =>
      origin.requests.length === 1
        ? failWith(429, { 'x-contentful-ratelimit-reset': '3' })(request, response)
        : {}
    const first = run(`return cachedFetch(url + '/a')`)
    await until(() =>
      listTree(project.path('.next/cache/multitenant/budget')).some((name) =>
        name.endsWith('pause'),
      ),
    )
    await Promise.all([first, run(`return cachedFetch(url + '/b')`)])
    const [refused, ...later] = origin.requests
    expect(later.map(({ at }) => at - refused.at > 2950)).toEqual([true, true])
  })

  it("take over a dead holder's lock", async () => {
    origin.handler = () => (origin.requests.length === 1 ? undefined : { ok: true })
    const holder = project.startScript(`await cachedFetch('${origin.url}')`)
    await until(() => origin.requests.length)
    const waiter = run('return cachedFetch(url)')
    await holder.kill()
    expect(await waiter).toEqual({ ok: true })
  })

  it.each([
    ['from another machine', (lock) => fs.writeFileSync(lock, 'elsewhere\n1\nx')],
    [
      'that is a link to nothing',
      (lock) => (fs.rmSync(lock), fs.symlinkSync('no', lock), fs.lutimesSync(lock, 0, 0)),
    ],
  ])('take over a lock %s once it has gone silent', async (_, replace) => {
    origin.handler = () => (origin.requests.length === 1 ? undefined : { ok: true })
    const holder = project.startScript(`await cachedFetch('${origin.url}')`)
    await until(() => origin.requests.length)
    await holder.kill()
    const locks = project.path('.next/cache/multitenant/locks')
    replace(`${locks}/${listTree(locks)[0]}`)
    expect(await run('return cachedFetch(url)')).toEqual({ ok: true })
  })
})

describe('a failing origin', () => {
  it('is retried after a 429, a 503, a reset and a cut body', async () => {
    const steps = [
      failWith(429, { 'retry-after': '0' }),
      failWith(503, { 'retry-after': '1' }),
      (_, response) => void response.socket.resetAndDestroy(),
      (_, response) =>
        void response
          .writeHead(200, { 'content-length': 99 })
          .write('{"a"', () => response.destroy()),
      () => ({ ok: true }),
    ]
    origin.handler = (request, response) => steps[origin.requests.length - 1](request, response)
    expect(await run('return cachedFetch(url)')).toEqual({ ok: true })
    expect(origin.requests[2].at - origin.requests[1].at).toBeGreaterThan(1000)
  })

  it('is retried after silence', async () => {
    limit({ timeout: 2 })
    origin.handler = () => (origin.requests.length === 1 ? undefined : { ok: true })
    expect(await run('return cachedFetch(url)')).toEqual({ ok: true })
  })

  it.each([
    [404, 1],
    [401, 1],
    [500, 9],
  ])('throws a %i after %i attempts, and never stores it', async (status, attempts) => {
    origin.handler = failWith(status)
    expect(await run('return failure(cachedFetch(url))')).toMatchObject({
      code: 'MULTITENANT_HTTP_STATUS',
      status,
    })
    expect([origin.requests.length, entryFiles()]).toEqual([attempts, []])
  })

  it.each([
    { 'x-contentful-ratelimit-reset': '3553' },
    { 'retry-after': new Date(Date.now() + 3_600_000).toUTCString() },
  ])('fails at once on a demand to wait too long: %j', async (headers) => {
    origin.handler = failWith(429, headers)
    expect((await run('return failure(cachedFetch(url))')).message).toMatch(
      /demands a wait of 3\d{3} s, more than the cap of 30 s/,
    )
    expect(origin.requests).toHaveLength(1)
  })

  it('counts GraphQL errors with no data as a failure, and keeps partial data', async () => {
    const errors = [{ message: 'Too complex' }]
    const replies = {
      '/none': { errors, data: null },
      '/partial': { errors, data: { a: 1 } },
      '/rest': { errors, items: [] },
    }
    origin.handler = ({ url }) => replies[url]
    const [none, ...others] = await run(`const post = { method: 'POST', body: '{"query":"{a}"}' }
      return [await failure(cachedFetch(url + '/none', post)), await cachedFetch(url + '/partial', post), await cachedFetch(url + '/rest')]`)
    expect([none.message, others, entryFiles().length]).toEqual([
      expect.stringContaining('Too complex'),
      [replies['/partial'], replies['/rest']],
      2,
    ])
  })
})

describe('lifetimes', () => {
  const withEtag =
    (value) =>
    ({ headers }, response) =>
      headers['if-none-match'] === `"${value}"`
        ? response.writeHead(304).end()
        : response.setHeader('etag', `"${value}"`) && value

  it("has Next's own figures for its profiles", async () => {
    const { defaultConfig } = await import('next/dist/server/config-shared.js')
    for (const name of ['seconds', 'minutes', 'hours', 'days', 'weeks', 'max'])
      expect(defaultConfig.cacheLife[name]).toMatchObject(resolveLife(name))
    for (const bad of ['hour', { revalidate: 9, expire: 1 }, { revalidte: 1 }, 60])
      expect(() => resolveLife(bad)).toThrow(/is not a life/)
  })

  it("checks 'build' once in each build, by ETag", async () => {
    const twice = `return [await cachedFetch(url, { life: 'build' }), await cachedFetch(url, { life: 'build' })]`
    origin.handler = withEtag('a')
    expect([await run(twice), await run(twice)]).toEqual([
      ['a', 'a'],
      ['a', 'a'],
    ])
    origin.handler = withEtag('b')
    expect(await run(twice)).toEqual(['b', 'b'])
    expect(origin.requests.map(({ headers }) => headers['if-none-match'])).toEqual([
      undefined,
      '"a"',
      '"a"',
    ])
  })

  it('asks again only past revalidate, and never within one build', async () => {
    expect(
      await run(
        `const get = () => cachedFetch(url, { life: 'seconds' }); await get(); await new Promise((r) => setTimeout(r, 1200)); return get()`,
      ),
    ).toEqual({ n: 1 })
    expect(await run(`return cachedFetch(url, { life: 'seconds' })`)).toEqual({ n: 2 })
    const hours = `return cachedFetch(url + '/h', { life: 'hours' })`
    expect([await run(hours), await run(hours)]).toEqual([{ n: 3 }, { n: 3 }])
  })

  it('gives one value to callers with different lives, and obeys the stricter from then on', async () => {
    await run('return cachedFetch(url)')
    const both = `return [await cachedFetch(url), await cachedFetch(url, { life: 'build' })]`
    expect(await script(both)).toMatchObject({
      value: [{ n: 1 }, { n: 1 }],
      stderr: expect.stringContaining('The next build checks it first'),
    })
    expect([await run(both), await run(both)]).toEqual([
      [{ n: 2 }, { n: 2 }],
      [{ n: 3 }, { n: 3 }],
    ])
  })

  it('uses the old copy through an outage until expire, with a warning, but never after a refusal', async () => {
    const get = (expire) => `cachedFetch(url, { life: { revalidate: 0, expire: ${expire} } })`
    await run(`return ${get(600)}`)
    const down = failWith(503, { 'retry-after': '999' })
    origin.handler = down
    expect(await script(`return ${get(600)}`)).toMatchObject({
      value: { n: 1 },
      stderr: expect.stringMatching(/Warning: Used the copy of .*503/),
    })
    expect((await run(`return failure(${get(0.01)})`)).code).toBe('MULTITENANT_RATE_LIMITED')
    for (const status of [401, 403, 404]) {
      origin.handler = () => 'published'
      await run(`return ${get(600)}`)
      origin.handler = failWith(status)
      expect((await run(`return failure(${get(600)})`)).status).toBe(status)
      origin.handler = down
      expect((await run(`return failure(${get(600)})`)).code).toBe('MULTITENANT_RATE_LIMITED')
    }
  })

  it('builds offline from the cache alone, and names what is missing', async () => {
    await run(`return cachedFetch(url, { life: 'build' })`)
    const [kept, missing] = await run(
      `return [await cachedFetch(url, { life: 'build' }), await failure(cachedFetch(url + '/new', { locale: 'de' }))]`,
      { MULTITENANT_OFFLINE: '1' },
    )
    expect([kept, missing.message, origin.requests.length]).toEqual([
      { n: 1 },
      expect.stringContaining(`${origin.url}/new (de) is not in the cache`),
      1,
    ])
  })
})

describe('damage', () => {
  it('repairs empty, cut, altered and foreign files, with one warning', async () => {
    origin.handler = ({ url }) => ({ url, price: 100 })
    const all = `return Promise.all([0, 1, 2, 3, 4, 5].map((i) => cachedFetch(url + '/' + i)))`
    const expected = await run(all)
    const files = entryFiles()
    const texts = files.map((file) => fs.readFileSync(file, 'utf8'))
    const damaged = [
      '',
      texts[1].slice(0, -9),
      texts[2].replace('"price":100', '"price":900'),
      '{"name":"x"}',
      texts[5],
    ]
    damaged.forEach((text, index) => fs.writeFileSync(files[index], text))
    expect(await project.cli(['cache', '--verify'])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('6 entries: 5 damaged'),
    })
    const { value, stderr } = await script(all)
    expect([value, stderr.match(/Warning/g).length, origin.requests.length]).toEqual([
      expected,
      1,
      11,
    ])
    expect((await project.cli(['cache', '--verify'])).code).toBe(0)
  })

  it('takes an entry in the format of @multitenant/next-app as a hit, also from its real folder', async () => {
    const { hash } = await import('node:crypto')
    const url = `${origin.url}/a?access_token=legacy-secret`
    project.write({
      [`.next/.build-cache/locales/de/${hash('sha256', url)}.json`]: JSON.stringify({
        url,
        locale: 'de',
        cachedAt: '2026-01-01T00:00:00.000Z',
        data: { old: true },
      }),
    })
    expect(await run(`return cachedFetch('${url}', { locale: 'de' })`)).toEqual({ old: true })
    expect([
      origin.requests,
      listTree(project.path('.next/cache/multitenant/locales')).length,
      project.filesWith('legacy-secret'),
    ]).toEqual([[], 1, []])
  })

  it('warns once and answers rightly where the cache cannot be created', async () => {
    project.write({ '.next/cache': 'a file in the way' })
    const { value, stderr } = await script(
      `return [await cachedFetch(url + '/a'), await cachedFetch(url + '/b')]`,
    )
    expect([value, stderr.match(/can't be written/g).length]).toEqual([[{ n: 1 }, { n: 2 }], 1])
  })

  it.skipIf(process.platform !== 'linux')(
    'warns, answers rightly and keeps no older copy when a write fails midway',
    async () => {
      await run(`return cachedFetch(url, { life: 'build' })`)
      origin.handler = () => 'x'.repeat(100_000)
      const { child, done } = project.startScript(
        `await new Promise((r) => process.stdin.once('end', r).resume()); return (await cachedFetch('${origin.url}', { life: 'build' })).length`,
      )
      // A limit on file size fails a write as a full disk does.
      await project.start([`--pid=${child.pid}`, '--fsize=4096'], {}, 'prlimit').done
      child.stdin.end()
      expect(await done).toMatchObject({
        stdout: '\n100000\n',
        stderr: expect.stringContaining("can't be written (EFBIG)"),
      })
      expect(entryFiles()).toEqual([])
    },
  )

  it('returns no wrong data after 50 kills of writing processes', async () => {
    origin.handler = ({ url }) => ({ url, filler: url.repeat(40_000) })
    const random = seeded(5)
    const check = `const wrong = []
      for (let i = 0; i < 30; i++) { const { url: got, filler } = await cachedFetch(url + '/' + i, OPTIONS); if (got !== '/' + i || filler !== got.repeat(40000)) wrong.push(i) }
      return wrong`
    for (let round = 0; round < 25; round++) {
      const writers = [0, 15].map((offset) =>
        project.startScript(
          `await Promise.all(Array.from({ length: 3000 }, (_, i) => cachedFetch('${origin.url}/' + (i + ${offset}) % 30, { life: 'build', locale: 'l' + Math.floor(i / 30) })))`,
        ),
      )
      origin.drain()
      await until(() => origin.requests.length > 4)
      await sleep(random() * 120)
      expect(
        (await Promise.all(writers.map((writer) => writer.kill()))).map(({ code }) => code),
      ).toEqual([null, null])
      if (round % 5 === 4) expect((await project.json(['cache', '--verify'])).damaged).toEqual([])
    }
    expect(await script(check.replace('OPTIONS', `{ locale: 'l0' }`))).toMatchObject({
      value: [],
      stderr: '',
    })
  })
})
