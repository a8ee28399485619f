import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { compareSites } from '../../lib/site/compare.js'
import { nextConfig, plainTwin, renderedBy, twinOf } from '../support/blog.js'
import { describeWith } from '../support/needs.js'
import { startOrigin } from '../support/origin.js'
import { listTree, Project, succeeded } from '../support/project.js'

const LAYOUT = `export default ({ children }) => <html lang="en"><body>{children}</body></html>`

describe('tools that run around the build', () => {
  const TOOLS = ['next-sitemap', 'pagefind']
  const posts = Object.fromEntries(['a', 'b', 'c', 'd', 'é'].map((slug) => [slug, `On ${slug}`]))
  let cms, project

  const urlsIn = (each) =>
    each
      .read('out/sitemap-0.xml')
      .match(/(?<=<loc>)[^<]+/g)
      .sort()
  const pagesIn = (each) =>
    fs
      .readdirSync(each.path('.next/server/app'), { recursive: true })
      .filter((name) => /\.(html|body)$/.test(name) && name !== '_global-error.html')
      .sort()
  const indexed = (each) =>
    JSON.parse(each.read('out/_pagefind/pagefind-entry.json')).languages.en.page_count

  function expectTrueId() {
    const id = project.read('.next/BUILD_ID')
    expect(project.read('out/a.html')).toContain(id)
    expect(project.read('out/version.html')).toContain(`<p>${id.slice(0, 7)}</p>`)
    expect(listTree(project.path('.next/static'))).toEqual(
      listTree(project.path('out/_next/static')),
    )
    for (const name of JSON.parse(project.read('out/precache.json')))
      expect(project.has(`out/_next/static/${name}`), name).toBe(true)
    expect(project.filesWith('MTPRx', 'out')).toEqual([])
    const holders = project.filesWith('MTPRx', '.next')
    expect(holders.filter((name) => !/^(cache|multitenant-export)/.test(name))).toEqual([])
  }

  beforeAll(async () => {
    cms = await startOrigin(({ url }) =>
      url === '/' ? Object.keys(posts) : (posts[decodeURIComponent(url.slice(1))] ?? null),
    )
    project = new Project({
      'package.json': {
        type: 'module',
        scripts: {
          prebuild: `node -e "require('fs').writeFileSync('app/made.json', '[42]')" --input-type=commonjs`,
          build: 'next build',
          postbuild:
            'node node_modules/next-sitemap/bin/next-sitemap.mjs && ' +
            'node node_modules/pagefind/lib/runner/bin.cjs --site .next/server/app --output-path out/_pagefind',
        },
      },
      'next.config.js': nextConfig(),
      'next-sitemap.config.js': `export default { siteUrl: 'https://example.com', outDir: 'out' }`,
      'app/layout.js': LAYOUT,
      'app/page.js': `import made from './made.json'\nexport default () => <h1>{made}</h1>`,
      'app/version/page.js': `import fs from 'node:fs'
        export default () => <p>{fs.readFileSync('.next/BUILD_ID', 'utf8').slice(0, 7)}</p>`,
      'app/precache.json/route.js': `import fs from 'node:fs'
        export const dynamic = 'force-static'
        export const GET = () => Response.json(fs.readdirSync('.next/static', { recursive: true }).filter((name) => /\\.(js|css)$/.test(name)).sort())`,
      'app/[slug]/page.js': `export const generateStaticParams = async () => (await (await fetch('${cms.url}/')).json()).map((slug) => ({ slug }))
        export default async ({ params }) => <main data-pagefind-body="">{await (await fetch('${cms.url}/' + (await params).slug)).json()}</main>`,
    }).install(TOOLS)
  })
  afterAll(() => cms.close())

  it("runs prebuild and postbuild, where next-sitemap and Pagefind find all that they do after Next's own export", async () => {
    expect((await project.json(['build'])).warnings).toEqual([])
    const twin = plainTwin(project, '{}', TOOLS)
    await twin.build()
    succeeded(await twin.start(['run', 'postbuild'], {}, 'npm').done)
    expect(urlsIn(project)).toContain('https://example.com/c')
    for (const found of [urlsIn, pagesIn, indexed]) expect(found(project)).toEqual(found(twin))
    expectTrueId()
  })

  it('keeps .next true without Next, also on a new machine with nothing to render', async () => {
    posts.fresh = 'New'
    delete posts.b
    for (const isNewMachine of [false, true]) {
      for (const name of isNewMachine ? fs.readdirSync(project.path('.next')) : [])
        if (name !== 'cache') project.write({ [`.next/${name}`]: null, out: null })
      expect(await project.json(['build'])).toMatchObject({ startedNext: false, warnings: [] })
      expect(urlsIn(project)).toContain('https://example.com/fresh')
      expect(urlsIn(project)).not.toContain('https://example.com/b')
      expect(pagesIn(project)).not.toContain('b.html')
      expect(project.read('.next/server/app/fresh.html')).toContain('New')
      expect(indexed(project)).toBe(5)
      expectTrueId()
    }
  })

  it('renders what reads .next when that changes, and says what it removes of a script', async () => {
    project.write({
      'app/site.css': 'h1 { color: red }',
      'app/page.js': `import './site.css'\n${project.read('app/page.js')}`,
    })
    const { rendered, output } = await renderedBy(project)
    expect(rendered).toEqual(['/', '/precache.json', '/version'])
    expect(project.read('out/precache.json')).toContain('.css')
    expect(output).toMatch(
      /Warning: This build removed what no build had put in the site: _pagefind/,
    )
    expect(project.read('.next/server/app/fresh.html')).toContain('New')
    expectTrueId()
  })

  it('runs each script once, stops if one fails, and warns of a build script that does more', async () => {
    const cli = 'node node_modules/multitenant-prerender/dist/scripts/multitenant.js'
    const withScripts = (scripts) => project.write({ 'package.json': { type: 'module', scripts } })
    withScripts({ prebuild: 'exit 1', build: 'tool && next build' })
    expect((await project.cli(['build'])).output).toContain('The "prebuild" script failed')
    withScripts({ build: `${cli} build`, postbuild: 'echo ran >> postbuild.log' })
    succeeded(await project.start(['run', 'build'], {}, 'npm').done)
    await project.json(['build', '--ignore-scripts'])
    expect(project.read('postbuild.log')).toBe('ran\n')
    const { warnings } = await project.json(['build'], { npm_lifecycle_event: 'npx' })
    expect(warnings).toEqual([expect.stringContaining('"build" script in package.json does more')])
  })
})

it("gives Serwist's worker, and code that webpack gave the build ID, the site's own", async () => {
  const SERWIST = ['@serwist/next', 'serwist']
  const project = new Project({
    'next.config.js': `import serwist from '@serwist/next'
      ${nextConfig(`serwist({ swSrc: 'worker.js', swDest: 'public/sw.js' })({
        experimental: { cpus: 1 },
        webpack(config, { buildId, webpack }) {
          config.plugins.push(new webpack.DefinePlugin({ 'process.env.ID': JSON.stringify(buildId) }))
          return config
        },
      })`)}`,
    'worker.js': `import { Serwist } from 'serwist'
      new Serwist({ precacheEntries: self.__SW_MANIFEST }).addEventListeners()`,
    'app/layout.js': LAYOUT,
    'app/page.js': 'export default () => <h1>Home</h1>',
  }).install(SERWIST)
  const urlsIn = (each) => each.read('out/sw.js').match(/(?<=['"])\/_next\/static\/[^'"]+/g)
  const precachedBy = (each) =>
    urlsIn(each)
      .map((url) =>
        url
          .replace(each.read('.next/BUILD_ID'), 'ID')
          .replace(/\b[0-9a-f]{16}\b|(?<=chunks\/)\w+(?=-)/g, ''),
      )
      .sort()
  async function builtId() {
    await project.build({}, ['--webpack'])
    const id = project.read('.next/BUILD_ID')
    const urls = urlsIn(project)
    expect(urls).toContain(`/_next/static/${id}/_buildManifest.js`)
    expect(urls.filter((url) => !project.has(`out${decodeURIComponent(url)}`))).toEqual([])
    expect(project.read('public/sw.js')).toBe(project.read('out/sw.js'))
    return id
  }
  expect(await builtId()).toMatch(/^[0-9a-f]{24}$/)
  const twin = twinOf(project, SERWIST).write({
    'next.config.js': project
      .read('next.config.js')
      .replace('withMultitenant(', `((config) => ({ ...config, output: 'export' }))(`),
  })
  await twin.build({}, ['--webpack'])
  expect(precachedBy(project)).toEqual(precachedBy(twin))
  project.write({ 'app/page.js': `'use client'\nexport default () => <h1>{process.env.ID}</h1>` })
  const id = await builtId()
  expect(project.read('out/index.html')).toContain(`<h1>${id}</h1>`)
  expect(project.filesWith(id, 'out/_next/static/chunks')).toHaveLength(1)
})

it("exports and checks an app with only the Pages Router, as Next's own export", async () => {
  const config = `{ generateBuildId: () => 'fixed', trailingSlash: true, images: { unoptimized: true }, experimental: { cpus: 1 } }`
  const cms = await startOrigin(() => title)
  let title = 'First'
  const project = new Project({
    'next.config.js': nextConfig(config),
    'public/own/index.html': '<a href="/unchecked">',
    'pages/index.js': `export default () => <><a href="/post/a/">a</a><a href="/lost/">lost</a></>`,
    'pages/post/[slug].js': `export const getStaticPaths = () => ({ paths: ['/post/a', '/post/b'], fallback: false })
      export const getStaticProps = async () => ({ props: { title: await (await fetch('${cms.url}')).json() } })
      export default ({ title }) => <h1>{title}</h1>`,
  }).install()
  try {
    await project.build()
    title = 'Second'
    const { tenants, warnings } = await project.json(['build'])
    expect(tenants).toMatchObject([
      { pages: 3, reasons: { "the Pages Router's pages are rendered every time": 3 } },
    ])
    expect(warnings).toEqual([expect.stringMatching(/links are broken.*\n\s+\/lost\/, from \/$/)])
    const twin = plainTwin(project, config)
    await twin.build()
    expect(listTree(project.path('out'))).toEqual(listTree(twin.path('out')))
    expect(compareSites(project.path('out'), twin.path('out'))).toEqual([])
    expect((await project.json(['why', '/post/a'])).pages[0].path).toBe('/post/a')
  } finally {
    await cms.close()
  }
})

describeWith('git', "Sentry's plugin", () => {
  it('renders nothing for an empty commit, and names a key that does render', async () => {
    const config = (keys) => `import { withSentryConfig } from '@sentry/nextjs/config'
      ${nextConfig(`withSentryConfig({ experimental: { cpus: 1 }, ${keys} }, { telemetry: false, silent: true, sourcemaps: { disable: true }, sentryUrl: 'http://127.0.0.1:9' })`)}`
    const project = new Project({
      'next.config.js': config(''),
      'instrumentation.js': `import * as Sentry from '@sentry/nextjs'
        export const register = () => Sentry.init({ enabled: false })`,
      'instrumentation-client.js': `import * as Sentry from '@sentry/nextjs'\nSentry.init({ enabled: false })`,
      'app/layout.js': LAYOUT,
      'app/page.js': 'export default () => <h1>Home</h1>',
    }).install(['@sentry/nextjs'])
    const git = (...args) =>
      execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...args], {
        cwd: project.root,
        encoding: 'utf8',
      }).trim()
    git('init', '-q')
    git('commit', '--allow-empty', '-m', 'One')
    await project.build()
    git('commit', '--allow-empty', '-m', 'Two')
    const { rendered, output } = await renderedBy(project)
    expect(rendered, output).toEqual([])
    expect(project.filesWith(git('rev-parse', 'HEAD'), 'out/_next/static')).not.toEqual([])
    project.write({ 'next.config.js': config(`assetPrefix: '/cdn'`) })
    expect(await project.build()).toContain('"assetPrefix" in the Next config changed')
  })
})
