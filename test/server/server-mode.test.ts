import fs from 'node:fs'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nextConfig } from '../support/blog.js'
import { serve, serveNext } from '../support/browser.js'
import { ask, startOrigin } from '../support/origin.js'
import { configWith, Project, scratchFolder } from '../support/project.js'

const PROXY = `import { createTenantRegistry } from 'multitenant-prerender'
  import { composeTenantResolvers, createTenantProxy, domainTenantResolver, subdomainTenantResolver } from 'multitenant-prerender/server'
  const registry = createTenantRegistry()
  export default createTenantProxy(registry, { resolver: composeTenantResolvers(domainTenantResolver(registry), subdomainTenantResolver(registry, { baseDomain: 'preview.test' })) })`

describe.each([
  ['a standalone server', true],
  ['next start with proxy.js', false],
])('%s', (_, isStandalone) => {
  let origin, server
  let version = 1
  const get = (host, path, options) => ask(server.port, host, path, options)
  const shown = async (host, path) => /<p>(.*?)<\/p>/.exec((await get(host, path)).text)?.[1]

  beforeAll(async () => {
    origin = await startOrigin(({ url }) => `${url} v${version}`)
    const project = new Project({
      'next.config.js': isStandalone
        ? nextConfig(`{ output: 'standalone' }`)
        : nextConfig('{}', '{ server: true }'),
      'proxy.js': isStandalone ? null : PROXY,
      'tenants.config.json': configWith({
        a: {
          domains: { production: { '*.example.com': 'a', 'both.test': 'a' } },
          redirects: [{ source: '/old', destination: '/en-US/one' }],
        },
        b: {
          localePrefix: 'as-needed',
          domains: {
            production: { 'b.example.com': 'b', 'both.test:81': 'b', 'c.example.com:81': 'b' },
          },
        },
      }),
      'public/logo.txt': 'shared',
      'public/_tenants/b/logo.txt': 'own',
      'app/[tenant]/[locale]/path.js': `'use client'\nimport { usePathname } from 'multitenant-prerender/client'\nexport const Path = () => <output>{usePathname()}</output>`,
      'app/[tenant]/[locale]/layout.js': `import { Path } from './path'\nexport default ({ children }) => <html><body><Path />{children}</body></html>`,
      'app/[tenant]/[locale]/[slug]/page.js': `import { createTenantCachedFetch, createTenantRegistry } from 'multitenant-prerender'
        import { staticParams } from 'multitenant-prerender/next'
        export const generateStaticParams = staticParams(() => [{ slug: 'one' }, { slug: 'brief' }, { slug: 'own' }])
        export default async function Page({ params }) {
          const { tenant, locale, slug } = await params
          const get = createTenantCachedFetch(createTenantRegistry(), tenant)
          return <p>{await get('${origin.url}/' + [tenant, locale, slug].join('/'), { locale, tags: ['posts'], life: slug === 'brief' ? 'seconds' : undefined, ...(slug === 'own' && { cache: 'force-cache', next: { tags: ['own'] } }) })}</p>
        }`,
      'app/[tenant]/sitemap.xml/route.js': `import { staticParams } from 'multitenant-prerender/next'
        export const dynamic = 'force-static'
        export const generateStaticParams = staticParams()
        export const GET = async (_, { params }) => new Response((await params).tenant)`,
      'app/expire/route.js': `import { createTenantRegistry } from 'multitenant-prerender'
        import { tenantRoute, tenantTag } from 'multitenant-prerender/server'
        import { revalidatePath, revalidateTag } from 'next/cache'
        export const POST = tenantRoute(createTenantRegistry(), { policy: 'public', handler({ tenant: { tenantKey }, params }) {
          if (params.path) revalidatePath('/' + tenantKey + params.path)
          else revalidateTag(params.plain ?? tenantTag(tenantKey, params.tag ?? 'posts'), { expire: 0 })
        } })`,
      'app/asked/route.js': `import { cachedFetch } from 'multitenant-prerender'
        export async function GET({ nextUrl }) {
          const options = nextUrl.searchParams.get('options')
          return new Response(await cachedFetch('${origin.url}/asked' + nextUrl.search, JSON.parse(options)))
        }`,
    }).install()
    await project.build()
    if (!isStandalone) return void (server = await serveNext(project, 'start'))
    const copy = new Project({}, scratchFolder())
    fs.cpSync(project.path('.next/standalone'), copy.root, { recursive: true })
    fs.cpSync(project.path('public'), copy.path('public'), { recursive: true })
    server = await serve((PORT) => copy.start(['server.js'], { PORT, HOSTNAME: '127.0.0.1' }))
  })
  afterAll(() => Promise.all([server?.kill(), origin.close()]))

  it('serves the same URLs as the static sites, by host', async () => {
    expect([
      await shown('X.example.com:80', '/en-US/one'),
      await shown('b.example.com', '/one'),
      await shown('b.example.com', '/es-US/one'),
      await shown('b.example.com', '/later'),
    ]).toEqual(['/a/en-US/one v1', '/b/en-US/one v1', '/b/es-US/one v1', '/b/en-US/later v1'])
    for (const path of ['/es-US/one', '/later'])
      expect((await get('b.example.com', path)).text).toContain(
        `<output>${path.replace('/es-US', '')}</output>`,
      )
    const texts = await Promise.all(
      [
        ['a', '/sitemap.xml'],
        ['b', '/sitemap.xml'],
        ['a', '/logo.txt'],
        ['b', '/logo.txt'],
      ].map(([tenant, path]) => get(`${tenant}.example.com`, path)),
    )
    expect(texts.map(({ text }) => text)).toEqual(['a', 'b', 'shared', 'own'])
    expect(
      (await get('a.example.com', '/', { headers: { 'accept-language': 'es-MX,en;q=0.5' } }))
        .headers.location,
    ).toMatch(/\/es-US$/)
    expect([
      (await get('a.example.com', '/old')).status,
      (await get('b.example.com', '/old')).status,
    ]).toEqual([307, 200])
    if (!isStandalone) expect(await shown('b.preview.test', '/one')).toBe('/b/en-US/one v1')
  })

  it('tells tenants apart by their ports', async () => {
    const hosts = ['both.test', 'both.test:8181', 'both.test:81', 'c.example.com:81']
    const sitemaps = await Promise.all(hosts.map((host) => get(host, '/sitemap.xml')))
    expect(sitemaps.map(({ text }) => text)).toEqual(['a', 'a', 'b', 'b'])
  })

  it("reaches no tenant's pages from another's host or an unknown one", async () => {
    const attempts = [
      ['a.example.com', '/b/en-US/one'],
      ['b.example.com', '/a/en-US/one'],
      ['other.test', '/a/en-US/one'],
      ['other.test', '/en-US/one'],
      ['a.example.com', '/b/sitemap.xml'],
      ['a.example.com', '/%62/en-US/one'],
      ['a.example.com', '/_tenants/b/logo.txt'],
      ['a.example.com', '/%5Ftenants/b/logo.txt'],
      ['a.example.com', '/_tenants%2Fb%2Flogo.txt'],
      ['a.example.com', '/x/..%2F_tenants/b/logo.txt'],
      ['a.example.com', '/_next/en-US/one'],
      ['a.example.com', '/__next/en-US/one'],
    ]
    for (const [host, path] of attempts)
      expect(
        (
          await get(host, path, {
            headers: { 'x-forwarded-host': 'b.example.com', 'x-tenant-key': 'b' },
          })
        ).status,
        `${host} ${path}`,
      ).toBe(404)
  })

  it("hands tags and life to Next, with each tenant's tags apart", async () => {
    version = 2
    expect((await get('a.example.com', '/expire', { method: 'POST' })).status).toBe(204)
    expect([
      await shown('a.example.com', '/en-US/one'),
      await shown('b.example.com', '/one'),
      await shown('b.example.com', '/later'),
    ]).toEqual(['/a/en-US/one v2', '/b/en-US/one v1', '/b/en-US/later v1'])
    version = 3
    await get('a.example.com', '/expire', { method: 'POST' })
    await get('b.example.com', '/expire?path=/en-US/one', { method: 'POST' })
    expect([
      await shown('a.example.com', '/en-US/one'),
      await shown('b.example.com', '/one'),
      await shown('b.example.com', '/es-US/one'),
    ]).toEqual(['/a/en-US/one v3', '/b/en-US/one v3', '/b/es-US/one v1'])
    await expect
      .poll(() => shown('b.example.com', '/brief'), { timeout: 120_000, interval: 500 })
      .toBe('/b/en-US/brief v3')
  })

  it("follows fetch's own tags, by their plain names and the tenant's, after a build or a request", async () => {
    for (const query of ['plain=own', 'tag=own', 'tag=posts']) {
      version = query
      await get('b.example.com', `/expire?${query}`, { method: 'POST' })
      expect(await shown('b.example.com', '/es-US/own')).toBe(`/b/es-US/own v${query}`)
    }
  })

  it.for([
    ['second', {}],
    ['second', { next: { tags: ['x'] } }],
    ['second', { tags: ['x'], cache: 'no-store' }],
    ['first', { tags: ['x'] }],
    ['first', { tags: ['x'], next: { tags: ['x'] } }],
  ])('gives a second request the %s reply with %j', async ([expected, options]) => {
    const path = `/asked?options=${encodeURIComponent(JSON.stringify(options))}`
    version = 'first'
    await get('a.example.com', path)
    version = 'second'
    expect((await get('a.example.com', path)).text.split(' v').at(-1)).toBe(expected)
  })
})
