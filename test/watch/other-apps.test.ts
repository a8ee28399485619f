import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { BLOG, liveSpace, nextConfig, startBlog, TOKEN } from '../support/blog.js'
import { blogSpace, en } from '../support/contentful.js'
import { startOrigin, until } from '../support/origin.js'
import { configWith, listTree, Project } from '../support/project.js'
import { Watch } from '../support/watch.js'

const IN_SITE = 'app/[tenant]/[locale]'
const fixed = (body, top = '') => `import { staticParams } from 'multitenant-prerender/next'
  import { query } from '../../../cms'
  export const generateStaticParams = staticParams()
  ${top}
  export default async function Page({ params }) { const site = await params; ${body} }`

/** The preview API's name leads to the stand-in. */
const LOOKUP = `const dns = require('node:dns'); const { lookup } = dns
  dns.lookup = (name, ...rest) => lookup(name === 'preview.localhost' ? '127.0.0.1' : name, ...rest)`

const exportWith = (title) => {
  const space = blogSpace(title, { posts: 2 })
  return {
    locales: space.locales,
    contentTypes: space.answer('content_types', new URLSearchParams())[1].items,
    entries: [...space.items.values()].map((item) => ({
      ...item,
      sys: { ...item.sys, publishedVersion: 1, version: 2 },
    })),
  }
}

describe('an app with ordinary habits', () => {
  let cms, spaces, project, watch, other
  const shows = (file, text) => until(() => project.read(`out/${file}`).includes(text))

  beforeAll(async () => {
    other = await startOrigin(() => ({ text: 'Sunny', moved: '/en-US/post-0' }))
    ;({ cms, spaces, project } = await startBlog(
      {
        'app/cms.js': BLOG['app/cms.js'].replace(
          'const { url, space }',
          "const { url = 'https://cdn.contentful.com', space }",
        ),
        [`${IN_SITE}/weather/page.js`]: fixed(
          `if (site.tenant !== 'live') return null
           const reply = await fetch('${other.url}/weather').catch(() => undefined)
           return <p>{reply?.ok ? (await reply.json()).text : 'Unknown'}</p>`,
        ),
        [`${IN_SITE}/memo/page.js`]: fixed(
          `const key = site.tenant + site.locale
           if (!kept.has(key)) kept.set(key, query(site, 'sys.id=author0'))
           return <p>{(await kept.get(key)).items[0].fields.name}</p>`,
          'const kept = new Map()',
        ),
        [`${IN_SITE}/soon/page.js`]: fixed(
          `if (site.tenant !== 'live') return null
           const { name } = (await query(site, 'sys.id=author1')).items[0].fields
           return <p>{/^\\d/.test(name) && (new Date(name) <= new Date() ? 'It is out' : 'Not yet')}</p>`,
        ),
        [`${IN_SITE}/cached/[slug]/page.js`]: `import { unstable_cache } from 'next/cache'
          import { staticParams } from 'multitenant-prerender/next'
          import { slugs } from '../../../../cms'
          const list = unstable_cache(slugs, ['slugs'])
          export const generateStaticParams = staticParams(async (site) => {
            const all = await list(site)
            await new Promise((resolve) => setTimeout(resolve, 100))
            return all.map((slug) => ({ slug }))
          })
          export default () => <p>Listed</p>`,
        'content.json': exportWith('Filed'),
        'lookup.cjs': LOOKUP,
      },
      { live: blogSpace('Live', { posts: 2 }), draft: blogSpace('Draft', { posts: 2 }) },
    ))
    project.write({
      'tenants.config.json': configWith({
        live: liveSpace(cms.url, 'live'),
        draft: liveSpace(cms.url.replace('127.0.0.1', 'preview.localhost'), 'draft'),
        filed: { contentful: { export: 'content.json', space: 'filed' } },
      }),
    })
    project.env.NODE_OPTIONS = `--require ${project.path('lookup.cjs')}`
    watch = await Watch.start(project, ['--poll', '3600'])
    expect(watch.events('failed')).toEqual([])
  })
  afterAll(() => Promise.all([watch.process.kill(), cms.close(), other.close()]))

  function editAuthor(id, name) {
    spaces.live.publish('author', id, { name: en(name) })
    return watch.announce('live', spaces.live, id)
  }

  it('gets new workers where it memoizes', async () => {
    for (const name of ['Once', 'Twice']) {
      await editAuthor('author0', name)
      for (const locale of ['en-US', 'es-US']) await shows(`live/${locale}/memo.html`, name)
    }
  })

  it('finds each new page of a list behind unstable_cache', async () => {
    for (const slug of ['third', 'fourth']) {
      spaces.live.publish('post', slug, { title: en(slug), slug: en(slug) })
      await watch.announce('live', spaces.live, slug)
      await shows(`live/en-US/cached/${slug}.html`, 'Listed')
    }
  })

  it('shows a scheduled post when its time comes', async () => {
    const time = Date.now() + 7000
    await editAuthor('author1', new Date(time).toISOString())
    await shows('live/en-US/soon.html', 'It is out')
    expect(Date.now()).toBeGreaterThanOrEqual(time)
  })

  it('follows an export file, and keeps the site while that is half written', async () => {
    project.write({ 'content.json': JSON.stringify(exportWith('Broken')).slice(0, 500) })
    await until(async () => (await watch.tenant('filed')).error)
    expect(project.read('out/filed/en-US/post-0.html')).toContain('Filed post 0')
    project.write({ 'content.json': exportWith('Refiled') })
    await shows('filed/en-US/post-0.html', 'Refiled post 0')
    expect(watch.events('compiling')).toEqual([])
  })

  it('keeps a page whose request fails, though the page catches that', async () => {
    const { handler } = other
    other.handler = (_, response) => response.writeHead(429, { 'retry-after': '600' }).end()
    await editAuthor('author0', 'Thrice')
    expect((await until(async () => (await watch.tenant('live')).error)).message).toContain(
      '/weather',
    )
    expect(project.read('out/live/en-US/weather.html')).toContain('Sunny')
    other.handler = handler
    await shows('live/en-US/memo.html', 'Thrice')
  })

  it('gives a tenant on the preview host a noindex site that follows saved drafts', async () => {
    spaces.draft.publish('post', 'post0', { title: en('Being typed') })
    const reply = await watch.announce('draft', spaces.draft, 'post0', {}, 'Entry.auto_save')
    expect(JSON.parse(reply.text)).toEqual({ tenants: ['draft'] })
    await shows('draft/en-US/post-0.html', 'Being typed')
    const ignored = await watch.announce('live', spaces.live, 'post0', {}, 'Entry.auto_save')
    expect(JSON.parse(ignored.text)).toEqual({ tenants: [] })

    const tag = '<meta name="robots" content="noindex"/>'
    const pages = listTree(project.path('out/draft')).filter((name) => name.endsWith('.html'))
    expect(project.filesWith(tag, 'out/draft').filter((name) => name.endsWith('.html'))).toEqual(
      pages,
    )
    expect(project.read('out/live/en-US/post-0.html')).not.toContain('noindex')
    expect(JSON.parse(project.read('out/.manifests/draft.json')).headers).toContainEqual({
      source: '/*',
      headers: { 'x-robots-tag': 'noindex' },
    })
  })

  it('polls a draft space without asking for each page, and follows redirects that the config fetches', async () => {
    await watch.stop()
    project.write({
      'next.config.js': nextConfig(
        `{ redirects: async () => [{ source: '/old', permanent: true, destination: (await (await fetch('${other.url}/rules')).json()).moved }] }`,
      ),
    })
    watch = await Watch.start(project, ['--poll', '1', '--tenant', 'draft'])
    await watch.settled()
    cms.drain()
    await watch.settled()
    expect(cms.drain().filter((url) => url.includes('locale='))).toEqual([])
    spaces.draft.publish('post', 'post1', { title: en('Found by a poll') })
    await shows('draft/en-US/post-1.html', 'Found by a poll')
    other.handler = () => ({ moved: '/en-US/post-1' })
    await shows('.manifests/draft.json', '"destination": "/en-US/post-1"')
  })
})

it('runs whole builds for an app with no tenants that only Next can render', async () => {
  let text = 'First'
  const origin = await startOrigin(() => ({ text }))
  const project = new Project({
    'next.config.js': nextConfig(),
    'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>',
    'app/page.js': `export default async () => <p>{await fetch('${origin.url}').then((reply) => reply.json()).then(({ text }) => text, () => 'Unknown')}</p>`,
    'pages/old.js': 'export default () => <p>Old</p>',
  }).install()
  const watch = await Watch.start(project, ['--poll', '1'], { env: { CMS_TOKEN: TOKEN } })
  try {
    expect((await watch.status()).warnings).toEqual([expect.stringContaining('Pages Router')])
    expect(project.read('out/index.html')).toContain('First')
    text = 'Second'
    await until(() => project.read('out/index.html').includes('Second'))
    origin.handler = (_, response) => response.writeHead(429, { 'retry-after': '600' }).end()
    const [failure] = await until(() => watch.events('failed').length > 0 && watch.events('failed'))
    expect([JSON.stringify(failure), project.read('out/index.html')]).toEqual([
      expect.stringContaining('would have lost that content'),
      expect.stringContaining('Second'),
    ])
    expect((await watch.stop()).code).toBe(0)
  } finally {
    await Promise.all([watch.process.kill(), origin.close()])
  }
})
