import { expect, it } from 'vitest'
import { nextConfig, PLAIN_LAYOUT } from '../support/blog.js'
import {
  origin,
  redis,
  redisUrl,
  useRedis,
  useVersionedOrigin,
  warningsOf,
} from '../support/machines.js'
import { describeWith } from '../support/needs.js'
import { busiest, until } from '../support/origin.js'
import { configWith, Project } from '../support/project.js'

useVersionedOrigin()

describeWith('redis-server', 'builds that share a Redis', (program) => {
  useRedis(program)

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
      machines.map((machine) => machine.next(['build'], { MULTITENANT_REDIS_URL: redisUrl }))
    const isCurrent = (machine) =>
      machine.filesWith(` v${origin.version}</p>`, 'out/a').length === 80
    async function nextRound(harm) {
      origin.version++
      await machines[0].json(['cache', '--locale', 'all'], { MULTITENANT_REDIS_URL: redisUrl })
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
