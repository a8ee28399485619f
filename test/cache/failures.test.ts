import { describe, expect, it } from 'vitest'
import {
  entryFiles,
  failWith,
  limit,
  origin,
  run,
  useOriginAndProject,
} from '../support/fetch-scripts.js'

useOriginAndProject()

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
