import fc from 'fast-check'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { withoutLoops } from '../../lib/checks/redirects.js'
import { redirectFinder } from '../../lib/site/matching.js'
import { nextConfig, PLAIN_LAYOUT } from '../support/blog.js'
import { servePreview } from '../support/browser.js'
import { ask, startOrigin } from '../support/origin.js'
import { configWith, Project } from '../support/project.js'

const SEED = Number(process.env.SEED ?? 17)
const COMBINING = 'cafe\u0301'

describe('what editors type', () => {
  let cms, project, server
  const content = { slugs: ['start'], redirects: [] }
  const get = (path) => ask(server.port, 'a.localhost', path)
  const linkTo = (slug) => `/${encodeURIComponent(slug)}`
  const shown = ({ text }) =>
    decodeURIComponent(/<h1>(.*?)<\/h1>/.exec(text)?.[1].replaceAll('&#x27;', "'") ?? '')
  const entry = (slug) => `"id":"entry${content.slugs.indexOf(slug)}"`

  async function follow(path) {
    for (let hop = 0; hop < 30; hop++) {
      const reply = await get(path)
      if (!reply.headers.location?.startsWith('/')) return reply
      path = reply.headers.location
    }
    throw new Error(`A loop at ${path}`)
  }
  async function build(slugs, redirects = []) {
    Object.assign(content, { slugs, redirects })
    const { stdout, stderr } = await project.cli(['--json', 'build'])
    const { warnings, error } = JSON.parse(stdout)
    if (!error) server ??= await servePreview(project)
    return { said: error ? stderr : warnings.join('\n'), error }
  }

  beforeAll(async () => {
    cms = await startOrigin(() => content)
    project = new Project({
      'next.config.js': nextConfig(
        `{ redirects: async () => (await (await fetch('${cms.url}')).json()).redirects }`,
      ),
      'tenants.config.json': {
        ...configWith({ a: { localePrefix: 'as-needed' } }),
        markets: { us: { currency: 'USD', locale: 'en', timezone: 'UTC' } },
      },
      'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
      'app/[tenant]/[locale]/[slug]/page.js': `import { notFound } from 'next/navigation'
        import { decodeParams, staticParams } from 'multitenant-prerender/next'
        const slugs = async () => (await (await fetch('${cms.url}')).json()).slugs
        export const generateStaticParams = staticParams(async () => (await slugs()).flatMap((slug, index) => (slug === null ? [] : { id: 'entry' + index, slug })))
        async function find(params) {
          const { slug } = decodeParams(await params)
          return slug !== 'draft' && (await slugs()).includes(slug) ? encodeURIComponent(slug) : notFound()
        }
        export const generateMetadata = async ({ params }) => ({ title: await find(params) })
        export default async ({ params }) => <h1>{await find(params)}</h1>`,
    }).install()
  })
  afterAll(() => Promise.all([cms.close(), server?.kill()]))

  it('gives each slug its page, and names the entries whose URLs are odd', async () => {
    const fine = ['caf\u00e9s', 'two words', 'می\u200cخواهم', '100%', '❤️', COMBINING]
    const odd = [
      'caf%C3%A9',
      'sale ',
      '\u00a0lead',
      'zero\u200bwidth',
      'end.',
      '404',
      'About',
      'about',
      'na\u00efve',
      'nai\u0308ve',
    ]
    const { said, error } = await build([...fine, ...odd, 'draft'])
    expect(error, said).toBeUndefined()
    for (const slug of [...fine, ...odd]) expect(shown(await get(linkTo(slug)))).toBe(slug)
    expect(content.slugs.filter((slug) => said.includes(entry(slug)))).toEqual([...odd, 'draft'])
    expect(said).toMatch(/collide on macOS, Windows and Netlify.*\n.*"About".* and .*"about"/)
    expect(said).toMatch(/ended as a 404.*\n.*"draft"/)
    expect(said).toContain('"/zero\\u{200b}width" has a character')
    expect(shown(await follow(linkTo(COMBINING.normalize())))).toBe(COMBINING)
  })

  it('leaves out redirects that loop or cannot work, and gives each cause', async () => {
    const rules = [
      ['/self', '/self/', /lead back to themselves[^]*\/self to \/self\//],
      ['/ping', '/pong?x=1', /\/ping to \/pong/],
      ['/pong', 'https://a.example.com/ping', /\/pong to https/],
      ['/grow/:rest*', '/grow/more/:rest*', /\/grow\/\* to/],
      ['/bare', '/en/bare', /\/bare to \/en\/bare/],
      ['old', '/start', /"old" is left out: its source does not start with "\/". Write "\/old"/],
      ['https://a.example.com/x', '/start', /is a whole URL/],
      ['/shop?id=1', '/start', /has a query/],
      ['/empty', undefined, /"\/empty" is left out: it has no destination/],
      [
        '/script',
        'javascript:alert(1)',
        /"\/script" is left out: its destination is no web address/,
      ],
    ]
    const kept = [
      ['/live', '/start', /\/live to \/start hides \/a\/en\/live .*"entry1"/],
      ['/twice', '/start', /\/twice to \/live comes after \/twice to \/start/],
      ['/twice', '/live', /never apply/],
      ['/away', 'www.example.org', /"www.example.org" is taken as a path/],
    ]
    const { said } = await build(
      ['start', 'live'],
      [...rules, ...kept].map(([source, destination]) => ({
        source,
        destination,
        permanent: true,
      })),
    )
    for (const [, , cause] of [...rules, ...kept]) expect(said).toMatch(cause)
    const { redirects } = JSON.parse(project.read('out/.manifests/a.json'))
    expect(
      redirects.map(({ source }) => source).filter((source) => !source.startsWith('/en')),
    ).toEqual(['/grow', ...kept.map(([source]) => source)])
  })

  it('redirects both spellings of an accent, and to a canonical host that is another server', async () => {
    const config = JSON.parse(project.read('tenants.config.json'))
    config.tenants.a.seo = { canonicalBaseUrl: 'https://brand.example' }
    project.write({ 'tenants.config.json': config })
    await build(
      ['start'],
      [
        { source: `/${COMBINING}`, destination: '/start', permanent: true },
        {
          source: '/shop/:rest*',
          destination: 'https://brand.example/shop/:rest*',
          permanent: true,
        },
      ],
    )
    const replies = [linkTo(COMBINING), linkTo(COMBINING.normalize()), '/shop/x'].map(get)
    expect((await Promise.all(replies)).map(({ headers }) => headers.location)).toEqual([
      '/start',
      '/start',
      'https://brand.example/shop/x',
    ])
  })

  it(`makes each random input reachable at its link, or names it (seed ${SEED})`, async () => {
    const piece = fc.constantFrom(
      ...'aAb. %?#&+:*$\'"<(é語😀',
      '%20',
      '%2F',
      '%25',
      'e\u0301',
      '\u200b',
      '\t',
      '\\',
      'index',
      '.html',
      '.txt',
      '404',
      'en',
    )
    const slug = fc.array(piece, { minLength: 1, maxLength: 4 }).map((parts) => parts.join(''))
    let slugs = [...new Set(fc.sample(slug, { seed: SEED, numRuns: 150 }))]
    const path = fc.tuple(
      fc.constantFrom('/', '/', '/', '/', ''),
      fc.constantFrom('p', 'q', 'r', 's/t', 'é', 'u v', 'a', 'en/p'),
      fc.constantFrom('', '', '', '/', '?x=1', '#y', ' '),
    )
    const text = path.map((parts) => parts.join(''))
    const redirects = fc.sample(
      fc.record({ source: text, destination: text, permanent: fc.boolean() }),
      { seed: SEED, numRuns: 24 },
    )

    let result
    while ((result = await build(slugs, redirects)).error) {
      const named = slugs.filter((each) => each !== null && result.said.includes(entry(each)))
      expect(named, result.said).not.toEqual([])
      slugs = slugs.map((each) => (named.includes(each) ? null : each))
    }
    const unnamed = slugs.filter((each) => each !== null && !result.said.includes(entry(each)))
    expect(unnamed.length).toBeGreaterThan(40)
    for (const each of unnamed) expect(shown(await follow(linkTo(each)))).toBe(each)
    for (const { source, destination } of redirects) {
      const from = new URL(source, 'http://a.localhost').pathname
      await follow(from)
      const isNamed =
        result.said.includes(JSON.stringify(source)) ||
        result.said.includes(`    ${from.replace(/\/$/, '')} to `)
      if (!isNamed) expect(decodeURI((await get(from)).headers.location), source).toBe(destination)
    }
  })
})

it('leaves no loop among random redirects with patterns, and keeps rules that have none', () => {
  const words = fc.array(fc.constantFrom('a', 'b', ':x'), { minLength: 1, maxLength: 2 })
  const rule = fc.tuple(words, words, fc.boolean()).map(([from, to, hasRest]) => ({
    source: `/${from.join('/').replace(':x/:x', ':x/:y')}${hasRest ? '/*' : ''}`,
    destination: `/${to.map((word) => (from.includes(':x') ? word : word.replace(':x', 'c'))).join('/')}${hasRest ? '/:splat' : ''}`,
    status: 308,
  }))
  const all = ['a', 'b', 'c', 'z']
  const paths = all.flatMap((a) => [
    `/${a}`,
    ...all.flatMap((b) => [`/${a}/${b}`, ...all.map((c) => `/${a}/${b}/${c}`)]),
  ])
  const loops = (rules) => {
    const find = redirectFinder(rules)
    return paths.some((path) => {
      for (let hop = 0; hop < 40 && path; hop++) path = find(path)?.to
      return path !== undefined
    })
  }
  fc.assert(
    fc.property(fc.array(rule, { maxLength: 4 }), (rules) => {
      const { redirects, warnings } = withoutLoops(rules, [], () => false)
      expect([loops(redirects), warnings.length > 0]).toEqual([false, loops(rules)])
    }),
    { seed: SEED, numRuns: 1000 },
  )
})
