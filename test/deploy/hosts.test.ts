import fs from 'node:fs'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nextConfig } from '../support/blog.js'
import { launch, openTab, servePreview } from '../support/browser.js'
import { startCloudflare, startWorker } from '../support/hosts/cloudflare.js'
import { startCloudFront } from '../support/hosts/cloudfront.js'
import { startNginx } from '../support/hosts/nginx.js'
import { startVercel } from '../support/hosts/vercel.js'
import { describeWith } from '../support/needs.js'
import { ask } from '../support/origin.js'
import { configWith, listTree, Project } from '../support/project.js'

const SLUGS = [
  'plain',
  'café',
  '日本語',
  'two words',
  'v1.2',
  'notes.txt.v2',
  '100%',
  'a%20b',
  'a/b',
  'c++ & $ (x), y@z',
  'what?#',
  'a$&b',
]
const encoded = (slug) => slug.split('/').map(encodeURIComponent).join('/')
const INJECTION = '/to"; return 200 $host; #\n/* /evil 301'

const APP = {
  'tenants.config.json': configWith({
    a: {
      redirects: [
        { source: '/old/:slug', destination: '/en-US/posts/:slug', permanent: true },
        { source: '/old/shadowed', destination: '/never' },
        { source: '/tree/:rest*', destination: '/:rest*', statusCode: 302 },
        { source: '/vieux café', destination: 'https://example.org/a b?x=$1' },
      ],
      headers: [
        {
          source: '/en-US/posts/:slug',
          headers: [
            { key: 'X-Frame-Options', value: 'SAMEORIGIN' },
            { key: 'X-Text', value: 'a "b" $host; \\n #c' },
          ],
        },
      ],
    },
    b: { localePrefix: 'as-needed' },
  }),
  'public/_headers': '/own.css\n  X-From-Public: 1\n',
  'public/own.css': 'a{}',
  'app/[tenant]/[locale]/links.js': `'use client'
    import { Link, usePathname } from 'multitenant-prerender/client'
    import { useParams } from 'next/navigation'
    export function Links() {
      return <nav><output>{usePathname()}</output><i>{useParams().tenant}</i><Link href="/">home</Link><Link href={usePathname()} locale="es-US">es</Link>
        {${JSON.stringify(SLUGS.map((slug) => [slug, encoded(slug)]))}.map(([slug, path]) => <Link key={slug} href={'/posts/' + path} prefetch={useParams().locale === 'en-US' && null}>{slug}</Link>)}</nav>
    }`,
  'app/[tenant]/[locale]/layout.js': `import { Links } from './links'
    export default async function Layout({ children, params }) {
      return <html lang={(await params).locale}><head><link rel="icon" href="data:," /></head><body><Links />{children}</body></html>
    }`,
  'app/[tenant]/[locale]/page.js': `import { staticParams } from 'multitenant-prerender/next'
    export const generateStaticParams = staticParams()
    export default async ({ params }) => <h1>{'Home of ' + (await params).tenant}</h1>`,
  'app/[tenant]/[locale]/posts/[slug]/page.js': `import { decodeParams, staticParams } from 'multitenant-prerender/next'
    import { redirect } from 'next/navigation'
    export const generateStaticParams = staticParams(() => ${JSON.stringify([...SLUGS, 'moved'])}.map((slug) => ({ slug })))
    export default async function Page({ params }) {
      const { slug, locale } = decodeParams(await params)
      if (slug === 'moved') redirect(encodeURI(${JSON.stringify(INJECTION)}).replaceAll('%20', ' ').replace('%22', '"').replace('#', '%23'))
      return <h1>{locale + ' ' + slug}</h1>
    }`,
  'app/[tenant]/[locale]/data/[name]/route.js': `import { staticParams } from 'multitenant-prerender/next'
    export const dynamic = 'force-static'
    export const generateStaticParams = staticParams(() => Array.from({ length: 60 }, (_, index) => ({ name: 'item' + index })))
    export const GET = async (_, { params }) => Response.json(await params, { headers: { 'access-control-allow-origin': '*', 'cache-control': 'public, max-age=60' } })`,
}

describe.each([
  ['plain URLs', '', ''],
  ['a base path and trailing slashes', '/docs', '/'],
])('with %s', (_, base, slash) => {
  let project
  const stops = []
  const page = (path) => `${base}${path}${slash}` || '/'

  beforeAll(async () => {
    const headers = `async () => [{ source: '/:path*', headers: [{ key: 'X-Frame-Options', value: 'DENY' }] }]`
    project = new Project({
      ...APP,
      'next.config.js': nextConfig(
        `{ basePath: '${base}', trailingSlash: ${!!slash}, headers: ${headers} }`,
      ),
    }).install(['@aws-sdk/client-s3'])
    await project.build()
  })
  afterAll(() => Promise.all(stops.map((stop) => stop())))

  /** The one suite of requests. `start` gives the host. */
  function suite(start, { has404s = true, hasHeaders = true, text = 'a "b" $host; \\n #c' } = {}) {
    let host
    beforeAll(async () => stops.push((host = await start()).stop))
    const once = (path, tenant = 'a') => host.ask(`${tenant}.example.com`, path)
    /** Follows a host's own redirect to another spelling of the same path. */
    async function get(path, tenant) {
      const reply = await once(path, tenant)
      const isRespelling =
        reply.headers.location?.startsWith('/') &&
        decodeURIComponent(reply.headers.location) === decodeURIComponent(path)
      return isRespelling ? once(reply.headers.location, tenant) : reply
    }

    it('serves pages, with awkward slugs, from the right tenant', async () => {
      for (const slug of SLUGS) {
        const { status, headers, text } = await get(page(`/es-US/posts/${encoded(slug)}`))
        expect(
          [
            status,
            headers['content-type'],
            /<h1>(.*)<\/h1>/.exec(text)?.[1].replaceAll('&amp;', '&'),
          ],
          slug,
        ).toEqual([200, expect.stringMatching(/^text\/html/), `es-US ${slug}`])
      }
      expect([(await get(page('/en-US'))).text, (await get(page(''), 'b')).text]).toEqual([
        expect.stringContaining('Home of a'),
        expect.stringContaining('Home of b'),
      ])
    })

    it('redirects the other spelling of a page', async () => {
      const { status, headers } = await once(`${base}/en-US/posts/plain${slash ? '' : '/'}`)
      expect([[307, 308].includes(status), headers.location]).toEqual([
        true,
        page('/en-US/posts/plain'),
      ])
    })

    it("serves the router's payloads", async () => {
      const payloads = listTree(project.path('out/a')).filter((name) =>
        /en-US\/posts\/(café|v1\.2).*\.txt$/.test(name),
      )
      expect(payloads.length).toBeGreaterThanOrEqual(6)
      for (const name of payloads) {
        const { status, headers, text } = await get(encodeURI(`/${name}`))
        expect([status, headers['content-type'], text], name).toEqual([
          200,
          expect.stringMatching(/^text\/plain/),
          project.read(`out/a/${name}`),
        ])
      }
    })

    it("serves JSON with no extension, with its handler's headers", async () => {
      const { headers, text } = await get(`${base}/es-US/data/item7`)
      expect(JSON.parse(text)).toEqual({ tenant: 'a', locale: 'es-US', name: 'item7' })
      if (hasHeaders)
        expect(headers).toMatchObject({
          'content-type': 'application/json',
          'access-control-allow-origin': '*',
          'cache-control': 'public, max-age=60',
        })
    })

    it('redirects by pattern, first match first, and lets no text add a rule or leave the site', async () => {
      const redirect = async (path) =>
        get(path).then(({ status, headers }) => `${status} ${headers.location}`)
      expect(await redirect(`${base}/old/caf%C3%A9?a=1`)).toBe(
        `308 ${base}/en-US/posts/caf%C3%A9?a=1`,
      )
      expect(await redirect(page('/old/shadowed'))).toBe(`308 ${base}/en-US/posts/shadowed`)
      expect(await redirect(`${base}/tree/a/b%0D%0Ax`)).toBe(`302 ${base}/a/b%0D%0Ax`)
      expect(await redirect(page('/vieux%20caf%C3%A9'))).toMatch(
        /^307 https:\/\/example.org\/a%20b\?x=(\$|%24)1$/,
      )
      expect(await redirect(`${base}/tree//example.org`)).not.toMatch(/ \/\//)
      expect(decodeURIComponent(await redirect(page('/en-US/posts/moved')))).toBe(
        `307 ${base}${INJECTION}`,
      )
    })

    it('has the language chooser at the root', async () => {
      expect((await get(page(''))).text).toContain(`url=${page('/en-US')}`)
    })

    if (has404s) {
      it("answers 404 with each locale's own page, and hides the rule files", async () => {
        const language = async (path, tenant) =>
          get(path, tenant).then(
            ({ status, headers, text }) =>
              `${status} ${headers['content-type'].slice(0, 9)} ${/<html lang="(.*?)"/.exec(text)?.[1]}`,
          )
        expect([
          await language(page('/es-US/x/y')),
          await language(page('/en-US/x')),
          await language('/x'),
          await language(page('/es-US/x'), 'b'),
          await language(page('/x'), 'b'),
        ]).toEqual(
          ['es-US', 'en-US', 'en-US', 'es-US', 'en-US'].map((locale) => `404 text/html ${locale}`),
        )
        for (const path of ['/_redirects', '/_headers', '/b/index.html'])
          expect((await get(path)).status).toBe(404)
      })
    }

    if (hasHeaders) {
      it('makes only hashed assets immutable, and lets later header rules override', async () => {
        const script = listTree(project.path('out/a')).find((name) => name.includes('/chunks/'))
        const caching = async (path) => (await get(path)).headers['cache-control'] ?? ''
        expect(await caching(`/${script}`)).toBe('public, max-age=31536000, immutable')
        expect(await caching(`${base}/_next/static/chunks/missing.js`)).not.toContain('immutable')
        for (const path of [page('/en-US'), `${base}/own.css`])
          expect(await caching(path)).toBe('public, max-age=0, must-revalidate')
        expect((await get(page('/en-US'))).headers['x-frame-options']).toBe('DENY')
        expect((await get(page('/en-US/posts/plain'))).headers).toMatchObject({
          'x-frame-options': 'SAMEORIGIN',
          'x-text': text,
        })
      })
    }
  }

  describe('preview', () => {
    let preview
    suite(async () => {
      preview = await servePreview(project)
      const local = {
        'a.example.com': 'a.localhost',
        'b.example.com': `B.localhost:${preview.port}`,
      }
      return { ask: (host, path) => ask(preview.port, local[host], path), stop: preview.kill }
    })

    it("prints the links, and serves nothing outside the tenant's folder", async () => {
      expect(preview.output()).toContain(`b: http://b.localhost:${preview.port}${base || '/'}`)
      fs.symlinkSync(project.path('package.json'), project.path('out/a/link.json'))
      for (const path of [
        '/../b/404.html',
        '/%2e%2e/b/404.html',
        '/..%2fb%2f404.html',
        '/..\\b\\404.html',
        '/../.manifests/a.json',
        '/link.json',
        '/%00',
        '/%zz',
      ]) {
        expect([400, 404], path).toContain((await ask(preview.port, 'a.localhost', path)).status)
      }
      fs.rmSync(project.path('out/a/link.json'))
      expect((await ask(preview.port, 'c.localhost', '/')).status).toBe(404)
      expect((await project.cli(['preview', '--port', String(preview.port)])).stderr).toContain(
        'Choose another with --port',
      )
    })

    describeWith('chromium', 'in a browser', (program) => {
      it.each([
        ['a', '/en-US'],
        ['b', ''],
      ])(
        'navigates among awkward slugs in %s with no reload, with and without prefetching',
        async (tenant, prefix) => {
          const browser = await launch(program)
          stops.push(() => browser.close())
          const tab = await openTab(browser)
          await tab.visit(`http://${tenant}.localhost:${preview.port}${page(prefix)}`)
          for (const locale of ['en-US', 'es-US']) {
            for (const slug of SLUGS) {
              await tab.follow(slug, `${locale} ${slug}`)
              expect([
                await tab.page.locator('output').textContent(),
                await tab.page.locator('i').textContent(),
              ]).toEqual([`/posts/${encoded(slug)}`, tenant])
            }
            await tab.follow('home', `Home of ${tenant}`)
            await tab.follow('plain', `${locale} plain`)
            if (locale === 'en-US') await tab.follow('es', 'es-US plain')
          }
          await tab.visit(
            `http://${tenant}.localhost:${preview.port}${page(`${prefix}/posts/a/b`)}`,
          )
          expect([tab.problems, tab.loads.length]).toEqual([[], 2])
        },
      )
    })
  })

  describe("Cloudflare's asset server", () => {
    suite(async () => {
      await project.json(['deploy', 'cloudflare'])
      const { tenants } = await project.json(['deploy', 'cloudflare'])
      expect(tenants[0].command).toBe('npx wrangler deploy --config .deploy/cloudflare/a.json')
      if (!base)
        expect(project.read('out/a/_headers').match(/X-From-Public|Written by/g)).toEqual([
          'X-From-Public',
          'Written by',
        ])
      return startCloudflare(project)
    })
  })

  describe('the Worker, with R2', () => suite(() => startWorker(project)))

  describe("Vercel's routes", () => {
    suite(
      async () => {
        const host = await startVercel(project)
        expect(host.report.tenants[0].warnings).toEqual([
          expect.stringContaining(`drops them from x-text for ${base}/en-US/posts/:slug`),
          ...(base ? [] : [expect.stringContaining("doesn't read public/_headers")]),
        ])
        return host
      },
      { text: 'a "b" ; \\n #c' },
    )
  })

  describeWith('nginx', 'nginx', (program) => {
    let host
    suite(async () => (host = await startNginx(project, program)))

    it('gives an unknown host no site', async () => {
      expect(await host.ask('c.example.com', page('/en-US'))).toMatchObject({
        status: 421,
        text: expect.not.stringContaining('Home'),
      })
    })
  })

  describe('the CloudFront function, in front of the bucket', () =>
    suite(() => startCloudFront(project), { has404s: false, hasHeaders: false }))

  it('refuses Netlify a slug with "?" or "#", and without it writes rules in its dialect', async () => {
    const flags = ['deploy', 'netlify', '--tenant', 'a']
    const refused = await project.cli(flags)
    expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('posts/what?#')])
    for (const name of listTree(project.path('out/a')).filter((each) => each.includes('?')))
      fs.rmSync(project.path('out/a', name))
    expect((await project.cli(flags)).stdout).toContain(
      'npx netlify deploy --prod --no-build --dir out/a',
    )
    const lines = project.read('out/a/_redirects').trim().split('\n').slice(1)
    expect(lines).toEqual(
      expect.arrayContaining([
        `${base}/old/:slug ${base}/en-US/posts/:slug 301!`,
        `${base}/es-US/* ${base}/es-US/404.html 404`,
      ]),
    )
    expect(lines.filter((line) => !/^\/\S* \S+ (30[12]!|404)$/.test(line))).toEqual([])
    expect(project.read('out/a/_headers')).toContain(
      `${base}/en-US/data/item7\n  Content-Type: application/json\n`,
    )
  })
})
