import { parse as parseHtml } from 'node-html-parser'
import { beforeAll, describe, expect, it } from 'vitest'
import { en, FakeSpace, link } from '../support/contentful.js'
import { CLI, listTree, Project, SITE_PACKAGES, succeeded } from '../support/project.js'

const FILES = {
  'a.bmp': ['image/bmp', 'BM'],
  'b.html': ['text/html', '<script>alert(1)</script>'],
  'c.svg': ['image/svg+xml', '<svg onload="alert(1)"/>'],
  'd.svg': ['image/svg+xml', '<svg/>'],
}

function makeExport() {
  const space = new FakeSpace()
  const shapes = {
    Link: { type: 'Link', linkType: 'Entry' },
    Links: { type: 'Array', items: { type: 'Link', linkType: 'Entry' } },
    Assets: { type: 'Array', items: { type: 'Link', linkType: 'Asset' } },
    Words: { type: 'Array', items: { type: 'Symbol' } },
    Translated: { type: 'Symbol', localized: true },
  }
  const models = {
    site: 'name header:Link',
    navigation: 'name items:Links',
    link: 'label url',
    page: 'title slug:Translated site:Link parent:Link publishDate:Date sections:Links robots:Words noIndex',
    aboutPage: 'title site:Link',
    textBlock: 'title body:Text',
    blogPost: 'title slug summary sites:Links publishEndDate:Date publicationDate:Date',
    product: 'name slug description:Text releaseDate:Date relatedContent:Links',
    download: 'title slug date:Date files:Assets',
    tag: 'title',
  }
  for (const [id, fields] of Object.entries(models))
    space.types.set(
      id,
      fields.split(' ').map((field) => {
        const [name, type = 'Symbol'] = field.split(':')
        return { id: name, ...(shapes[type] ?? { type }) }
      }),
    )
  const put = (type, id, fields) =>
    space.publish(
      type,
      id,
      Object.fromEntries(
        Object.entries(fields).map(([name, value]) => [name, value['en-US'] ? value : en(value)]),
      ),
    )
  const page = (id, slug, rest) =>
    put('page', id, { title: `Title ${id}`, slug, site: link('acme'), ...rest })
  for (const brand of ['acme', 'bolt']) {
    put('site', brand, { name: brand, header: link(`${brand}Nav`) })
    put('navigation', `${brand}Nav`, { name: 'Main', items: [link(`${brand}Link`)] })
    put('link', `${brand}Link`, { label: `Shop of ${brand}`, url: 'https://example.org' })
    page(
      `${brand}Home`,
      { 'en-US': 'home', 'es-US': 'inicio' },
      { site: link(brand), sections: [link('welcome')] },
    )
  }
  put('aboutPage', 'about', { title: 'About acme', site: link('acme') })
  put('textBlock', 'welcome', { title: 'Welcome', body: 'Hello' })
  put('textBlock', 'imprint', { title: 'Imprint', body: 'Legal' })
  page('merger', 'merger', { publishDate: '2099-01-01' })
  page('faq', 'faq', { parent: link('merger') })
  page('shop', '/shop/')
  page('jobs', '/shop/jobs', { parent: link('shop') })
  page('goods', 'home', { parent: link('shop') })
  page('list', 'list', { robots: ['noindex', 'nofollow'] })
  page('yes', 'yes', { noIndex: 'Yes' })
  const sites = [link('acme')]
  put('blogPost', 'live', {
    title: 'News of acme',
    slug: 'live',
    summary: '- 20% on 2*3*4',
    sites,
    publishEndDate: '2099-01-01',
  })
  put('blogPost', 'embargoed', {
    title: 'Embargoed',
    slug: 'embargoed',
    sites,
    publicationDate: '2099-01-01',
  })
  put('product', 'cup', { name: 'Cup', slug: 'cup', releaseDate: '2099-01-01' })
  put('product', 'kettle', {
    name: 'Kettle',
    slug: 'kettle',
    description: 'It boils',
    relatedContent: [link('cup')],
  })
  put('tag', 'tag', { title: 'Sport' })
  put('download', 'old', { title: 'Old', slug: 'old', date: '2020-01-01' })
  put('download', 'new', {
    title: 'New',
    slug: 'new',
    date: '2021-01-01',
    files: Object.keys(FILES).map((name) => link(name, 'Asset')),
  })
  for (const [name, [contentType]] of Object.entries(FILES))
    put('Asset', name, {
      title: name,
      file: {
        url: `//images.ctfassets.net/s/${name}/abc/${name}`,
        contentType,
        fileName: name,
        details: contentType.startsWith('image') ? { image: { width: 9, height: 9 } } : {},
      },
    })
  return space.toExport()
}

describe('a space with two brands and odd fields', () => {
  let project, said, config
  const html = (name) => parseHtml(project.read(`out/acme/${name}.html`))
  const texts = (name, selector) =>
    html(name)
      .querySelectorAll(selector)
      .map(({ text }) => text)
  const pagesOf = (tenant) =>
    listTree(project.path(`out/${tenant}/en-US`))
      .flatMap((name) => /^(.*)\.html$/.exec(name)?.[1] ?? [])
      .sort()

  beforeAll(async () => {
    project = new Project({
      'export/space.json': makeExport(),
      ...Object.fromEntries(
        Object.entries(FILES).map(([name, [, bytes]]) => [
          `export/images.ctfassets.net/s/${name}/abc/${name}`,
          bytes,
        ]),
      ),
    }).install(SITE_PACKAGES)
    said = succeeded(await project.start([CLI, 'init', '--from', 'export/space.json']).done).stdout
    config = JSON.parse(project.read('tenants.config.json'))
    const { pages, collections, contentTypes } = config.tenants.acme.config
    pages['/imprint'] = 'imprint'
    collections.tag = { path: '/tags', slugField: 'title' }
    collections.download.query = { 'fields.date[exists]': true }
    delete contentTypes.download
    delete contentTypes.tag
    project.write({ 'tenants.config.json': config })
    expect((await project.json(['build'])).warnings).toEqual([])
  })

  it("gives a brand nothing of the other's, and says what they share", () => {
    expect(pagesOf('bolt').filter((name) => !/^(download|product)s/.test(name))).toEqual([
      '404',
      'blog',
    ])
    expect(project.filesWith('acme', 'out/bolt').filter((name) => !name.includes('_next'))).toEqual(
      [],
    )
    expect(project.read('out/bolt/en-US.html')).toContain('Shop of bolt')
    expect(said).toMatch(
      /blogPost under \/blog, from publicationDate on\n.*product under \/products, the same in every tenant/,
    )
  })

  it('holds back a post by its start, and a page with its parent, and nests whole paths once', () => {
    expect(pagesOf('acme').filter((name) => !name.startsWith('downloads'))).toEqual(
      '404 about blog blog/live imprint list products products/cup products/kettle shop shop/home shop/jobs tags tags/Sport yes'.split(
        ' ',
      ),
    )
  })

  it('has the home page in each locale, with a section of the same type as a fixed page', () => {
    expect([texts('en-US', 'main h1'), texts('es-US', 'main h1')]).toEqual([
      ['Welcome'],
      ['Welcome'],
    ])
  })

  it('keeps titles, dates, short text, and the text of a page with a related link', () => {
    expect(texts('en-US/downloads', '.card a')).toEqual(['New', 'Old'])
    expect(texts('en-US/blog', '.card p')).toEqual(['- 20% on 2*3*4'])
    expect(texts('en-US/products/kettle', 'main p')).toContain('It boils')
  })

  it('takes a list of words, or "Yes", for noindex', () => {
    const robots = (name) => html(name).querySelector('meta[name=robots]')?.getAttribute('content')
    expect([robots('en-US/list'), robots('en-US/yes')]).toEqual([
      'noindex, nofollow',
      'noindex, follow',
    ])
    expect([texts('en-US/list', 'main p, main li'), texts('en-US/yes', 'main p')]).toEqual([[], []])
    expect(project.read('out/acme/sitemap.xml')).not.toMatch(/\/(list|yes)</)
  })

  it('copies no download that could run a script, and scales only what it can', () => {
    expect(listTree(project.path('out/acme/cms-files'))).toEqual([
      'a.bmp/abc/original/a.bmp',
      'd.svg/abc/original/d.svg',
    ])
  })

  it('has check refuse one entry at two paths', async () => {
    config.tenants.acme.config.pages['/legal'] = 'imprint'
    const { stderr } = await project.write({ 'tenants.config.json': config }).cli(['check'])
    expect(stderr).toContain('"imprint" is at two paths')
  })
})
