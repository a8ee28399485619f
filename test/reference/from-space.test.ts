import fs from 'node:fs'
import { parse as parseHtml } from 'node-html-parser'
import sharp from 'sharp'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { TOKEN } from '../support/blog.js'
import { clockAt } from '../support/clock.js'
import { en, FakeSpace, link, startContentful } from '../support/contentful.js'
import { CLI, listTree, Project, REPO, SITE_PACKAGES, succeeded } from '../support/project.js'

const IMAGE = '//images.ctfassets.net/s/photo/0123456789abcdef/caf%C3%A9%201.png'
const MARKDOWN = `## Part\n\n**Bold** [in](/docs) [bad](javascript:alert(1)) <script>alert(1)</script>\n\n![A photo](${IMAGE})`
const init = (project, ...flags) => project.start([CLI, 'init', ...flags]).done

function makeSpace() {
  const space = new FakeSpace()
  space.locales.pop()
  const field = (id, type = 'Symbol') => ({
    id,
    type,
    ...(type === 'Link' && { linkType: 'Entry' }),
  })
  space.types.set('page', [
    field('internalName'),
    field('title'),
    field('slug'),
    field('parent', 'Link'),
    field('seo', 'Link'),
    field('body', 'Text'),
    field('wide', 'Boolean'),
  ])
  space.types.set('post', [
    field('title'),
    field('slug'),
    field('publishDate', 'Date'),
    field('summary', 'Text'),
    field('body', 'Text'),
    field('related', 'Link'),
  ])
  space.types.set('seo', [field('title'), field('description'), field('noIndex', 'Boolean')])
  const put = (type, id, fields) =>
    space.publish(
      type,
      id,
      Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, en(value)])),
    )
  const page = (id, slug, rest = {}) =>
    put('page', id, {
      internalName: `Internal ${id}`,
      title: `Title ${id}`,
      slug,
      wide: true,
      ...rest,
    })
  for (const id of ['photo', 'unused'])
    put('Asset', id, {
      title: id,
      file: {
        url: IMAGE.replace('photo', id),
        contentType: 'image/png',
        fileName: 'café 1.png',
        details: { image: { width: 600, height: 300 } },
      },
    })
  put('seo', 'hidden', { title: 'For search', description: 'Described', noIndex: true })
  page('home', 'home', { body: MARKDOWN })
  page('docs', 'docs')
  page('start', 'start', { parent: link('docs') })
  page('deep', 'deep ', { parent: link('start') })
  page('accent', ' cafe\u0301')
  page('secret', 'secret', { seo: link('hidden') })
  page('lost', '404', { body: 'Try again' })
  for (let day = 1; day <= 5; day++)
    put('post', `post${day}`, {
      title: `Post ${day}`,
      slug: `post-${day}`,
      publishDate: `2020-01-0${day}`,
      summary: `*About* ${day}`,
      related: link('post1'),
    })
  put('post', 'later', { title: 'Later', slug: 'later', publishDate: '2040-06-01T12:00Z' })
  return { space, put }
}

describe('a site from init --space', () => {
  const { space, put } = makeSpace()
  let cms, project, said
  const html = (name) => parseHtml(project.read(`out/site/${name}.html`))
  const pages = () => listTree(project.path('out/site')).filter((name) => name.endsWith('.html'))
  async function rendered(env) {
    const times = () =>
      JSON.parse(project.read('.next/cache/multitenant/sites/site/state.json')).pages
    const before = times()
    expect((await project.json(['build'], env)).warnings).toEqual([])
    return Object.entries(times())
      .filter(([id, { renderedAt }]) => before[id]?.renderedAt !== renderedAt)
      .map(([id]) => id.replace('/site/en-US', '') || '/')
  }

  beforeAll(async () => {
    cms = await startContentful({ live: space })
    project = new Project({
      'package.json': { name: 'site' },
      '.env.local': `CMS_TOKEN=${TOKEN}`,
    }).install(SITE_PACKAGES)
    said = succeeded(
      await init(project, '--space', 'live', '--token-env', 'CMS_TOKEN', '--url', cms.url),
    ).stdout
    project.write({
      'tenants.config.json': project
        .read('tenants.config.json')
        .replace('"path": "/blog",', '$& "pageSize": 2,'),
    })
    expect((await project.json(['build'])).warnings).toEqual([])
  })
  afterAll(() => cms.close())

  it('says what it chose, and writes no token', () => {
    expect(said).toMatch(
      /page under \/, nested by parent[^]*post under \/blog, from publishDate on[^]*Titles: page.title[^]*Hidden fields: internalName, wide/,
    )
    expect(said + project.read('tenants.config.json')).not.toContain(TOKEN)
  })

  it('nests pages, tidies slugs, pages lists, and holds a post back', () => {
    expect(pages().filter((name) => !name.includes('post-'))).toEqual(
      [
        '404',
        'blog',
        'blog/page/2',
        'blog/page/3',
        'caf\u00e9',
        'docs',
        'docs/start',
        'docs/start/deep',
        'index',
        'secret',
      ].map((name) => `${name}.html`),
    )
    expect(
      html('blog/page/2')
        .querySelectorAll('.card a, .card p, .pager a')
        .map((node) => node.getAttribute('href') ?? node.text),
    ).toEqual(['/blog/post-3', 'About 3', '/blog/post-2', 'About 2', '/blog', '/blog/page/3'])
    expect(html('404').querySelector('main').text).toBe('Title lostTry again')
    expect([project.filesWith('Later', 'out'), project.filesWith('Internal home', 'out')]).toEqual([
      [],
      [],
    ])
  })

  it('renders Markdown safely, with a srcset for its images', () => {
    const main = html('index').querySelector('main')
    expect(main.querySelectorAll('h2, strong, p a').slice(0, 3).map(String)).toEqual([
      expect.stringMatching(/>Part</),
      '<strong>Bold</strong>',
      '<a href="/docs">in</a>',
    ])
    expect(main.text).toContain('bad <script>alert(1)</script>')
    expect(String(main)).not.toMatch(/javascript:|<script>/)
    expect(main.querySelector('img').attributes).toMatchObject({
      width: '600',
      height: '300',
      alt: 'A photo',
      srcSet: expect.stringMatching(/w=480.* 480w, .* 600w$/),
    })
  })

  it('uses SEO fields, and keeps a noindex page out of the sitemap', () => {
    const meta = (page, name) =>
      html(page).querySelector(`meta[name=${name}]`)?.getAttribute('content')
    expect([
      html('secret').querySelector('title').text,
      meta('secret', 'description'),
      meta('secret', 'robots'),
      meta('docs', 'robots'),
    ]).toEqual(['For search', 'Described', 'noindex, follow', undefined])
    expect(project.read('out/site/sitemap.xml')).toContain('/docs/start/deep<')
    expect(project.read('out/site/sitemap.xml')).not.toMatch(/secret|404/)
  })

  it('renders only what shows an edit', async () => {
    put('post', 'post1', { body: 'Linked from every post, but shown by one.' })
    expect(await rendered()).toEqual(['/api/pages/blog/post-1.json', '/blog/post-1'])
    put('post', 'post2', { title: 'Renamed' })
    expect(await rendered()).toEqual([
      '/api/pages/blog.json',
      '/api/pages/blog/post-2.json',
      '/api/v1/entries.csv',
      '/api/v1/entries.json',
      '/api/v1/entries/post2.json',
      '/blog/page/2',
      '/blog/post-2',
      '/feed.xml',
    ])
    put('page', 'fresh', { title: 'Fresh', slug: 'fresh' })
    expect(
      (await rendered()).filter((path) => /^\/(blog\/|docs$|docs\/start$|secret)/.test(path)),
    ).toEqual([])
  })

  it('publishes the held post when its time has come', async () => {
    await rendered(clockAt('2040-06-01T11:00Z'))
    expect(pages()).not.toContain('blog/later.html')
    await rendered(clockAt('2040-06-01T12:01Z'))
    expect([
      pages().includes('blog/later.html'),
      html('blog').querySelector('.card a').text,
    ]).toEqual([true, 'Later'])
  })

  it('has check name every mistake in the collections', async () => {
    const good = project.read('tenants.config.json')
    project.write({
      'tenants.config.json': good
        .replace('"parentField": "parent"', '"parentField": "title", "slugFeld": "x"')
        .replace('"post": {', '"psot": {'),
    })
    const { code, stderr } = await project.cli(['check'])
    project.write({ 'tenants.config.json': good })
    expect(code).toBe(1)
    expect(stderr).toMatch(
      /page: unknown key "slugFeld". Did you mean "slugField"[^]*"title" is not of the type Link[^]*psot: the space has no such content type. Did you mean "post"/,
    )
  })

  it("serves an export's downloaded files, in several widths, if a page uses them", async () => {
    const png = await sharp({
      create: { width: 600, height: 300, channels: 3, background: 'teal' },
    })
      .png()
      .toBuffer()
    const ofType = (type) => [...space.items.values()].filter(({ sys }) => sys.type === type)
    const folder = 'my export/images.ctfassets.net/s'
    project.write({
      'tenants.config.json': null,
      'my export/space.json': {
        locales: space.locales,
        contentTypes: space.answer('content_types', new URLSearchParams())[1].items,
        entries: ofType('Entry'),
        assets: ofType('Asset'),
      },
      [`${folder}/photo/0123456789abcdef/café 1.png`]: png,
      [`${folder}/unused/0123456789abcdef/café 1.png`]: png,
    })
    succeeded(await init(project, '--from', 'my export/space.json'))
    await rendered()
    expect(project.filesWith('ctfassets', 'out').filter((name) => name.endsWith('.html'))).toEqual(
      [],
    )
    const [url, width] = html('index')
      .querySelector('main img')
      .getAttribute('srcSet')
      .split(', ')[1]
      .split(' ')
    expect([width, (await sharp(project.path('out/site', url)).metadata()).width]).toEqual([
      '480w',
      480,
    ])
    expect(fs.readdirSync(project.path('out/site/cms-files'))).toEqual(['photo'])
  })
})

it.each([
  [['--from', 'none.json'], /none.json is not a file/],
  [['--from', 'empty.json'], /No published entry .* looks like a page/],
  [['--from', 'package.json'], /has no entries, content types or locales/],
  [['--space', 'x'], /Give both --space and --token-env/],
  [['--space', 'x', '--token-env', 'UNSET', '--url', 'http://127.0.0.1:9'], /UNSET is not set/],
  [['--space', 'x', '--token-env', 'my-secret-1'], /^(?![^]*my-secret-1)[^]*not its value/],
])('refuses init %j, and writes no site', async (flags, message) => {
  const project = new Project({
    'package.json': { name: 'site' },
    'empty.json': { locales: [{ code: 'en', default: true }] },
  })
  expect(await init(project, ...flags)).toMatchObject({
    code: 1,
    output: expect.stringMatching(message),
  })
  expect([project.has('app'), project.has('tenants.config.json')]).toEqual([false, false])
})

it("still builds the site that the first release's init wrote, with the same URLs", async () => {
  const project = new Project().install(SITE_PACKAGES)
  fs.cpSync(`${REPO}/test/release/samples/v1-site`, project.root, { recursive: true })
  for (const name of ['content', 'public', 'tsconfig.json'])
    fs.cpSync(`${REPO}/${name}`, project.path(name), { recursive: true })
  expect(await project.build()).not.toMatch(/warn/i)
  const urls = listTree(project.path('out')).filter((name) => !/_next|(?<!robots)\.txt$/.test(name))
  expect(urls).toEqual(project.read('urls.txt').trim().split('\n'))
})
