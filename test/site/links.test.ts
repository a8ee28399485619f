import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { checkLinks, targetsOf, tenantsByHost } from '../../lib/checks/links.js'
import { findLinks } from '../../lib/checks/page-links.js'
import { createTenantRegistry } from '../../lib/entries/index.js'
import { nextConfig, startBlog } from '../support/blog.js'
import { en } from '../support/contentful.js'
import { configWith, hashTree } from '../support/project.js'

it('finds the URLs in tags, and none in text, comments or scripts', () => {
  const html = `<link rel="canonical" href="/c"><link rel="preconnect" href="/"><meta property="og:image" content="/og">
    <a href='/a?x=1&amp;y'>href="/text"</a><!-- <a href="/comment"> --><script>"<a href='/script'>"</script>
    <IMG SRC=/i srcSet="/w_1,h_2/s 1x,/t 2x, /u">`
  expect(findLinks(html)).toEqual({
    canonical: '/c',
    fullImages: [],
    meta: ['/c', '/og'],
    urls: ['/a?x=1&y', '/i', '/w_1,h_2/s', '/t', '/u'],
  })
})

it("learns a single site's host from any page, and reports another's wrong canonical URL", () => {
  const where = { site: { tenant: '_site', basePath: '' }, hosts: new Map() }
  const of = (page, canonical) => targetsOf({ urls: [], meta: [canonical], canonical }, page, where)
  const targets = [
    ...of('/blog/a', 'https://x.com/posts/a'),
    ...of('/blog/b', 'https://x.com/blog/b'),
    ...of('/blog/c', 'https://elsewhere.com/c'),
  ]
  const [message] = checkLinks({
    targets,
    pages: () => [['/any', [...targets.keys()]]],
    isInSite: (path) => path.startsWith('/blog/'),
    testFor: () => undefined,
  })
  expect(message.split('\n').slice(1)).toEqual(['    //x.com/posts/a, from /any'])
})

it("takes a market's canonical host for a tenant's only if no other shares it", () => {
  const hostsOf = (tenants) => {
    const config = configWith(tenants)
    config.markets.us.seo = { canonicalBaseUrl: 'https://market.example' }
    return tenantsByHost(createTenantRegistry(config))
  }
  const wild = (key) => ({ domains: { production: { [`*.${key}.example`]: key } } })
  expect(hostsOf({ a: wild('a'), b: {} }).get('market.example')).toBe('a')
  expect(hostsOf({ a: wild('a'), b: wild('b') }).has('market.example')).toBe(false)
})

describe('the link check', () => {
  let cms, spaces, project
  const page = (
    body,
    metadata = '{}',
  ) => `import { createTenantRegistry } from 'multitenant-prerender'
    import { staticParams, tenantMetadata, tenantSitemap, tenantUrl } from 'multitenant-prerender/next'
    const registry = createTenantRegistry()
    export const generateStaticParams = staticParams(({ tenant, locale }) => (tenant + locale === 'alphaen-US' ? [{}] : []))
    export const generateMetadata = () => (${metadata})
    export default () => <main>${body}</main>`
  const PATHS = `{ 'en-US': '/x/twin', 'de-DE': tenantUrl(registry, 'beta', { locale: 'es-US', path: '/post-4' }) }`
  const broken = ({ warnings }) =>
    warnings
      .filter((each) => each.includes('links are broken'))
      .flatMap((each) =>
        each
          .split('\n')
          .slice(1)
          .map((line) => line.trim()),
      )
  const KNOWN = [
    '//localhost:3000/og.png (set metadataBase in the layout), from /en-US/x/bad',
    '/en-US/x/nowhere, from /en-US/x/bad',
    '/gone.png, from /en-US/x/bad',
    '/lost, from /en-US/x/bad',
    '/post-1, from /en-US/x/bad',
  ]

  beforeAll(async () => {
    ;({ cms, spaces, project } = await startBlog({
      'next.config.js': nextConfig(
        `{ redirects: async () => [{ source: '/old/:x', destination: '/en-US/:x', permanent: true }] }`,
        `{ links: process.env.LINKS }`,
      ),
      'public/é.png': 'an image',
      'app/robots.js': `export const dynamic = 'force-static'\nexport default () => ({ rules: {} })`,
      'app/[tenant]/[locale]/x/good/page.js':
        page(`<a href="../post-2#top" /><a href="/en-US/post-3/?a" /><a href="/old/post-1" /><img src="/é.png" />
        <a href="https://alpha.example.com/" /><a href="https://example.org/none" /><a href="http://localhost:3000/" /><a href="mailto:a@example.org" /><a href="#top" />`),
      'app/[tenant]/[locale]/x/bad/page.js': page(
        `<a href="/post-1" /><a href="nowhere" /><img srcSet="/é.png 1x, /gone.png 2x" />`,
        `{ alternates: { canonical: 'https://alpha.example.com/lost' }, openGraph: { images: '/og.png' } }`,
      ),
      'app/[tenant]/[locale]/x/twin/page.js': page(
        '',
        `tenantMetadata(registry, 'alpha', { locale: 'en-US', title: 'Twin', paths: ${PATHS} })`,
      ),
      'app/[tenant]/sitemap.xml/route.js': `import { createTenantRegistry } from 'multitenant-prerender'
        import { tenantSitemap, tenantUrl } from 'multitenant-prerender/next'
        const registry = createTenantRegistry()
        export const dynamic = 'force-static'
        export const { GET, generateStaticParams } = tenantSitemap(registry, () => [{ paths: ${PATHS} }]).index`,
    }))
  })
  afterAll(() => cms.close())

  it('warns of each broken target, and again in a build that changes nothing', async () => {
    const first = await project.json(['build'])
    expect(broken(first)).toEqual(KNOWN)
    expect(first.warnings).toContainEqual(
      expect.stringMatching(/every tenant gets the same[^]*\n +robots.txt$/),
    )
    expect(await project.json(['build'])).toMatchObject({
      startedNext: false,
      warnings: first.warnings,
    })
  })

  it("links a translation on another tenant's domain", () => {
    const alternate = /hreflang="de-DE" href="https:\/\/beta.example.com\/es-US\/post-4"/i
    expect(project.read('out/alpha/en-US/x/twin.html')).toMatch(alternate)
    expect(project.read('out/alpha/sitemap.xml')).toMatch(alternate)
    expect(project.read('out/alpha/sitemap.xml').match(/(?<=<loc>)[^<]*/g)).toEqual([
      'https://alpha.example.com/en-US/x/twin',
    ])
  })

  it('notices a removed page from reused ones, also in another tenant, and groups them', async () => {
    spaces.beta.unpublish('post0')
    spaces.beta.unpublish('post4')
    const summary = await project.json(['build'])
    expect(summary.tenants.map(({ rendered }) => rendered)).toEqual([0, 0])
    expect(broken(summary).filter((line) => !KNOWN.includes(line))).toEqual([
      '//beta.example.com/es-US/post-4, from /en-US/x/twin',
      '/en-US/post-0, from /en-US/post-1, /en-US/post-2, /en-US/post-3 and 1 more',
      '/es-US/post-0, from /es-US/post-1, /es-US/post-2, /es-US/post-3 and 1 more',
    ])
  })

  it("checks reused pages' links to a domain that has become the tenant's", async () => {
    const config = project.read('tenants.config.json')
    project.write({
      'tenants.config.json': config.replace(
        /"beta.example.com": ?"beta"/,
        '$&, "example.org": "beta"',
      ),
    })
    const summary = await project.json(['build'])
    project.write({ 'tenants.config.json': config })
    expect(broken(summary)).toContain('//example.org/none, from /en-US/x/good')
    await project.build()
  })

  it("fails with 'error' and leaves out/ alone, and is silent with 'off'", async () => {
    const before = hashTree(project.path('out'))
    spaces.alpha.publish('post', 'post1', { title: en('Edited') })
    expect(await project.failingBuild({ LINKS: 'error' })).toMatch(/links are broken[^]*\/gone.png/)
    expect(hashTree(project.path('out'))).toEqual(before)
    const summary = await project.json(['build'], { LINKS: 'off' })
    expect([broken(summary), summary.tenants[1].rendered]).toEqual([[], 0])
    expect(await project.failingBuild({ LINKS: 'fail' })).toContain(`Use 'warn', 'error' or 'off'`)
  })
})
