import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { cleanBuild, nextConfig, renderedBy } from '../support/blog.js'
import { launch, openTab, servePreview } from '../support/browser.js'
import { describeWith } from '../support/needs.js'
import { startOrigin } from '../support/origin.js'
import { configWith, hashTree, Project } from '../support/project.js'

const APP = 'app/[tenant]/[locale]'
const page = (name, body, top = '') => ({
  [`${APP}/${name}/page.js`]: `import { createTenantRegistry } from 'multitenant-prerender'
    import { staticParams, tenantUrl } from 'multitenant-prerender/next'
    ${top}
    const registry = createTenantRegistry()
    export const generateStaticParams = staticParams()
    export default async function Page({ params }) { const { tenant, locale } = await params; return <main><h1>${name}</h1>{${body}}</main> }`,
})
const handler = (text) => ({
  [`${APP}/docs/data.json/route.js`]: `import { staticParams } from 'multitenant-prerender/next'
    export const dynamic = 'force-static'
    export const generateStaticParams = staticParams()
    export const GET = () => Response.json('${text}')`,
})
const counter = (text) => ({
  'app/counter.js': `'use client'
    import { useState } from 'react'
    export default function Counter() { const [count, set] = useState(0); return <button onClick={() => set(count + 1)}>${text} {count}</button> }`,
})
const shopLayout = (text) => ({
  [`${APP}/shop/layout.js`]: `export default ({ children }) => <div title="${text}">{children}</div>`,
})

let origin, project
let redirects = []
const tenants = { a: { label: 'A' }, b: { label: 'B' } }
let rest = {}
const config = () => ({ 'tenants.config.json': { ...configWith(tenants), ...rest } })
const pagesOf = (names, keys = Object.keys(tenants), locales = ['en-US', 'es-US']) =>
  keys
    .flatMap((key) => locales.flatMap((locale) => names.map((name) => `/${key}/${locale}/${name}`)))
    .sort()
const ALL = [
  'shop/cart',
  'shop/list',
  'about',
  'label',
  'directory',
  'words',
  'docs/data.json',
  'docs/file',
]

async function expectRendered(files, expected) {
  const { rendered, output } = await renderedBy(project.write(files))
  expect(rendered, output).toEqual(expected)
  expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))
}

beforeAll(async () => {
  origin = await startOrigin(() => redirects)
  project = new Project({
    'next.config.js': nextConfig(
      `{ generateBuildId: () => process.env.COMMIT ?? null, redirects: async () => (await fetch('${origin.url}')).json() }`,
    ),
    ...config(),
    'app/site.css': 'h1 { color: rgb(1, 2, 3) }',
    'app/card.module.css': '.card { margin: 1px }',
    'app/shared.js': `export const word = 'one'`,
    'messages/en-US.json': { hello: 'Hello' },
    'messages/es-US.json': { hello: 'Hola' },
    'public/read.txt': 'one',
    [`${APP}/layout.js`]: `import { Link } from 'multitenant-prerender/client'
      import '../../site.css'
      export default async ({ children, params }) => <html lang={(await params).locale}><head><link rel="icon" href="data:," /></head>
        <body><Link href="/about">About</Link> <Link href="/shop/cart">Cart</Link>{children}</body></html>`,
    ...shopLayout('one'),
    ...counter('Count'),
    ...handler('one'),
    ...page('shop/cart', '<Counter />', `import Counter from '../../../../counter'`),
    ...page(
      'shop/list',
      '<p className={styles.card}>{word}</p>',
      `import { word } from '../../../../shared'; import styles from '../../../../card.module.css'`,
    ),
    ...page(
      'about',
      'word + tenantUrl(registry, tenant)',
      `import { word } from '../../../shared'`,
    ),
    ...page(
      'label',
      `[registry.tenants[tenant].label, registry.tenants.a.flags?.sale, structuredClone(registry.markets.us).currency].join()`,
    ),
    ...page('directory', `Object.values(registry.tenants).map(({ label }) => label).join()`),
    ...page('words', '(await import(`../../../../messages/${locale}.json`)).default.hello'),
    ...page(
      'docs/file',
      `readFileSync('public/read.txt', 'utf8')`,
      `import { readFileSync } from 'node:fs'`,
    ),
  }).install()
  await project.build()
})
afterAll(() => origin.close())

describe('a push', () => {
  it('renders the routes of a changed page and handler, and a new route', async () => {
    await expectRendered(
      {
        ...page(
          'words',
          `'!' + (await import(\`../../../../messages/\${locale}.json\`)).default.hello`,
        ),
        ...handler('two'),
      },
      pagesOf(['words', 'docs/data.json']),
    )
    await expectRendered(page('docs/file/new', '1'), pagesOf(['docs/file/new']))
    await expectRendered({ [`${APP}/docs/file/new`]: null }, [])
  })

  it('renders the routes that contain a layout or a shared module', async () => {
    await expectRendered(shopLayout('two'), pagesOf(['shop/cart', 'shop/list']))
    await expectRendered(
      { 'app/shared.js': `export const word = 'two'` },
      pagesOf(['shop/list', 'about']),
    )
  })

  it("renders one locale for that locale's messages", async () => {
    await expectRendered(
      { 'messages/es-US.json': { hello: 'Buenas' } },
      pagesOf(['words'], undefined, ['es-US']),
    )
  })

  it('renders nothing for a style sheet, and for a CSS Module only the route that names its classes', async () => {
    await expectRendered({ 'app/site.css': 'h1 { color: rgb(4, 5, 6) }' }, [])
    await expectRendered(
      { 'app/card.module.css': '.card { margin: 2px } .wide { margin: 0 }' },
      pagesOf(['shop/list']),
    )
  })

  it('renders the route of a changed client component, and relinks the rest', async () => {
    await expectRendered(counter('Items'), pagesOf(['shop/cart']))
  })

  describeWith('chromium', 'in a browser', (chromium) => {
    it('has relinked and rendered pages that hydrate and lead to each other', async () => {
      const [browser, preview] = await Promise.all([launch(chromium), servePreview(project)])
      try {
        const tab = await openTab(browser)
        await tab.visit(`http://a.localhost:${preview.port}/en-US/about`)
        expect(
          await tab.page.evaluate(() => getComputedStyle(document.querySelector('h1')).color),
        ).toBe('rgb(4, 5, 6)')
        await tab.follow('Cart', 'shop/cart')
        await tab.page.getByRole('button', { name: 'Items 0' }).click()
        await tab.page.getByRole('button', { name: 'Items 1' }).waitFor()
        await tab.visit(`http://a.localhost:${preview.port}/en-US/shop/cart`)
        await tab.follow('About', 'about')
        expect([tab.problems, tab.loads.length]).toEqual([[], 2])
      } finally {
        await Promise.all([browser.close(), preview.kill()])
      }
    })
  })

  it('renders nothing for public/, the lockfile, rules or rate limits, unless a page read them', async () => {
    redirects = [{ source: '/old', destination: '/en-US/about', permanent: true }]
    expect((await project.json(['build'])).tenants[0].rendered).toBe(0)
    expect(project.read('out/.manifests/a.json')).toContain('/old')
    tenants.a.headers = [{ source: '/:path*', headers: [{ key: 'X-Own', value: 'a' }] }]
    rest = { rateLimits: { [origin.url]: { perSecond: 5 } } }
    await expectRendered(
      {
        ...config(),
        'public/new.txt': 'x',
        'public/read.txt': 'two',
        'package-lock.json': { packages: { 'node_modules/eslint': {} } },
      },
      pagesOf(['docs/file']),
    )
  })

  it('renders the pages that read a changed setting', async () => {
    tenants.b.label = 'Bee'
    await expectRendered(config(), [...pagesOf(['label'], ['b']), ...pagesOf(['directory'])].sort())
    tenants.a.flags = { sale: true }
    tenants.b.domains = { production: { 'bee.example.com': 'b' } }
    await expectRendered(config(), [...pagesOf(['label']), ...pagesOf(['about'], ['b'])].sort())
  })

  it('renders a new tenant, and the pages that list all tenants', async () => {
    for (const [key, tenant] of Object.entries({ c: {}, d: { localePrefix: 'as-needed' } })) {
      const listing = pagesOf(['directory'])
      tenants[key] = tenant
      await expectRendered(config(), [...pagesOf(ALL, [key]), ...listing].sort())
    }
    expect(project.read('out/d/about.html')).toContain('<a href="/shop/cart">')
    delete tenants.c
    delete tenants.d
    await expectRendered(config(), pagesOf(['directory']))
  })

  it.each(['COMMIT', 'NEXT_DEPLOYMENT_ID'])('restamps the pages for a new %s', async (name) => {
    project.env[name] = 'f'.repeat(39) + '0'
    await project.build()
    project.env[name] = '0123456789abcdef0123456789abcdef01234567'
    await expectRendered({}, [])
  })
})

describe('where a kept page may not equal a rendered one', () => {
  const small = (options) =>
    new Project({
      'next.config.js': nextConfig(options),
      'tenants.config.json': configWith({ a: {} }),
      'app/site.css': 'h1 { color: red }',
      [`${APP}/layout.js`]: `import '../../site.css'\nexport default ({ children }) => <html><body>{children}</body></html>`,
      ...page('about', '1'),
    }).install()

  it.each([
    ['inlined CSS', '{ experimental: { inlineCss: true } }', []],
    ['integrity hashes', `{ experimental: { sri: { algorithm: 'sha256' } } }`, []],
    ['webpack', '{}', ['--webpack']],
  ])('renders it: with %s', async (_, options, flags) => {
    const app = small(options)
    await app.build({}, flags)
    const { rendered } = await renderedBy(
      app.write({ 'app/site.css': 'h1 { color: blue }' }),
      {},
      flags,
    )
    const built = hashTree(app.path('out'))
    // In the same folder, since webpack's file names depend on it.
    await app.write({ out: null, '.next/cache/multitenant': null }).build({}, flags)
    expect([rendered.length, built]).toEqual([2, hashTree(app.path('out'))])
  })

  it('renders it when a package changes that the bundler never saw', async () => {
    const app = small('{}').write({
      'node_modules/icons/star.svg': 'one',
      'node_modules/late/index.js': `module.exports = require('inner')`,
      'node_modules/inner/index.js': `module.exports = 'one'`,
      ...page(
        'about',
        `process.getBuiltinModule('fs').readFileSync(['node_modules', 'icons', 'star.svg'].join('/'), 'utf8') + '-' + process.getBuiltinModule('module').createRequire(process.cwd() + '/')(['la', 'te'].join(''))`,
      ),
    })
    await app.build()
    await app.write({ 'node_modules/icons/star.svg': 'two' }).json(['build'])
    expect(app.read('out/a/en-US/about.html')).toContain('two-one')
    await app.write({ 'node_modules/inner/index.js': `module.exports = 'two'` }).json(['build'])
    expect(app.read('out/a/en-US/about.html')).toContain('two-two')
  })
})
