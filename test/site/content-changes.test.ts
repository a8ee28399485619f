import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { cleanBuild, renderedBy, startBlog, TOKEN } from '../support/blog.js'
import { en, link } from '../support/contentful.js'
import { hashTree } from '../support/project.js'

let cms, space, project
const pagesOf = (slugs, locales = ['en-US', 'es-US']) =>
  locales
    .flatMap((locale) =>
      slugs.flatMap((slug) => [`/alpha/${locale}/${slug}`, `/alpha/${locale}/json/${slug}.json`]),
    )
    .sort()
const shown = (slug, locale = 'en-US') =>
  JSON.parse(project.read(`out/alpha/${locale}/json/${slug}.json`))

/** Builds with no invalidation, and checks which pages were rendered. */
async function expectRendered(expected) {
  cms.drain()
  const { rendered, output } = await renderedBy(project)
  expect(rendered).toEqual(expected)
  expect(cms.drain()).toHaveLength(6)
  return output
}

beforeAll(async () => {
  const blog = await startBlog()
  ;({ cms, project } = blog)
  space = blog.spaces.alpha
  await project.build()
})
afterAll(() => cms.close())

describe('the build after a change in Contentful', () => {
  it("starts from sites that hold no token and nothing of the other tenant's", () => {
    expect(cms.drain()).toHaveLength(6)
    expect([
      project.filesWith('Beta ', 'out/alpha'),
      project.filesWith('Alpha ', 'out/beta'),
      project.filesWith(TOKEN, 'out'),
      project.filesWith(TOKEN, '.next/cache/multitenant'),
    ]).toEqual([[], [], [], []])
  })

  it('renders nothing if nothing changed', async () => {
    expect(await expectRendered([])).toContain('alpha: 24 pages, 0 rendered, 24 reused, 0 removed')
  })

  it('renders only the edited entry, and says why', async () => {
    space.publish('post', 'post2', { title: { 'en-US': 'Edited', 'es-US': 'Editada' } })
    expect(await expectRendered(pagesOf(['post-2']))).toContain(
      'alpha: 24 pages, 4 rendered, 20 reused, 0 removed (content changed: 4)',
    )
    expect(project.read('out/alpha/es-US/post-2.html')).toContain('<h1>Editada</h1>')
    expect((await project.cli(['why', 'https://alpha.example.com/en-US/post-2'])).stdout).toMatch(
      /Last rendered .*: content changed \(items\[0].fields.title of entries of type post in en-US\)\n {2}It read:[^]*sys.id=menu/,
    )
    expect(
      (await project.json(['why', '/en-US/post-3'])).pages.map(
        ({ tenant, reason }) => `${tenant} ${reason.cause}`,
      ),
    ).toEqual(['alpha first build', 'beta first build'])
  })

  it('renders the pages that show a linked entry', async () => {
    space.publish('author', 'author1', { name: en('Renamed') })
    await expectRendered(pagesOf(['post-1', 'post-3', 'post-5']))
    expect(shown('post-3').author).toBe('Renamed')
  })

  it('follows a link to a draft as it is published, and then edited', async () => {
    space.publish('post', 'post0', { image: en(link('photo', 'Asset')) })
    await expectRendered(pagesOf(['post-0']))
    for (const title of ['Published', 'Retouched']) {
      space.publish('Asset', 'photo', { title: en(title) })
      await expectRendered(pagesOf(['post-0']))
      expect(shown('post-0').image).toBe(title)
    }
  })

  it('adds, renames and removes pages', async () => {
    space.publish('post', 'new', { title: en('Fresh'), slug: en('fresh') })
    space.publish('post', 'post4', { slug: en('renamed') })
    space.unpublish('post5')
    expect(await expectRendered(pagesOf(['fresh', 'renamed']))).toContain(
      '8 rendered, 16 reused, 8 removed (new: 8)',
    )
    expect(
      ['fresh.html', 'renamed.html', 'post-4.html', 'post-4', 'post-5.txt', 'json/post-5.json'].map(
        (name) => project.has(`out/alpha/en-US/${name}`),
      ),
    ).toEqual([true, true, false, false, false, false])
  })

  it('points to "why" when one edit renders most of a site, which names the read', async () => {
    space.publish('menu', 'menu', { title: { 'en-US': 'Alpha menu', 'es-US': 'Otro menú' } })
    space.publish('author', 'author0', { name: en('Alpha author') })
    expect(await project.build()).toContain('"multitenant why" shows')
    expect((await project.json(['why', '--tenant', 'alpha'])).wideReads[0]).toMatchObject({
      url: expect.stringContaining('sys.id=menu'),
      pages: 6,
      fix: '',
    })
  })

  it('follows a changed locale fallback', async () => {
    expect(shown('fresh', 'es-US').title).toBe('Fresh')
    space.locales[1].fallbackCode = null
    await project.build()
    expect(shown('fresh', 'es-US').title).toBeUndefined()
  })

  it('follows a removed field', async () => {
    space.removeField('post', 'body')
    await project.build()
    expect(project.filesWith('Paragraph', 'out/alpha')).toEqual([])
  })

  it('follows a repointed alias, and renders only what differs there', async () => {
    space.uuid = 'second'
    space.items.get('Entry post1').fields.title['en-US'] = 'From the other environment'
    expect((await renderedBy(project)).rendered).toEqual(pagesOf(['post-1'], ['en-US']))
    expect(shown('post-1').title).toBe('From the other environment')
  })

  it('renders nothing after an invalidation that finds equal content, and fills the cache again', async () => {
    await project.json(['cache', '--locale', 'es-US'])
    await expectRendered([])
    expect((await project.json(['cache', '--stats'])).locales).toMatchObject([
      { locale: 'en-US' },
      { locale: 'es-US', entries: 16 },
    ])
  })

  it('renders a page that "cache --path" made due', async () => {
    expect(
      await project.json(['cache', '--path', '/en-US/post-1', '--tenant', 'alpha']),
    ).toMatchObject({ removed: 2, pages: ['/alpha/en-US/post-1'] })
    await expectRendered(['/alpha/en-US/post-1'])
  })

  it('ends with the same bytes as a clean build in another folder', async () => {
    expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))
  })

  it('is checked against the API by "check --contentful"', async () => {
    expect(await project.json(['check', '--contentful', '--sample', '50'])).toMatchObject({
      compared: 32,
      differences: [],
    })
    space.items.get('Entry menu').fields.title['en-US'] = 'Not in any sync'
    expect(await project.cli(['check', '--contentful'])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining(
        'at items.0.fields.title: mirror "Alpha menu", API "Not in any sync"',
      ),
    })
    space.items.get('Entry menu').fields.title['en-US'] = 'Alpha menu'
  })

  it("takes the API's extra includes for no difference", async () => {
    const { handler } = cms
    cms.handler = (request, response) => {
      const { pathname, searchParams } = new URL(request.url, 'http://cms')
      if (!pathname.endsWith('alpha/environments/master/entries')) return handler(request, response)
      const [, body] = space.answer('entries', searchParams)
      const extra = { sys: { id: 'of-another-locale', type: 'Entry' } }
      return {
        ...body,
        includes: { ...body.includes, Entry: [...(body.includes?.Entry ?? []), extra] },
      }
    }
    expect((await project.json(['check', '--contentful'])).differences).toEqual([])
    cms.handler = handler
  })

  it('fails if the sync does, and leaves out/ alone; offline it builds', async () => {
    const before = hashTree(project.path('out'))
    expect(await project.failingBuild({ CMS_TOKEN: 'revoked-token' })).toMatch(
      /Could not sync the Contentful space "alpha".*401[^]*MULTITENANT_OFFLINE=1/,
    )
    expect(await project.failingBuild({ CMS_TOKEN: '' })).toContain('CMS_TOKEN is not set')
    cms.drain()
    expect(await project.json(['build', '--offline', '--full'], { CMS_TOKEN: '' })).toMatchObject({
      requests: 0,
      warnings: [expect.stringContaining('Offline'), expect.anything()],
    })
    expect([cms.drain(), hashTree(project.path('out'))]).toEqual([[], before])
  })
})
