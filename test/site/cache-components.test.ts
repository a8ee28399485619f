import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { cleanBuild, renderedBy, startBlog } from '../support/blog.js'
import { launch, openTab, serveNext, servePreview } from '../support/browser.js'
import { CACHED_BLOG, cachedConfig, runsIn } from '../support/cached-blog.js'
import { en } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { ask, until } from '../support/origin.js'
import { hashTree, Project, succeeded } from '../support/project.js'
import { Watch } from '../support/watch.js'

const SITE = 'app/[tenant]/[locale]'

const HELPERS = {
  [`${SITE}/layout.js`]: CACHED_BLOG[`${SITE}/layout.js`].replace(
    '</Menu>',
    '</Menu><Link href="/helpers">helpers</Link>',
  ),
  [`${SITE}/helpers/page.js`]: `import { createTenantRegistry } from 'multitenant-prerender'
    import { createTenantContentfulClient } from 'multitenant-prerender/contentful'
    import { staticParams, tenantMetadata } from 'multitenant-prerender/next'
    import { query } from '../../../cms'
    import { site } from '../../../data'
    const registry = createTenantRegistry()
    export const prefetch = 'partial'
    export const generateStaticParams = staticParams()
    export async function generateMetadata() {
      const { tenant, locale } = await site()
      return tenantMetadata(registry, tenant, { locale, paths: { [locale]: '/helpers' }, title: 'Helpers' })
    }
    async function both(id) {
      const at = await site()
      const entry = await createTenantContentfulClient(createTenantRegistry(), at.tenant).getEntry(id)
      return [entry.fields.name, (await query(at, 'sys.id=' + id)).items[0].fields.name].join()
    }
    async function inside() { 'use cache'; return both('author0') }
    export default async () => <h1>{[await inside(), await both('author1')].join()}</h1>`,
  [`${SITE}/none/[id]/page.js`]: `import { staticParams } from 'multitenant-prerender/next'
    export const generateStaticParams = staticParams(() => [])
    export default () => null`,
  [`${SITE}/listed/[id]/route.js`]: `import { staticParams } from 'multitenant-prerender/next'
    import { site } from '../../../../data'
    async function name() { 'use cache'; return Object.values(await site()).join('-') }
    export const generateStaticParams = staticParams(async () => [{ id: await name() }])
    export const GET = async () => Response.json([await site(), await name()])`,
  [`${SITE}/api/v1/[...path]/route.js`]: `import { defineResource, staticApi } from 'multitenant-prerender/api'
    async function list({ tenant }) { 'use cache'; return [{ id: 'one', tenant }] }
    const find = async (id, { tenant }) => (await list({ tenant }))[0]
    export const { GET, generateStaticParams } = staticApi(
      [defineResource({ name: 'things', list: ({ tenant }) => list({ tenant }), find, scope: 'all', attributes: ['tenant'] })], { version: 'v1' })`,
  'app/[tenant]/robots.txt/route.js': `import { createTenantRegistry } from 'multitenant-prerender'
    import { staticParams, tenantRobots } from 'multitenant-prerender/next'
    export const generateStaticParams = staticParams()
    export const GET = async (request, { params }) => tenantRobots(createTenantRegistry(), (await params).tenant)`,
}

describe('a blog with Cache Components', () => {
  let cms, spaces, project, first
  const byCommand = async () => {
    const { stdout, stderr } = succeeded(await project.cli(['build', '--json']))
    return {
      rendered: JSON.parse(stdout).tenants.map((each) => each.rendered),
      ran: runsIn(stderr),
    }
  }

  beforeAll(async () => {
    ;({ cms, spaces, project } = await startBlog({ ...CACHED_BLOG, ...HELPERS }))
    first = await project.build({ WORKERS: '2' })
  })
  afterAll(() => cms.close())

  it("gives each tenant its own pages, with no fallback, and handlers' headers", () => {
    expect(project.read('out/beta/es-US/post-1.html')).toContain('<!--$--><main><h1>Beta entrada 1')
    expect(project.read('out/beta/en-US.html')).toContain('<h1>Home of beta</h1>')
    expect(project.filesWith('Alpha ', 'out/beta')).toEqual([])
    expect(project.read('out/.manifests/alpha.json')).toMatch(/"x-kind"/)
    expect(first).not.toMatch(/Warning|Never reused/)
  })

  it("has root params in lists and handlers, and this package's helpers anywhere", () => {
    expect(JSON.parse(project.read('out/beta/es-US/listed/beta-es-US'))).toEqual([
      { tenant: 'beta', locale: 'es-US' },
      'beta-es-US',
    ])
    const helpers = project.read('out/beta/en-US/helpers.html')
    expect(helpers).toContain('<h1>Beta author 0,Beta author 0,Beta author 1,Beta author 1</h1>')
    expect(helpers).toContain('href="https://beta.example.com/en-US/helpers"')
    expect(project.read('out/beta/en-US/api/v1/things/one.json')).toContain('"tenant":"beta"')
    expect(project.read('out/beta/robots.txt')).toContain('User-')
  })

  it('shares a result between routes and workers', () => {
    // A worker runs a function again to see whether it keeps what it reads, but only its first.
    const again = runsIn(first).filter((run, index, all) => all.indexOf(run) !== index)
    expect(new Set(again).size).toBeLessThanOrEqual(6)
    expect(new Set(runsIn(first)).size).toBe(2 * 2 * 7)
  })

  it('works the menu out once after a body edit, and renders only that post', async () => {
    await project.build()
    spaces.alpha.publish('post', 'post2', { body: { 'en-US': 'New body', 'es-US': 'Nuevo' } })
    const { rendered, ran } = await byCommand()
    expect(rendered).toEqual([4, 0])
    expect(ran.filter((run) => run.startsWith('titles'))).toEqual([
      'titles alpha en-US',
      'titles alpha es-US',
    ])
    expect([...new Set(ran.filter((run) => run.startsWith('post')))]).toEqual([
      'post alpha en-US post-2',
      'post alpha es-US post-2',
    ])
    expect(project.read('out/alpha/en-US/json/post-2.json')).toContain('New body')
    // The menu's life of a second is long over.
    expect(await byCommand()).toEqual({ rendered: [0, 0], ran: [] })
  })

  it('shows results and their reads in why and cache', async () => {
    expect((await project.cli(['why', '/en-US/post-2', '--tenant', 'alpha'])).stdout).toMatch(
      /result +cached:app\/menu.js#Menu\(alpha, en-US\)\n +result +cached:app\/data.js#titles.*\n +local +http/,
    )
    expect((await project.cli(['cache', '--list'])).stdout).toMatch(
      /cached:app\/data.js#cachedPost\(beta, en-US, post-1\).*tags: posts/,
    )
  })

  it("keeps results while their own code stands, and has a clean build's bytes", async () => {
    project.write({ 'app/words.js': `export const BY = 'from'` })
    spaces.alpha.publish('post', 'post3', { title: en('Retitled') })
    const { output } = await renderedBy(project)
    expect(runsIn(output).filter((run) => run.includes('beta'))).toEqual([])
    expect(project.read('out/alpha/en-US/post-0.html')).toContain('>Retitled</a>')
    expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))

    project.write({
      'app/cms.js': project
        .read('app/cms.js')
        .replace('{ title, body, author:', "{ title: title + '!', body, author:"),
    })
    await project.build()
    expect(project.read('out/beta/en-US/post-1.html')).toContain('<h1>Beta post 1!</h1>')
  })

  it('is patched by watch, and wholly updated when the menu changes', async () => {
    const watch = await Watch.start(project)
    try {
      const shows = (file, text) => until(() => project.read(`out/beta/${file}`).includes(text))
      for (const word of ['Watched', 'Again']) {
        spaces.beta.publish('post', 'post4', { body: en(word) })
        await watch.announce('beta', spaces.beta, 'post4')
        await shows('es-US/json/post-4.json', word)
        await until(() => watch.events('updated', 'beta').at(-1)?.written === 4)
      }
      spaces.beta.publish('post', 'post4', { title: en('In the menu') })
      await watch.announce('beta', spaces.beta, 'post4')
      await shows('en-US/post-0.html', '>In the menu</a>')
      await shows('es-US.html', '>In the menu</a>')
    } finally {
      await watch.stop()
    }
  })

  describeWith('chromium', 'in a browser', (program) => {
    let browser
    beforeAll(async () => (browser = await launch(program)))
    afterAll(() => browser.close())

    async function walk(port) {
      const tab = await openTab(browser)
      const { page, follow } = tab
      const heading = (name) => page.getByRole('heading', { name, exact: true }).waitFor()
      // A host would answer a request for the server's data with the page's HTML.
      const askedServer: string[] = []
      page.on(
        'request',
        (request) =>
          /^[^.]*\?.*_rsc=/.test(request.url().replace(/.*localhost/, '')) &&
          askedServer.push(request.url()),
      )
      await tab.visit(`http://alpha.localhost:${port}/en-US`)
      // React hydrates a Suspense boundary last, and this one shows the URL.
      await page.waitForFunction(() =>
        Object.keys(document.querySelector('output') ?? {}).some((key) =>
          key.startsWith('__reactProps'),
        ),
      )
      expect(await follow('Alpha post 1', 'Alpha post 1!')).toBe('/en-US/post-1')
      expect(await follow('Alpha post 5', 'Alpha post 5!')).toBe('/en-US/post-5')
      await page.goBack()
      await heading('Alpha post 1!')
      await page.getByRole('link', { name: 'search' }).click()
      await page.getByText('found', { exact: true }).waitFor()
      expect(page.url()).toMatch(/\/en-US\/post-1\?q=found$/)
      expect(await follow('home', 'Home of alpha')).toBe('/en-US')
      await follow('helpers', 'Alpha author 0,Alpha author 0,Alpha author 1,Alpha author 1')
      expect([tab.problems, tab.loads.length]).toEqual([[], 1])
      return askedServer
    }

    it('follows links, goes back and reads a search parameter, with no error or reload', async () => {
      const server = await servePreview(project)
      expect(await walk(server.port).finally(server.kill)).toEqual([])
    })

    it('does the same under next dev, with a cold cache', async () => {
      project.write({ '.next/cache/multitenant': null })
      const server = await serveNext(project, 'dev')
      try {
        await walk(server.port)
        const { text } = await ask(server.port, 'beta.localhost', '/es-US/listed/beta-es-US')
        expect(JSON.parse(text)).toEqual([{ tenant: 'beta', locale: 'es-US' }, 'beta-es-US'])
        expect(server.output()).not.toMatch(/Error|Date\.now|random/i)
      } finally {
        await server.kill()
      }
    })
  })
})

describe('Cache Components with no tenants', () => {
  const page = (top, body) => `import { Suspense } from 'react'
    ${top}
    async function Part({ searchParams }) { ${body} }
    export default (props) => <Suspense fallback="Loading"><Part {...props} /></Suspense>`
  const START = {
    'next.config.js': cachedConfig(),
    'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>',
    'app/button.js': `'use client'\nexport default ({ load }) => <button onClick={() => load()} />`,
  }
  const project = new Project(START).install()
  const reported = (output) => [...new Set(output.match(/(?<=^ {2})app\/\S+$/gm))].sort()

  it('waits for all data, and writes even a long part in place of its fallback', async () => {
    await project
      .write({
        'app/page.js': page(
          `import { cacheLife, io, navigation, prefetch } from 'next/cache'
           async function brief() { 'use cache'; cacheLife({ stale: 0, revalidate: 0, expire: 0 }); return 'brief' }`,
          `await prefetch(); await navigation(); await io()
           await new Promise((resolve) => setTimeout(resolve, 50))
           return <p>{(await brief()) + ' long'.repeat(9000)}</p>`,
        ),
        'app/gone/route.js': `export const GET = () => new Response('Gone', { status: 404 })`,
        'app/data.json/route.js': `export const GET = () => Response.json(1, { headers: { 'x-kind': 'data' } })`,
        'app/sitemap.js': `export default () => [{ url: 'https://example.com' }]`,
      })
      .build()
    const markup = project.read('out/index.html').replace(/<script.*?<\/script>/gs, '')
    expect(markup).toContain('<!--$--><p>brief long')
    expect(markup).not.toContain('Loading')
    expect(project.read('out/sitemap.xml')).toContain('https://example.com')
    const server = await servePreview(project)
    const [data, gone] = await Promise.all(
      ['/data.json', '/gone'].map((path) => ask(server.port, 'localhost', path)),
    ).finally(server.kill)
    expect([data.text, data.headers['x-kind'], gone.status]).toEqual(['1', 'data', 404])
  })

  it('fails with every route that needs a request', async () => {
    const routes = {
      'app/cookies/page.js': page(
        `import { cookies } from 'next/headers'`,
        `return (await cookies()).get('a')`,
      ),
      'app/caught/page.js': page(
        `import * as next from 'next/headers'`,
        `try { return await next['headers'].call() } catch { return 'none' }`,
      ),
      'app/search/page.js': page('', 'return (await searchParams).q'),
      'app/live/page.js': page(`import { connection } from 'next/server'`, 'await connection()'),
      'app/private/page.js': page('', `'use cache: private'; return 1`),
      'app/prop/page.js': page(
        `import Button from '../button'\nasync function load() { 'use cache' }`,
        'return <Button load={load} />',
      ),
      'app/asks/route.js': `export const GET = (request) => Response.json(request.headers.get('a'))`,
    }
    const output = await project.write(routes).failingBuild()
    expect(reported(output)).toEqual(Object.keys(routes).sort())
    expect(output).toContain('Use params, or read that in the browser')
  })

  it('fails with every function that the browser would call on a server', async () => {
    const output = await project
      .write({ app: null })
      .write({
        ...START,
        'app/cached.js': `'use cache'\nexport async function load() { return 1 }`,
        'app/page.js': `'use client'\nimport { load } from './cached'\nexport default () => <button onClick={() => load()} />`,
        'app/form/page.js': `async function send() { 'use server' }\nexport default () => <form action={send} />`,
      })
      .failingBuild()
    expect(reported(output)).toEqual(['app/cached.js', 'app/form/page.js'])
  })
})
