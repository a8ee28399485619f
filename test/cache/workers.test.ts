import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { describe, expect, it } from 'vitest'
import {
  failWith,
  inParallel,
  limit,
  origin,
  project,
  run,
  useOriginAndProject,
} from '../support/fetch-scripts.js'
import { until } from '../support/origin.js'
import { followPace, stampedRequests } from '../support/pace.js'
import { configWith, listTree, REPO } from '../support/project.js'

useOriginAndProject()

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
