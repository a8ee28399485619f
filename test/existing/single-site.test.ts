import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { compareSites } from '../../lib/site/compare.js'
import { nextConfig, renderedBy, twinOf } from '../support/blog.js'
import { serve } from '../support/browser.js'
import { ask, startOrigin } from '../support/origin.js'
import { configWith, listTree, Project } from '../support/project.js'

const LAYOUT = `export default ({ children }) => <html lang="en"><body>{children}</body></html>`

describe('an app with no tenants', () => {
  let cms, project, config
  const posts = { one: 'First', 'deux é': 'Second', _site: 'Third', gone: null, moved: 'moved' }

  /** Compares with Next's own export of the same sources. */
  async function expectNextsOwn() {
    const twin = twinOf(project).write({
      'next.config.js': `export default { output: 'export', ...${config} }`,
      '.next/cache/fetch-cache': null,
    })
    await twin.build()
    expect(listTree(project.path('out'))).toEqual(listTree(twin.path('out')))
    expect(compareSites(project.path('out'), twin.path('out'))).toEqual([])
  }
  function configure(keys) {
    config = `{ generateBuildId: () => 'fixed', ${keys} }`
    project.write({ 'next.config.js': nextConfig(config) })
  }

  beforeAll(async () => {
    cms = await startOrigin(({ url }) =>
      url === '/' ? Object.keys(posts) : { title: posts[decodeURIComponent(url.slice(1))] },
    )
    project = new Project({
      'public/robots.txt': 'User-agent: *',
      'app/layout.js': LAYOUT,
      'app/page.js': `import Link from 'next/link'\nexport default () => <Link href="/one">One</Link>`,
      'app/not-found.js': 'export default () => <h1>Lost</h1>',
      'app/sitemap.js': `export const dynamic = 'force-static'\nexport default () => [{ url: 'https://example.com' }]`,
      'app/[slug]/page.js': `import { notFound, redirect } from 'next/navigation'
        export const generateStaticParams = async () => (await (await fetch('${cms.url}/')).json()).map((slug) => ({ slug }))
        export default async function Page({ params }) {
          const { title } = await (await fetch('${cms.url}/' + (await params).slug)).json()
          if (title === 'moved') redirect('/one')
          return title ? <h1>{title}</h1> : notFound()
        }`,
    }).install()
    configure('')
  })
  afterAll(() => cms.close())

  it("gets Next's own export in out/, cold and after edits", async () => {
    expect(await project.build()).toMatch(/ended as a 404.*\n\s+\/gone \(of \/\[slug\]\)/)
    await expectNextsOwn()
    posts.one = 'Edited'
    expect((await renderedBy(project)).rendered).toEqual(['/one'])
    Object.assign(posts, { fresh: 'New', _site: 'Changed' })
    delete posts['deux é']
    expect(await project.json(['build'])).toMatchObject({
      startedNext: false,
      tenants: [{ rendered: 2, removed: 1 }],
    })
    await expectNextsOwn()
  })

  it('works with the other commands', async () => {
    expect((await project.json(['check'])).valid).toBe(true)
    expect((await project.json(['why', 'https://example.com/one'])).pages[0].path).toBe('/one')
    expect((await project.json(['deploy', 'netlify'])).tenants[0].files).toContain('out/_redirects')
    expect(project.read('out/_redirects')).toContain('/moved /one')
    expect((await project.json(['build', '--verify'])).differences).toEqual([])
  })

  it('does so with a basePath and trailingSlash', async () => {
    configure(`basePath: '/docs', trailingSlash: true`)
    expect(await project.build()).not.toContain('links are broken')
    await expectNextsOwn()
    const server = await serve((port) =>
      project.start([
        'node_modules/multitenant-prerender/dist/scripts/multitenant.js',
        'preview',
        '--port',
        port,
      ]),
    )
    const statuses = await Promise.all(
      ['/docs/', '/docs/one/', '/docs/one', '/one/'].map(
        async (path) => (await ask(server.port, 'localhost', path)).status,
      ),
    ).finally(server.kill)
    expect(statuses).toEqual([200, 200, 308, 404])
  })

  it('leaves nothing of itself in out/ once it has tenants, and the other way round', async () => {
    const before = listTree(project.path('out'))
    project.write({ 'tenants.config.json': configWith({ a: {} }) })
    await project.build()
    expect(new Set(listTree(project.path('out')).map((name) => name.split('/')[0]))).toEqual(
      new Set(['.manifests', 'a']),
    )
    await project.write({ 'tenants.config.json': null }).build()
    expect(listTree(project.path('out'))).toEqual(before)
  })
})

describe('what a static site cannot do', () => {
  const START = { 'app/layout.js': LAYOUT, 'app/page.js': 'export default () => <h1>Home</h1>' }
  const asking = (call) => `import { ${call} } from 'next/headers'
    export default async () => <p>{(await ${call}()).get('x')}</p>`
  const reported = (output) =>
    output.match(/(?<=^ {2})(app\/\S+|middleware.js|The Next config)$/gm).sort()

  it('is reported all at once, with each file, before the compiler starts', async () => {
    const project = new Project({
      ...START,
      'next.config.js': nextConfig("{ i18n: {}, pageExtensions: ['js', 'mdx'] }"),
      'middleware.js': 'export function middleware() {}',
      'app/api/draft/route.js': `import { draftMode } from 'next/headers'
        export async function GET() { (await draftMode()).enable() }`,
      'app/api/time/route.js': 'export const GET = () => Response.json(1)',
      'app/sitemap.js': 'export default () => []',
      'app/live/page.js': `export const dynamic = 'force-dynamic'\nexport default () => null`,
      'app/post/[id]/page.js': 'export default () => null',
      'app/who/page.js': asking('headers'),
      'app/example/page.js':
        "export default () => <pre>{`\nexport const dynamic = 'force-dynamic'`}</pre>",
      'app/guide/page.mdx': ['~~~', '````']
        .map((fence) => `\`\\\`\n\n${fence}js\nexport const dynamic = 'force-dynamic'\n${fence}\n`)
        .join(''),
      'app/api/auth/route.js': 'export const { GET, POST } = handlers',
      'app/api/kit/route.js': "// No revalidate\nexport { handler as GET } from 'kit'",
      'app/live2/layout.js': `export const dynamic = 'force-dynamic'\n${LAYOUT}`,
      'app/live2/page.js': 'export default () => null',
      'app/_drafts/route.js': 'export const GET = () => Response.json(1)',
    }).install()
    const output = await project.failingBuild()
    expect(reported(output)).toEqual([
      'The Next config',
      'app/api/auth/route.js',
      'app/api/draft/route.js',
      'app/api/kit/route.js',
      'app/api/time/route.js',
      'app/live/page.js',
      'app/live2/layout.js',
      'app/post/[id]/page.js',
      'app/sitemap.js',
      'app/who/page.js',
      'middleware.js',
    ])
    expect(output).not.toMatch(/output: ?['"]?export|Compiled/)

    project.write({ app: null }).write({
      ...START,
      'next.config.js': nextConfig(),
      'app/who/page.js': asking('headers'),
      'app/(shop)/cart/page.js': asking('cookies'),
      'app/search/page.js':
        'export default async ({ searchParams }) => <p>{(await searchParams).q}</p>',
    })
    const second = await project.failingBuild()
    expect([...new Set(reported(second))]).toEqual([
      'app/(shop)/cart/page.js',
      'app/search/page.js',
      'app/who/page.js',
      'middleware.js',
    ])
    expect(second).not.toMatch(/output: ?['"]?export|dynamic = "error"/)

    project.write({ app: null }).write({
      ...START,
      'app/who/page.js': asking('headers'),
      'app/form/send.js': "'use server'\nexport async function send() {}",
      'app/form/page.js': `import { send } from './send.js'\nexport default () => <form action={send} />`,
    })
    expect([...new Set(reported(await project.failingBuild()))]).toEqual([
      'app/form/send.js',
      'app/who/page.js',
      'middleware.js',
    ])

    project.write({ app: null }).write(START)
    expect(await project.build()).toMatch(/Warning: middleware.js: Middleware never runs/)
  })

  it("names our helper for Next's sitemap, robots and manifest files under [tenant]", async () => {
    const files = ['sitemap', 'robots', 'manifest'].map((name) => [
      `app/[tenant]/${name}.ts`,
      'export default () => ({})',
    ])
    const project = new Project({
      ...Object.fromEntries(files),
      'next.config.js': nextConfig(),
      'tenants.config.json': configWith({ a: {} }),
    })
    expect(await project.install().failingBuild()).toMatch(
      /manifest.ts\n.*staticParams.*\n.*robots.ts\n.*tenantRobots.*\n.*sitemap.ts\n.*tenantSitemap/,
    )
  })

  it('follows a plugin that calls the wrapped config, and lets a route import its file', async () => {
    const project = new Project({
      ...START,
      'next.config.js': `import { withMultitenant } from 'multitenant-prerender/next'
        export const NAME = 'A constant'
        const redirects = async () => [{ source: '/old', destination: '/', permanent: true },
          { source: '/www', destination: '/', permanent: true, has: [{ type: 'host', value: 'www.example.com' }] }]
        export default async (...args) => ({ ...(await withMultitenant({})(...args)), assetPrefix: process.env.CDN, redirects })`,
      'app/name.txt/route.js': `import { NAME } from '../../next.config.js'
        export const dynamic = 'force-static'
        export const GET = () => new Response(NAME)`,
    }).install()
    for (const [CDN, startedNext] of [
      ['https://one.example', true],
      ['https://two.example', true],
      ['https://two.example', false],
    ]) {
      expect(await project.json(['build'], { CDN })).toMatchObject({
        startedNext,
        warnings: [expect.stringContaining('rule for "/www" is left out')],
      })
      expect(project.read('out/index.html').match(/https:\/\/\w+.example/)[0]).toBe(CDN)
    }
    expect(project.read('out/name.txt')).toBe('A constant')

    await project.write({ 'app/page.js': 'export default (' }).failingBuild()
    await project.json(['deploy', 'netlify'])
    expect(project.read('out/_redirects')).toContain('/old / ')
  })

  it.each([
    ['copies', '(config) => ({ ...config, poweredByHeader: false })'],
    ['changes', '(config) => Object.assign(config, { poweredByHeader: false })'],
    [
      'changes "basePath" in',
      "(config) => async (...args) => ({ ...(await config(...args)), basePath: '/x' })",
    ],
    [
      'replaces the hooks in',
      '(config) => async (...args) => ({ ...(await config(...args)), adapterPath: undefined })',
    ],
  ])('fails with the fix if a plugin %s the wrapped config', async (what, plugin) => {
    const config = nextConfig('{}').replace(
      'default withMultitenant({}, {})',
      `default (${plugin})(withMultitenant({}))`,
    )
    const output = await new Project({ ...START, 'next.config.js': config })
      .install()
      .failingBuild()
    expect(output).toContain(`A plugin ${what} the result of withMultitenant`)
    expect(output).toContain('outermost')
  })
})
