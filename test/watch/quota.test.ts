import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { liveSpace, TOKEN } from '../support/blog.js'
import { blogSpace, en, startContentful } from '../support/contentful.js'
import { ask, startOrigin, until } from '../support/origin.js'
import { Project } from '../support/project.js'
import { appWith, at, config, route, shownIn } from '../support/slug-routes.js'
import { Watch } from '../support/watch.js'

const SECRET = 'any+cms/secret-0123456789'
const SLUGS = Array.from({ length: 20 }, (_, index) => `post-${index}`)
/** A month has so many rounds from one thorough poll to the next. */
const ROUNDS = (30 * 86_400) / 1280

/** At each signal, the watching process's clock changes between its own speed and a hundred times that. */
const FAST_CLOCK = `if (process.argv.includes('watch')) {
  const real = performance.now.bind(performance)
  let [base, since, speed] = [0, 0, 1]
  performance.now = () => base + (real() - since) * speed
  process.on('SIGUSR2', () => ([base, since, speed] = [performance.now(), real(), 101 - speed]))
}`

const data = {}
let space, cms, plain, versioned, project, watch

beforeAll(async () => {
  space = blogSpace('Blog', { posts: SLUGS.length })
  cms = await startContentful({ s: space })
  plain = await startOrigin(({ url }) => data[url] ?? 'old')
  versioned = await startOrigin(({ url }) => data[`versioned${url}`] ?? 'old')
  const list = `() => ${JSON.stringify(SLUGS)}.map((slug) => ({ slug }))`
  const query = (
    fields,
  ) => `(await cachedFetch('${cms.url}/content/v1/spaces/s', { ...options, method: 'POST', headers: { authorization: 'Bearer ' + process.env.CMS_TOKEN },
    body: JSON.stringify({ query: '{ postCollection(where: { slug: "' + slug + '" }) { items { ${fields} contentfulMetadata { tags { name } } } } }' }) })).data.postCollection.items[0].title`
  const from = ({ url }) =>
    route(`await (await fetch('${url}/' + slug, { cache: 'no-store' })).json()`, { list })
  project = appWith({
    'tenants.config.json': {
      ...config(liveSpace(cms.url, 's')),
      sources: { [versioned.url]: { version: { path: '/version' } } },
    },
    [at('tagged')]: route(query('title'), { list, top: 'const options = {}' }),
    [at('lasting')]: route(query('title slug'), {
      list: `() => [{ slug: 'post-3' }]`,
      top: `const options = { life: 'days' }`,
    }),
    [at('plain')]: from(plain),
    [at('versioned')]: from(versioned),
    [at('hourly')]: route(
      `await (await fetch('${plain.url}/hourly', { next: { revalidate: 86400 } })).json()`,
    ),
  })
  const preload = new Project({ 'clock.cjs': FAST_CLOCK }).path('clock.cjs')
  watch = await Watch.start(project, [], {
    env: {
      CMS_TOKEN: TOKEN,
      MULTITENANT_WEBHOOK_SECRET: SECRET,
      MULTITENANT_LAG_SECONDS: '0',
      NODE_OPTIONS: `--require ${preload}`,
    },
  })
})
afterAll(() =>
  Promise.all([watch.process.kill(), ...[cms, plain, versioned].map((each) => each.close())]),
)

const shows = (name, slug, text) => until(() => shownIn(project, name, slug) === text, 120)

describe('with no --poll', () => {
  beforeAll(() => void watch.process.child.kill('SIGUSR2'))
  afterAll(() => void watch.process.child.kill('SIGUSR2'))

  it('costs an idle source what it said at the start and on the status page', async () => {
    const round = async () => {
      await until(() => cms.requests.some(({ url }) => url.includes('content_types')), 120)
      return [plain, cms, versioned].map((each) => each.drain().length * ROUNDS)
    }
    cms.drain()
    await round()
    const measured = await round()
    const [{ costs }] = watch.events('ready')
    expect(costs.map(({ source }) => source)).toEqual([
      plain.url,
      'the Contentful space "s" (master)',
      versioned.url,
    ])
    // A round's edge may cut through a poll.
    costs.forEach(({ requests }, index) =>
      expect(measured[index]).toBeLessThanOrEqual(requests + 4 * ROUNDS),
    )
    for (const { requests, withWebhook } of costs.slice(1))
      expect([requests < 50_000, withWebhook < 5000]).toEqual([true, true])
    expect((await watch.get('/')).text).toContain(
      `${versioned.url} gets about 34,400 requests a month, or 2,150`,
    )
  })

  it('still finds an edit in each', async () => {
    space.publish('post', 'post3', { title: en('Edited') })
    await Promise.all(['tagged', 'lasting'].map((name) => shows(name, 'post-3', 'Edited')))
    Object.assign(data, { 'versioned/version': 'next', 'versioned/post-5': 'new' })
    await shows('versioned', 'post-5', 'new')
    data['/post-7'] = 'new'
    await shows('plain', 'post-7', 'new')
  })
})

describe("any CMS's webhook", () => {
  const post = (path, headers = {}) =>
    ask(watch.port, 'localhost', path, { method: 'POST', headers, body: '{}' })

  it.for([
    ["WordPress's plugin", '/api/revalidate', { 'x-webhook-secret': SECRET }],
    ['Strapi', '/webhook', { authorization: `Bearer ${SECRET}` }],
    ['DatoCMS', '/webhook', { authorization: `Basic ${btoa(`cms:${SECRET}`)}` }],
    ['Storyblok', `/webhook?secret=${SECRET}`, {}],
    ['a CMS that takes only a path', `/hooks/${encodeURIComponent(SECRET)}`, {}],
  ])('from %s has it look now, whatever the life', async ([word, path, headers]) => {
    data['/hourly'] = word.replace("'", '')
    const { status, text } = await post(path, headers)
    expect([status, JSON.parse(text)]).toEqual([200, { tenants: ['a'] }])
    await shows('hourly', 'x', data['/hourly'])
  })

  it('is refused with a wrong secret, which the log tells and does not show', async () => {
    const almost = SECRET.slice(0, -1)
    for (const path of ['/api/revalidate', `/webhook?secret=${almost}`])
      expect((await post(path, { authorization: almost })).status).toBe(401)
    await until(() => watch.events('warning').length > 0)
    expect(watch.events('warning').map(({ message }) => message)).toEqual([
      expect.stringMatching(/webhook was refused.*MULTITENANT_WEBHOOK_SECRET/),
    ])
    expect(watch.process.output() + (await watch.get('/status.json')).text).not.toContain('0123456')
  })
})
