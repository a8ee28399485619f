import fs from 'node:fs'
import { afterEach, beforeEach, describe, expect, it } from 'vitest'
import { liveSpace, TOKEN } from '../support/blog.js'
import { blogSpace, en, link, startContentful } from '../support/contentful.js'
import { until } from '../support/origin.js'
import { configWith, listTree, Project, REPO } from '../support/project.js'

let space, cms, project
const SETUP = `const { createTenantContentfulClient, readAll } = await import('${REPO}/dist/lib/entries/contentful.js')
  const client = (key = 'a', options) => createTenantContentfulClient(lib.createTenantRegistry(), key, options)
  const title = async () => (await client().getEntry('post0')).fields.title;`
const script = (body, env) => project.script(SETUP + body, env)
const run = async (body, env) => (await script(body, env)).value
const asked = () =>
  cms
    .drain()
    .map((url) => /\w+(\?initial)?(?=[?=]|$)/.exec(url.split('/').at(-1))[0])
    .sort()
const configure = (extra = {}) =>
  project.write({
    'tenants.config.json': configWith(
      { a: liveSpace(cms.url, 's', extra), b: liveSpace(cms.url, 's', extra) },
      { rateLimits: { [cms.url]: { perSecond: 1000 } } },
    ),
  })

beforeEach(async () => {
  space = blogSpace('Old')
  cms = await startContentful({ s: space })
  project = new Project()
  project.env.CMS_TOKEN = TOKEN
  configure()
})
afterEach(() => cms.close())

describe('the mirror', () => {
  it('syncs a shared space once in a build, in three requests, and keeps no token', async () => {
    const both = `return [await title(), (await client('b', { locale: 'es-US' }).getEntry('post0')).fields.title]`
    expect([await run(both), asked()]).toEqual([
      ['Old post 0', 'Old entrada 0'],
      ['content_types', 'locales', 'sync?initial'],
    ])
    space.publish('post', 'post0', { title: en('New') })
    expect([await run(both), asked()]).toEqual([
      ['New', 'New'],
      ['content_types', 'locales', 'sync'],
    ])
    expect((await project.json(['cache', '--stats'])).locales).toMatchObject([
      { locale: 'en-US', entries: 1 },
      { locale: 'es-US', entries: 1 },
    ])
    expect(project.filesWith(TOKEN)).toEqual([])
  })

  it('shows a whole build one snapshot', async () => {
    const { child, done } = project.startScript(
      `${SETUP} await title(); console.log('synced'); await new Promise((r) => process.stdin.once('end', r).resume()); return (await client().getEntry('post1')).fields.title`,
    )
    await new Promise((resolve) => child.stdout.once('data', resolve))
    space.publish('post', 'post1', { title: en('Too late') })
    child.stdin.end()
    expect((await done).stdout).toContain('Old post 1')
  })

  it('serves every SDK method and chain modifier', async () => {
    space.publish('Asset', 'pic', { title: en('Picture') })
    space.publish('author', 'author0', { friend: en(link('author1')) })
    space.publish('author', 'author1', { friend: en(link('author0')) })
    space.publish('post', 'post0', { image: en(link('draft', 'Asset')) })
    const seen =
      await run(`const cms = client(); const post = async (chain) => (await chain.getEntry('post0', { include: 3 })).fields
      return [(await post(cms)).author.fields.friend.fields.friend.sys.id, (await post(cms)).image.sys.type, 'image' in await post(cms.withoutUnresolvableLinks), (await post(cms.withoutLinkResolution)).author.sys.type,
        (await post(cms.withAllLocales.withoutUnresolvableLinks)).title['es-US'], (await cms.getAsset('pic')).fields.title, (await cms.getAssets()).total, (await cms.getContentTypes()).total,
        (await cms.getContentType('menu')).name, (await cms.getLocales()).total, await cms.getAsset('none').catch((error) => error.name), (await post(cms.withLocaleBasedPublishing)).title]`)
    expect(seen).toEqual([
      'author0',
      'Link',
      false,
      'Link',
      'Old entrada 0',
      'Picture',
      1,
      3,
      'menu',
      2,
      'NotFound',
      'Old post 0',
    ])
    expect(
      cms.requests
        .filter(({ url }) => /entries|assets/.test(url))
        .map(({ headers }) => headers['x-contentful-locale-based-publishing']),
    ).toEqual(['true'])
  })

  it('shrinks its pages on the size error, and remembers the size', async () => {
    space.largestReply = 3000
    expect(await run('return (await client().getEntries()).total')).toBe(9)
    cms.drain()
    await run('return title()')
    expect(cms.drain()).toHaveLength(3)
  })

  it.each([
    ['a refused sync token', () => space.generation++],
    ['another environment behind the name', () => (space.uuid = 'second')],
    ['a changed model', () => space.removeField('post', 'body')],
    [
      'a damaged copy',
      () =>
        fs.writeFileSync(
          project.path(
            '.next/cache/multitenant/mirror',
            listTree(project.path('.next/cache/multitenant/mirror')).find((name) =>
              name.endsWith('.snapshot'),
            ),
          ),
          'x',
          { flag: 'r+' },
        ),
    ],
  ])('starts afresh after %s', async (_, change) => {
    await run('return title()')
    cms.drain()
    change()
    space.items.get('Entry post0').fields.title = en('Unannounced')
    expect([await run('return title()'), asked()]).toEqual([
      'Unannounced',
      expect.arrayContaining(['sync?initial']),
    ])
  })

  it('loses nothing when a sync fails or is killed midway', async () => {
    space.largestReply = 3000
    await run('return title()')
    for (let index = 5; index >= 0; index--)
      space.publish('post', `post${index}`, { title: en(`New ${index}`) })
    const { handler } = cms
    const breakSecondPage = (fail) => {
      let pages = 0
      cms.handler = (request, response) =>
        request.url.includes('/sync') && ++pages === 2 ? fail(response) : handler(request, response)
      return () => pages >= 2
    }
    const isStuck = breakSecondPage(() => undefined)
    const build = project.startScript(`${SETUP} return title()`)
    await until(isStuck)
    await build.kill()
    breakSecondPage((response) => response.writeHead(403).end('gone'))
    expect((await run('return failure(title())')).message).toMatch(
      /Could not sync the Contentful space "s".*403[^]*MULTITENANT_OFFLINE=1/,
    )
    expect(
      await script(`return (await client().getEntry('post5')).fields.title`, {
        MULTITENANT_OFFLINE: '1',
        CMS_TOKEN: '',
      }),
    ).toMatchObject({
      value: 'Old post 5',
      stderr: expect.stringContaining('Offline: the Contentful space "s"'),
    })
    cms.handler = handler
    expect(
      await run(
        `return (await client().getEntries({ content_type: 'post' })).items.map(({ fields }) => fields.title)`,
      ),
    ).toEqual([0, 1, 2, 3, 4, 5].map((index) => `New ${index}`))
  })

  it('shows progress on a long first sync', async () => {
    space.largestReply = 3000
    const { handler } = cms
    cms.handler = async (request, response) => {
      if (request.url.includes('sync_token'))
        await new Promise((resolve) => setTimeout(resolve, 1600))
      return handler(request, response)
    }
    expect((await script('return title()')).stderr).toMatch(
      /Syncing the Contentful space "s" \(master\): \d+ items so far/,
    )
  })

  it('names a missing token, and fails on a bad one though it has a copy', async () => {
    await run('return title()')
    expect((await run('return failure(title())', { CMS_TOKEN: '' })).message).toMatch(
      /^CMS_TOKEN is not set/,
    )
    expect(await run('return failure(title())', { CMS_TOKEN: 'revoked-token' })).toMatchObject({
      code: 'MULTITENANT_SYNC_FAILED',
      message: expect.stringContaining('401'),
    })
  })
})

describe('what the engine does not answer', () => {
  const network = () =>
    cms.requests
      .splice(0)
      .filter(({ url }) => /entries|content\/v1/.test(url))
      .map(({ headers }) => (headers['if-none-match'] ? 'checked' : 'asked'))

  it('goes to the network, and is checked by ETag only when the space has changed', async () => {
    const body = `return [(await client().getEntries({ query: 'needle' })).total, (await cachedFetch('${cms.url}/content/v1/spaces/s?query={postCollection{total}}', { headers: { authorization: 'Bearer ${TOKEN}' } })).data.postCollection.total]`
    expect([await run(body), network()]).toEqual([
      [0, 6],
      ['asked', 'asked'],
    ])
    expect([await run(body), network()]).toEqual([[0, 6], []])
    space.publish('post', 'new', { title: en('needle') })
    expect([await run(body), network()]).toEqual([
      [1, 7],
      ['checked', 'checked'],
    ])
  })

  it('is not kept if it is not JSON', async () => {
    const { handler } = cms
    const search = `client().getEntries({ query: 'needle' })`
    cms.handler = (request, response) =>
      request.url.includes('needle')
        ? response.end('<html>Maintenance')
        : handler(request, response)
    expect((await run(`return failure(${search})`)).code).toBe('MULTITENANT_INVALID_REPLY')
    cms.handler = handler
    expect(await run(`return (await ${search}).total`)).toBe(0)
  })

  it('includes answers that rest on an assumption', async () => {
    space.publish('post', 'plain', { title: en('Only English') })
    expect([
      await run(
        `return (await client().getEntries({ content_type: 'post', locale: 'es-US', 'fields.title': 'Only English' })).total`,
      ),
      network(),
    ]).toEqual([0, ['asked']])
  })

  it('is checked in every build for another token, which may see drafts', async () => {
    space.tokens.push('preview-token')
    const body = `return (await cachedFetch('${cms.url}/spaces/s/entries?access_token=preview-token')).total`
    expect([await run(body), await run(body), network()]).toEqual([9, 9, ['asked', 'checked']])
  })

  it('is everything with "mirror": false, where readAll pages past 1,000 entries and the size error', async () => {
    configure({ mirror: false })
    for (let index = 0; index < 1200; index++)
      space.publish('author', `extra${index}`, { name: en('x') })
    space.largestReply = 200_000
    const body = `return (await readAll((page) => client().getEntries({ content_type: 'author', ...page }))).map(({ sys }) => sys.id)`
    const ids = [
      'author0',
      'author1',
      ...Array.from({ length: 1200 }, (_, index) => `extra${index}`),
    ]
    expect(await run(body)).toEqual(ids)
    space.unpublish('author0')
    expect(await run(body)).toEqual(ids.slice(1))
    expect(asked()).not.toContain('sync?initial')
  })
})
