import { describe, expect, it } from 'vitest'
import { resolveLife } from '../../lib/cache/life.js'
import { failWith, origin, run, script, useOriginAndProject } from '../support/fetch-scripts.js'

useOriginAndProject()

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
