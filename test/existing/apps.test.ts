import fs from 'node:fs'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { liveSpace, nextConfig, renderedBy, TOKEN } from '../support/blog.js'
import { launch, openTab, serveNext, servePreview } from '../support/browser.js'
import { blogSpace, startContentful } from '../support/contentful.js'
import { example } from '../support/docs.js'
import { describeWith } from '../support/needs.js'
import { ask } from '../support/origin.js'
import { configWith, Project, SITE_PACKAGES, succeeded } from '../support/project.js'

const AT = 'app/[tenant]/[locale]'
const HELPERS = `import { decodeParams, staticParams, tenantMetadata } from 'multitenant-prerender/next'`
const ICON = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"><path d="M0 0h1v1z"/></svg>'

describeWith('chromium', 'apps of three common shapes', (chromium) => {
  let browser
  beforeAll(async () => (browser = await launch(chromium)))
  afterAll(() => browser.close())

  async function preview(project) {
    const server = await servePreview(project)
    onTestFinished(server.kill)
    return { ...(await openTab(browser)), port: server.port }
  }

  it('a GraphQL blog with an i18n router', async () => {
    const spaces = { a: blogSpace('Alpha', { posts: 3 }), b: blogSpace('Beta', { posts: 3 }) }
    const cms = await startContentful(spaces)
    onTestFinished(() => cms.close())
    const project = new Project({
      'next.config.js': nextConfig('{}', `{ links: 'error' }`),
      'tenants.config.json': configWith({ a: liveSpace(cms.url, 'a'), b: liveSpace(cms.url, 'b') }),
      'app/icon.svg': ICON,
      'app/cms.js': `export async function posts({ tenant, locale }, fields, slug) {
          const query = 'query ($locale: String, $slug: String) { postCollection(locale: $locale, where: { slug: $slug }, order: slug_ASC) { items { ' + fields + ' } } }'
          const headers = { authorization: 'Bearer ' + process.env.CMS_TOKEN, 'content-type': 'application/json' }
          const reply = await fetch('${cms.url}/content/v1/spaces/' + tenant, { method: 'POST', headers, body: JSON.stringify({ query, variables: { locale, slug } }) })
          return (await reply.json()).data.postCollection.items
        }`,
      'app/switcher.js': `'use client'
        import Link from 'next/link'
        import { usePathname } from 'next/navigation'
        import { useCurrentLocale } from 'next-i18n-router/client'
        import { useRouter } from 'multitenant-prerender/client'
        export default function Switcher() {
          const current = useCurrentLocale({ locales: ['en-US', 'es-US'], defaultLocale: 'en-US', prefixDefault: true })
          const [pathname, router] = [usePathname(), useRouter()]
          const other = current === 'en-US' ? 'es-US' : 'en-US'
          return <nav><code>{current + ' ' + pathname}</code><Link href={pathname.replace(current, other)}>Other</Link>
            <button onClick={() => router.push('/post-2')}>Last</button><button onClick={() => router.replace('/', { locale: other })}>Home</button></nav>
        }`,
      [`${AT}/layout.js`]: `import Switcher from '../../switcher'
        export default async ({ children, params }) => <html lang={(await params).locale}><body><Switcher />{children}</body></html>`,
      [`${AT}/page.js`]: `${HELPERS}
        import Link from 'next/link'
        import { posts } from '../../cms'
        export const generateStaticParams = staticParams()
        export default async function Home({ params }) {
          const site = await params
          return <main><h1>{'Blog in ' + site.locale}</h1>{(await posts(site, 'slug')).map(({ slug }) => <Link key={slug} href={'/' + site.locale + '/' + slug}>{slug}</Link>)}</main>
        }`,
      [`${AT}/[slug]/page.js`]: `${HELPERS}
        import { posts } from '../../../cms'
        export const generateStaticParams = staticParams((site) => posts(site, 'slug'))
        export const generateMetadata = async ({ params }) => ({ metadataBase: 'https://' + (await params).tenant + '.example.com', alternates: { canonical: './' } })
        export default async ({ params }) => <h1>{(await posts(await params, 'title', (await params).slug))[0].title}</h1>`,
    }).install(['next-i18n-router'])
    project.env.CMS_TOKEN = TOKEN
    await project.build()
    expect(project.read('out/a/es-US/post-1.html')).toMatch(
      /href="https:\/\/a.example.com\/es-US\/post-1"[^]*<code>es-US \/es-US\/post-1</,
    )

    const tab = await preview(project)
    await tab.visit(`http://a.localhost:${tab.port}/en-US`)
    expect(await tab.follow('post-1', 'Alpha post 1')).toBe('/en-US/post-1')
    expect(await tab.follow('Other', 'Alpha entrada 1')).toBe('/es-US/post-1')
    for (const [name, heading, path] of [
      ['Last', 'Alpha entrada 2', '/es-US/post-2'],
      ['Home', 'Blog in en-US', '/en-US'],
    ]) {
      await tab.page.getByRole('button', { name }).click()
      await tab.page.getByRole('heading', { name: heading }).waitFor()
      expect(new URL(tab.page.url()).pathname).toBe(path)
    }
    expect(tab.problems).toEqual([])

    spaces.a.publish('post', 'post1', { title: { 'en-US': 'Edited', 'es-US': 'Alpha entrada 1' } })
    expect((await renderedBy(project)).rendered).toEqual(['/a/en-US/post-1'])
  })

  it('a next-intl site, moved as the guide says', async () => {
    const messages = (home, about, contact) => ({
      titles: { '/': home, '/about': about, '/contact': contact },
    })
    const layout = (up) => `import { NextIntlClientProvider } from 'next-intl'
      import { setRequestLocale } from 'next-intl/server'
      import Menu from '${up}/menu'
      export default async function Layout({ children, params }) {
        const { locale } = await params
        setRequestLocale(locale)
        return <html lang={locale}><body><NextIntlClientProvider><Menu />{children}</NextIntlClientProvider></body></html>
      }`
    const HOME = `import { getTranslations, setRequestLocale } from 'next-intl/server'
      export default async function Home({ params }) {
        setRequestLocale((await params).locale)
        return <h1>{(await getTranslations())('titles./')}</h1>
      }`
    const project = new Project({
      'package.json': { name: 'site', type: 'module' },
      'next.config.ts': `import createNextIntlPlugin from 'next-intl/plugin'
        import { withMultitenant } from 'multitenant-prerender/next'
        export default createNextIntlPlugin()(withMultitenant({}))`,
      'messages/en-US.json': messages('Home', 'About us', 'Contact'),
      'messages/de-DE.json': messages('Start', 'Über uns', 'Kontakt'),
      'i18n/request.js': `import { getRequestConfig } from 'next-intl/server'
        export default getRequestConfig(async ({ requestLocale }) => {
          const locale = (await requestLocale) ?? 'en-US'
          return { locale, timeZone: 'UTC', messages: (await import(\`../messages/\${locale}.json\`)).default }
        })`,
      'app/icon.svg': ICON,
      'app/menu.js': `'use client'
        import { createNavigation } from 'next-intl/navigation'
        const { Link, usePathname } = createNavigation({ locales: ['en-US', 'de-DE'], defaultLocale: 'en-US', localePrefix: 'as-needed',
          pathnames: { '/': '/', '/about': { 'de-DE': '/ueber-uns' }, '/contact': { 'de-DE': '/kontakt' } } })
        export default function Menu() {
          const here = usePathname()
          return <nav><Link href="/">Top</Link><Link href="/about">About</Link><Link href={here} locale="de-DE">Deutsch</Link><Link href={here} locale="en-US">English</Link></nav>
        }`,
      'app/[locale]/layout.js': `${layout('..')}
        export const generateStaticParams = () => [{ locale: 'en-US' }, { locale: 'de-DE' }]`,
      'app/[locale]/page.js': HOME,
    }).install(['next-intl', ...SITE_PACKAGES])
    expect(await project.failingBuild()).toContain('make withMultitenant the outermost call')

    project.write({ 'next.config.ts': example('existing-app.md', 'next.config.ts') })
    succeeded(await project.cli(['build']))
    expect(project.read('out/de-DE.html')).toContain('<h1>Start</h1>')

    const { created, todo } = await project.json(['init', '--bare'])
    expect([created, todo[1]]).toEqual([
      ['tenants.config.json'],
      'Move app/[locale] to app/[tenant]/[locale].',
    ])
    fs.mkdirSync(project.path('app/[tenant]'))
    fs.renameSync(project.path('app/[locale]'), project.path(AT))
    project.write({
      'tenants.config.json': project.read('tenants.config.json').replace('always', 'as-needed'),
      [`${AT}/layout.js`]: layout('../..'),
      [`${AT}/page.js`]: `${HELPERS}\n${HOME}\nexport const generateStaticParams = staticParams()`,
      [`${AT}/[section]/page.tsx`]: example('existing-app.md', `${AT}/[section]/page.tsx`),
    })
    expect((await project.json(['build'])).warnings).toEqual([])

    const tab = await preview(project)
    await tab.visit(`http://localhost:${tab.port}/about`)
    expect(await tab.follow('Deutsch', 'Über uns')).toBe('/de-DE/ueber-uns')
    expect(await tab.follow('English', 'About us')).toBe('/about')
    await tab.visit(`http://localhost:${tab.port}/de-DE/kontakt`)
    expect(await tab.follow('Top', 'Start')).toBe('/de-DE')
    expect(await tab.follow('English', 'Home')).toBe('/')
    expect(tab.problems).toEqual([])
    expect((await ask(tab.port, 'localhost', '/en-US/about?a=1')).headers.location).toBe(
      '/about?a=1',
    )

    project.write({ 'messages/de-DE.json': messages('Start', 'Wir', 'Kontakt') })
    expect((await renderedBy(project)).rendered).toEqual([
      '/site/de-DE',
      '/site/de-DE/kontakt',
      '/site/de-DE/ueber-uns',
    ])
    // The plugin must give the command the config that it gives Next.
    expect((await project.json(['build'])).startedNext).toBe(false)
  })

  it('an MDX blog with Tailwind and generated images', async () => {
    const image = (size, list) => `${HELPERS}
      import { ImageResponse } from 'next/og'
      export const dynamic = 'force-static', contentType = 'image/png', size = { width: ${size}, height: ${size} }
      export const generateStaticParams = staticParams(${list})
      export default async ({ params }) => new ImageResponse(<div>{Object.values(await params).join(' ').normalize('NFD').replace(/[^ -~]/g, '')}</div>, size)`
    const SLUGS = `() => [{ slug: 'one' }, { slug: 'två' }]`
    const project = new Project({
      'next.config.js': `import createMDX from '@next/mdx'\n${nextConfig(`createMDX()({ basePath: '/docs' })`, `{ links: 'error' }`)}`,
      'tenants.config.json': configWith({ a: {}, b: { localePrefix: 'as-needed' } }),
      'postcss.config.mjs': `export default { plugins: { '@tailwindcss/postcss': {} } }`,
      '.gitignore': 'node_modules\n.next\nout\n',
      'mdx-components.js': `export const useMDXComponents = () => ({ h1: (props) => <h1 className="text-3xl" {...props} /> })`,
      'posts/one.mdx': '# One\n\nThe first post.',
      'posts/två.mdx': '# Two\n\nThe second post.',
      'app/site.css': '@import "tailwindcss";',
      [`${AT}/icon.js`]: image(32, ''),
      [`${AT}/layout.js`]: `import { Link } from 'multitenant-prerender/client'
        import '../../site.css'
        export default async ({ children, params }) => <html lang={(await params).locale}><body><Link href="/två">Next</Link>{children}</body></html>`,
      [`${AT}/[slug]/opengraph-image.js`]: image(200, SLUGS),
      [`${AT}/[slug]/page.js`]: `${HELPERS}
        import { createTenantRegistry } from 'multitenant-prerender'
        export const generateStaticParams = staticParams(${SLUGS})
        export async function generateMetadata({ params }) {
          const { tenant, locale, slug } = decodeParams(await params)
          return tenantMetadata(createTenantRegistry(), tenant, { locale, title: slug, paths: { [locale]: '/' + slug } })
        }
        export default async function Post({ params }) {
          const { default: Content } = await import(\`../../../../posts/\${decodeParams(await params).slug}.mdx\`)
          return <Content />
        }`,
    }).install([
      '@next/mdx',
      '@mdx-js/loader',
      '@mdx-js/react',
      'tailwindcss',
      '@tailwindcss/postcss',
    ])
    const images = (html) =>
      [/property="og:image" content="([^"?]*)/, /rel="icon" href="([^"?]*)/].map(
        (pattern) => pattern.exec(html)[1],
      )
    const expectPublicUrls = () =>
      expect(
        ['a/docs/en-US/one', 'b/docs/två'].map((name) => images(project.read(`out/${name}.html`))),
      ).toEqual([
        ['https://a.example.com/docs/en-US/one/opengraph-image', '/docs/en-US/icon'],
        ['https://b.example.com/docs/tv%C3%A5/opengraph-image', '/docs/icon'],
      ])
    await project.build()
    expectPublicUrls()

    const tab = await preview(project)
    await tab.visit(`http://b.localhost:${tab.port}/docs/one`)
    expect(await tab.follow('Next', 'Two')).toBe('/docs/två')
    expect(await tab.page.locator('h1').evaluate((h1) => getComputedStyle(h1).fontSize)).toBe(
      '30px',
    )
    expect(tab.problems).toEqual([])
    expect(
      (await ask(tab.port, 'b.localhost', '/docs/tv%C3%A5/opengraph-image')).headers[
        'content-type'
      ],
    ).toBe('image/png')

    project.write({ 'posts/one.mdx': '# One\n\nAn edited post.' })
    expect((await renderedBy(project)).rendered).toEqual([
      '/a/en-US/one',
      '/a/es-US/one',
      '/b/en-US/one',
      '/b/es-US/one',
    ])

    await project.build({}, ['--webpack'])
    expectPublicUrls()
    const dev = await serveNext(project, 'dev')
    onTestFinished(dev.kill)
    expect(images((await ask(dev.port, 'b.localhost', '/docs/one')).text)[1]).toBe('/docs/icon')
    expect((await ask(dev.port, 'b.localhost', '/docs/en-US/one')).headers.location).toBe(
      '/docs/one',
    )
  })
})
