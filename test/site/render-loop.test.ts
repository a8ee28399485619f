import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nextConfig, renderedBy, twinOf } from '../support/blog.js'
import { startOrigin } from '../support/origin.js'
import { configWith, hashTree, listTree } from '../support/project.js'
import { appWith, at, config, pagesOf, route, shownIn } from '../support/slug-routes.js'

let origin
const data = {}
beforeAll(async () => (origin = await startOrigin(({ url }) => data[url.slice(1)] ?? 'old')))
afterAll(() => origin.close())

const get = (name) => `await cachedFetch('${origin.url}/' + ${name}, { life: 'build' })`

describe('routes without staticParams', () => {
  let project
  const imports = `import { cachedFetch } from 'multitenant-prerender'`

  beforeAll(async () => {
    project = appWith({
      'app/[tenant]/[locale]/(group)/own/[slug]/page.js': `${imports}
        export const generateStaticParams = () => Array.from({ length: 40 }, (_, n) => ({ tenant: 'a', locale: 'en', slug: n === 2 ? 'é $&' : 'p' + (n || 1) }))
        export default async function Page({ params }) { const { slug } = await params; console.log('RENDERING', slug); return <p>{'[' + ${get('slug')} + ']'}</p> }`,
      // Between them, these two routes have both ends of that list.
      ...Object.fromEntries(
        ['p39', 'p1'].map((slug) => [
          `app/[tenant]/[locale]/own/${slug}/page.js`,
          route(`'fixed'`, { list: '() => [{}]' }),
        ]),
      ),
      'app/manifest.js': `${imports}
        export const dynamic = 'force-static'
        export default async () => ({ name: ${get(`'name'`)} })`,
      'app/icon.svg': '<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"/>',
    })
    await project.build()
  })

  it('are reused, also without starting Next', async () => {
    expect(await project.json(['build'])).toMatchObject({
      startedNext: false,
      nextDue: null,
      tenants: [{ reused: 41 }],
    })
  })

  it('render what changed, and little else', async () => {
    Object.assign(data, { p7: 'new', name: 'new' })
    const { rendered, output } = await renderedBy(project)
    expect([
      rendered,
      shownIn(project, 'own', 'p7'),
      project.read('out/a/manifest.webmanifest'),
    ]).toEqual([['/a/en/own/p7', '/manifest.webmanifest'], 'new', '{"name":"new"}'])
    // The page, once more to watch it, and four spot checks.
    expect(output.match(/RENDERING/g).length).toBeLessThanOrEqual(6)
    // These pages wait on the network, so their payloads may be in another order.
    expect((await project.json(['build', '--verify'])).differences).toEqual([])
  })

  it('take a new NEXT_DEPLOYMENT_ID or build ID, through the command', async () => {
    project.write({
      'next.config.js': nextConfig('{ generateBuildId: () => process.env.COMMIT ?? null }'),
    })
    // With a deployment ID, Next leaves the build ID out of pages.
    for (const env of [
      { NEXT_DEPLOYMENT_ID: 'first-one' },
      { NEXT_DEPLOYMENT_ID: 'other-one' },
      { COMMIT: 'commit-1' },
      { COMMIT: 'commit-2' },
    ]) {
      await project.json(['build'], env)
      const html = project.read('out/a/en/own/p9.html')
      expect([...new Set(html.match(/(first|other)-one|commit-\d/g))]).toEqual(Object.values(env))
      expect((await project.json(['build'], env)).startedNext).toBe(false)
    }
  })
})

it("gives the files that Next's own export gives, and falls back to that if its internals move", async () => {
  const project = appWith({
    'next.config.js': nextConfig('{ trailingSlash: true }'),
    [at('page')]: route('slug', { list: `() => ['x', 'y', 'é', 'a.b'].map((slug) => ({ slug }))` }),
    [at('none')]: route('slug', { list: '() => []' }),
    'app/[tenant]/data.json/route.js': `import { staticParams } from 'multitenant-prerender/next'
      export const dynamic = 'force-static'
      export const generateStaticParams = staticParams()
      export const GET = () => Response.json(1, { headers: { 'x-own': '1' } })`,
  })
  await project.build()
  const twin = twinOf(project)
  // The files are hard links, so they are replaced and not written to.
  for (const name of ['build/index.js', 'build/worker.js', 'export/index.js', 'export/worker.js']) {
    const file = `node_modules/next/dist/${name}`
    const text = twin.read(file).replace(/\bexportPages\b/g, 'renderPaths')
    twin.write({ [file]: null }).write({ [file]: text })
  }
  await twin.build()
  expect(await twin.build()).toMatch(
    /5 rendered, 0 reused.*Next rendered every page itself[^]*Warning: This version of Next has changed/,
  )
  expect(hashTree(twin.path('out'))).toEqual(hashTree(project.path('out')))
})

describe('pages that differ from one rendering to the next', () => {
  it('reuses those with random values, or a head in another order', async () => {
    const slow = 'app/[tenant]/[locale]/slow'
    const project = appWith({
      [at('random')]: route('Math.random()'),
      [at('uuid')]: route('crypto.randomUUID() + randomBytes(4).toString("hex")', {
        top: `import { randomBytes } from 'node:crypto'`,
      }),
      [at('zonce')]: route('ID', { top: 'const ID = Math.random()' }),
      'app/[tenant]/[locale]/layout.js': `export default async function Layout({ children }) {
        await new Promise((resolve) => setTimeout(resolve, 100))
        return <html lang="en"><head><link rel="icon" href="data:," /><meta name="theme-color" content="red" /></head><body>{children}</body></html>
      }`,
      [`${slow}/[slug]/page.js`]: route('slug', {
        top: `export const generateMetadata = async () => ({ title: await cachedFetch('${origin.url}/slow'), description: 'Slow' })`,
      }),
    })
    const { handler } = origin
    origin.handler = (request) =>
      new Promise((resolve) => setTimeout(() => resolve(handler(request)), 1500))
    await project.build()
    origin.handler = handler
    const before = hashTree(project.path('out'))
    const { rendered, output } = await renderedBy(project)
    expect([rendered, hashTree(project.path('out'))]).toEqual([[], before])
    expect(output).toMatch(/Spot checks: 8 reused pages .* apart from \d+ characters in 6 of them/)
    expect((await project.cli(['build', '--verify'])).stdout).toMatch(
      /A clean build gives the same sites.\nExcused: \d+ characters in \d+ files/,
    )
  })

  it('lets no random number hide another difference, from --verify or a spot check', async () => {
    // This variable is taken for a switch of some library's logging.
    const project = appWith({ [at('both')]: route(`process.env.DEBUG + ' ' + Math.random()`) })
    await project.build({ DEBUG: 'old' })
    const { code, stdout } = await project.cli(['build', '--verify'], { DEBUG: 'new' })
    expect([code, stdout]).toEqual([1, expect.stringContaining('different a/en/both/x.html')])
    expect(await project.build({ DEBUG: 'new' })).toMatch(/changed, though .* had ".*old.*new/)
    expect(shownIn(project, 'both')).toMatch(/^new 0\./)
  })

  it('ends right when a spot check differs, warns, and renders that route from then on', async () => {
    const slugs = [...'xyabcdef']
    const list = `() => ${JSON.stringify(slugs)}.map((slug) => ({ slug }))`
    // No build can see this input.
    const unseen = `'pid ' + process.ppid`
    const project = appWith({
      'tenants.config.json': { ...configWith({ a: {}, b: {} }), markets: config().markets },
      [at('unseen')]: route(unseen, { list }),
      [at('calm')]: route('1'),
    })
    await project.build()
    const before = shownIn(project, 'unseen')
    project.write({ 'README.md': 'so that Next starts' })
    const { tenants, warnings } = await project.json(['build', '--tenant', 'a'])
    expect([tenants[0].rendered, warnings]).toEqual([
      10,
      [
        expect.stringMatching(
          /^\/a\/en\/unseen\/\w changed, though nothing that it read did: en\/unseen\/\w.html had ".*pid \d+.*", and has ".*pid \d+/,
        ),
      ],
    ])
    const now = new Set(slugs.map((slug) => shownIn(project, 'unseen', slug)))
    expect([now.size, now.has(before)]).toEqual([1, false])

    expect((await project.json(['build'])).tenants.map(({ reasons }) => reasons)).toEqual([
      { 'its content changed with no change in what it read': 8 },
      { 'a spot check differed': 10 },
    ])
    const { code, stdout } = await project.cli(['build', '--verify'])
    expect([code, stdout]).toEqual([1, expect.stringContaining('different a/en/unseen/x.html')])
    expect(stdout).not.toContain('different a/en/calm')
  })
})

it('reuses pages with webpack, whose client components may use the helpers that need no files', async () => {
  const project = appWith({
    'app/count.js': `'use client'
      import { isMultitenantError } from 'multitenant-prerender'
      import { safeHref, textDirection } from 'multitenant-prerender/next'
      export default () => <a href={safeHref('/here')} dir={textDirection('ar')}>{String(isMultitenantError(1))}</a>`,
    ...Object.fromEntries(
      ['one', 'two', 'three'].map((name) => [
        at(name),
        route(get(`'${name}'`), {
          top: `import Count from '../../../../count'`,
          wrap: (shown) => `<>${shown}<Count /></>`,
        }),
      ]),
    ),
  })
  const build = async () => (await renderedBy(project, {}, ['--webpack'])).rendered
  await build()
  expect(project.read('out/a/en/one/x.html')).toContain('<a href="/here" dir="rtl">false</a>')
  expect([await build(), await build()]).toEqual([[], []])
  data.two = 'new'
  expect([await build(), shownIn(project, 'two')]).toEqual([pagesOf('two'), 'new'])
})

it('shares many pages among its workers, and names the source of a page that throws', async () => {
  const project = appWith({
    'next.config.js': nextConfig('{ experimental: { cpus: 2 } }'),
    [at('many')]: route(`process.env.BREAK ? fail() : process.pid`, {
      top: `function fail() { throw new Error('no data') }`,
      list: `() => Array.from({ length: 200 }, (_, n) => ({ slug: 'p' + n }))`,
    }),
  })
  await project.build()
  const pages = listTree(project.path('out/a/en/many')).filter((name) => name.endsWith('.html'))
  const workers = new Set(pages.map((name) => shownIn(project, 'many', name.replace('.html', ''))))
  expect([pages.length, workers.size]).toEqual([200, 2])
  expect(await project.failingBuild({ BREAK: '1' })).toMatch(
    /Error: no data\n.*many\/\[slug\]\/page.js:3/,
  )
})
