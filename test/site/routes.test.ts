import { beforeAll, describe, expect, it } from 'vitest'
import { nextConfig, PLAIN_LAYOUT } from '../support/blog.js'
import { configWith, hashTree, listTree, Project } from '../support/project.js'

const list = (name) => `import { staticParams } from 'multitenant-prerender/next'
  export const generateStaticParams = staticParams(() => JSON.parse(process.env.${name} ?? '[]').map((slug, index) => ({ slug, id: 'entry' + index })))`

describe('routes', () => {
  let project, before, output
  const good = { PAGES: '["about","gone","moved"]', FILES: '["data","missing","old","made"]' }
  const failure = async (env) => {
    const text = await project.failingBuild({ ...good, ...env })
    expect(hashTree(project.path('out'))).toEqual(before)
    return text
  }

  beforeAll(async () => {
    project = new Project({
      'next.config.js': nextConfig(`{
        adapterPath: process.cwd() + '/adapter.js',
        compiler: { runAfterProductionCompile: async () => console.log('own hook ran') },
        redirects: async () => [
          { source: '/docs/:rest*', destination: '/en-US/:rest*', permanent: true },
          { source: '/only-b', destination: 'https://example.org/x', permanent: false, has: [{ type: 'host', value: 'b.example.com' }] },
          { source: '/cookie', destination: '/', permanent: false, has: [{ type: 'cookie', key: 'x' }] },
        ],
      }`),
      'adapter.js': `export default { name: 'own', onBuildComplete: ({ outputs }) => console.log('own adapter saw', outputs.staticFiles.some(({ pathname }) => pathname === '/b/about')) }`,
      'tenants.config.json': configWith({
        a: { headers: [{ source: '/en-US/:page', headers: [{ key: 'X-Own', value: 'a' }] }] },
        b: { localePrefix: 'as-needed' },
      }),
      'public/shared.txt': 'for all',
      'public/logo.txt': 'general',
      'public/_tenants/a/logo.txt': 'only for a',
      'public/_tenants/gone/logo.txt': 'only for a tenant that is gone',
      'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
      'app/[tenant]/[locale]/page.js': `import { staticParams } from 'multitenant-prerender/next'
        export const generateStaticParams = staticParams()
        export default function Home() { return <h1>Home</h1> }`,
      'app/[tenant]/[locale]/[slug]/page.js': `import { notFound, redirect } from 'next/navigation'
        ${list('PAGES')}
        export default async function Page({ params }) {
          const { slug } = await params
          if (slug === 'gone') notFound()
          if (slug === 'moved') redirect('/about')
          if (slug === 'broken') throw new Error('no data')
          return <h1>{slug}</h1>
        }`,
      'app/[tenant]/[locale]/empty/[...slug]/page.js': `${list('NOTHING')}
        export default function Page() { throw new Error('An empty collection has no page to render.') }`,
      'app/[tenant]/[locale]/files/[...slug]/route.js': `${list('FILES')}
        export const dynamic = 'force-static'
        export async function GET(_, { params }) {
          const [name] = (await params).slug
          const status = { missing: 404, old: 301, made: 201, failing: 500 }[name] ?? 200
          return Response.json({ name }, { status, headers: { location: '/elsewhere?a=b c', 'access-control-allow-origin': '*', 'cache-control': 'max-age=60', 'set-cookie': 'a=b' } })
        }`,
      'app/[tenant]/sitemap.xml/route.js': `import { staticParams } from 'multitenant-prerender/next'
        export const dynamic = 'force-static'
        export const generateStaticParams = staticParams()
        export const GET = async (_, { params }) => new Response((await params).tenant)`,
    }).install()
    output = await project.build(good)
    before = hashTree(project.path('out'))
  })

  it("leaves a site for each tenant, in each one's URL style", () => {
    const files = (tenant) =>
      listTree(project.path('out', tenant)).filter((name) => !/_next|\.txt$|es-US/.test(name))
    expect(files('a')).toEqual([
      '404.html',
      'en-US.html',
      'en-US/404.html',
      'en-US/about.html',
      'en-US/files/data',
      'en-US/files/made',
      'index.html',
      'sitemap.xml',
    ])
    expect(files('b')).toEqual([
      '404.html',
      'about.html',
      'files/data',
      'files/made',
      'index.html',
      'sitemap.xml',
    ])
    expect([project.read('out/b/sitemap.xml'), project.read('out/b/es-US/404.html')]).toEqual([
      'b',
      expect.stringContaining('<html lang="es-US"'),
    ])
    expect(output).toMatch(
      /a: 17 pages, 17 rendered, 0 reused, 0 removed \(first build: 17\)[^]*Cache: 0 hits, 0 misses, 0 requests/,
    )
  })

  it('copies public/ to all, and public/_tenants/<tenant>/ to that tenant alone', () => {
    expect(
      ['a/shared.txt', 'b/shared.txt', 'a/logo.txt', 'b/logo.txt'].map((name) =>
        project.read(`out/${name}`),
      ),
    ).toEqual(['for all', 'for all', 'only for a', 'general'])
    expect(project.filesWith('only for a', 'out/b')).toEqual([])
  })

  it('keeps statuses, headers and redirects in the manifest', () => {
    const [a, b] = ['a', 'b'].map((tenant) =>
      JSON.parse(project.read(`out/.manifests/${tenant}.json`)),
    )
    expect(b.responses).toContainEqual({
      status: 201,
      files: ['files/made', 'es-US/files/made'],
      headers: expect.objectContaining({
        'content-type': 'application/json',
        'access-control-allow-origin': '*',
        'cache-control': 'max-age=60',
      }),
    })
    expect(b.redirects.filter(({ source }) => !source.startsWith('/es-US'))).toEqual([
      { source: '/docs', destination: '/en-US', status: 308 },
      { source: '/docs/*', destination: '/en-US/:splat', status: 308 },
      { source: '/only-b', destination: 'https://example.org/x', status: 307 },
      { source: '/files/old', destination: '/elsewhere?a=b%20c', status: 301 },
      { source: '/moved', destination: '/about', status: 307 },
      { source: '/en-US', destination: '/', status: 307 },
      { source: '/en-US.txt', destination: '/index.txt', status: 307 },
      { source: '/en-US/*', destination: '/:splat', status: 307 },
    ])
    expect([a.headers, b.headers]).toEqual([
      [{ source: '/en-US/:page', headers: { 'x-own': 'a' } }],
      [],
    ])
    expect(JSON.stringify(a)).not.toMatch(/only-b|set-cookie|x-next/)
    expect(output).toContain('rule for "/cookie" is left out')
  })

  it("keeps the user's own hook and adapter working", () => {
    expect(output).toMatch(/own hook ran[^]*own adapter saw true/)
  })

  it('names both entries that have one URL', async () => {
    expect(await failure({ PAGES: '["x","about","x"]' })).toMatch(
      /Two entries have one URL[^]*"id":"entry0"[^]*"id":"entry2"/,
    )
  })

  it('names a file and a folder with one name', async () => {
    expect(await failure({ FILES: '["a","a/b"]' })).toMatch(
      /both a file and a folder[^]*"id":"entry0"[^]*"id":"entry1"/,
    )
    expect(await failure({ PAGES: '["es-US"]' })).toMatch(
      /Two entries have one URL \(es-US.html\)[^]*\/b\/en-US\/es-US .*"id":"entry0"/,
    )
  })

  it('names slugs that are too long, empty or would leave the folder', async () => {
    const text = await failure({ PAGES: JSON.stringify(['語'.repeat(90), '', '../x', null]) })
    for (const expected of [
      /item 1, .*too long/,
      /item 2, .*no text for "slug"/,
      /item 3, .*".." can't be part of a URL/,
      /item 4, /,
    ])
      expect(text).toMatch(expected)
  })

  it('fails on a page that throws or a handler with an error status, naming tenant, locale and path', async () => {
    expect(await failure({ PAGES: '["broken"]' })).toMatch(/\/[ab]\/e[ns]-US\/broken/)
    expect(await failure({ FILES: '["failing"]' })).toMatch(
      /\/a\/en-US\/files\/failing .*in tenant a, locale en-US.*error status/,
    )
  })

  it('says why a handler cannot be static', async () => {
    project.write({
      'app/[tenant]/[locale]/form/route.js': `import { staticParams } from 'multitenant-prerender/next'
      export const generateStaticParams = staticParams()
      export const GET = (request) => new Response(request.headers.get('cookie'))`,
    })
    expect(await failure({})).toMatch(/\/[ab]\/e[ns]-US\/form .*because it used `request\.headers`/)
    project.write({ 'app/[tenant]/[locale]/form': null })
  })

  it("refuses a tenant's page from the Pages Router, which would go to every site", async () => {
    project.write({ 'pages/b/legal/terms/2026.js': 'export default () => <p>For b</p>' })
    expect(await failure({})).toContain("b/legal/terms/2026.html is one tenant's")
    project.write({ pages: null })
  })

  it('builds rightly, with a warning, where the cache cannot be written', async () => {
    project
      .write({ '.next/cache/multitenant': null, out: null })
      .write({ '.next/cache/multitenant': 'a file in the way' })
    expect(await project.build(good)).toMatch(/Warning: The cache in .* can't be written/)
    expect(hashTree(project.path('out'))).toEqual(before)
  })
})
