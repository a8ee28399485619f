import { beforeEach, describe, expect, it } from 'vitest'
import { liveSpace, TOKEN } from '../support/blog.js'
import { blogSpace, en, link, startContentful } from '../support/contentful.js'
import { origin, project, run, script, useOriginAndProject } from '../support/fetch-scripts.js'
import { configWith, listTree } from '../support/project.js'

let value
useOriginAndProject()
beforeEach(() => {
  origin.handler = () => value
  value = 'old'
})

const entries = () => listTree(project.path('.next/cache/multitenant/locales'))

describe("fetch's own options", () => {
  it.each([
    [`{ cache: 'no-store' }`, 'new', 0],
    [`{ cache: 'no-cache' }`, 'new', 1],
    [`{ cache: 'reload' }`, 'new', 1],
    ['{ next: { revalidate: 0 } }', 'new', 1],
    ['{ next: { revalidate: 0.001 } }', 'new', 1],
    ['{ next: { revalidate: 3600 } }', 'old', 1],
    [`{ cache: 'force-cache', next: { revalidate: false } }`, 'old', 1],
  ])('with %s, the next build has the %s reply', async (options, expected, kept) => {
    await run(`return cachedFetch(url, ${options})`)
    value = 'new'
    expect([await run(`return cachedFetch(url, ${options})`), entries().length]).toEqual([
      expected,
      kept,
    ])
  })

  it('takes next.tags as tags, and a life from "sources"', async () => {
    await run(`return cachedFetch(url, { next: { tags: ['posts'] } })`)
    expect((await project.json(['cache', '--tag', 'posts', '--dry-run'])).removed).toBe(1)
    value = 'new'
    project.write({
      'tenants.config.json': configWith(
        { a: {} },
        { sources: { [origin.url]: { life: 'build' } } },
      ),
    })
    expect(await run('return cachedFetch(url)')).toBe('new')
  })

  it('refuses a wrong "sources"', async () => {
    const sources = {
      'example.com/a': { life: 'often', ignore: ['a..b'] },
      'https://b.test': { life: { revalidate: 9, expire: 1 } },
    }
    const { stderr } = await project
      .write({ 'tenants.config.json': configWith({ a: {} }, { sources }) })
      .cli(['check'])
    for (const text of ['Not an origin', 'Not a life', 'is not a path', 'at most expire'])
      expect(stderr).toContain(text)
  })
})

describe('createFetch', () => {
  const fetching = (body) => run(`const fetch = lib.createFetch(); ${body}`)

  it('gives a true Response for bytes, failures and redirects, the same on a hit', async () => {
    const bytes = Buffer.from([0xff, 0xfe, 0, 0x80, 0xc3])
    origin.handler = ({ url }, response) => {
      if (url === '/moved') return response.writeHead(302, { location: '/bytes' }).end()
      if (url === '/bytes')
        return response.writeHead(200, { 'content-type': 'image/png', 'x-own': '1' }).end(bytes)
      return response
        .writeHead(Number(url.slice(1)), { 'content-type': 'text/plain' })
        .end(url === '/204' ? undefined : 'No')
    }
    const seen = await fetching(`const show = async (input) => { const reply = await fetch(input)
        return [reply instanceof Response, reply.status, reply.headers.get('x-own'), reply.url.replace(url, ''), Buffer.from(await reply.clone().arrayBuffer()).toString('hex')] }
      return [await show(url + '/moved'), await show(new Request(url + '/moved')), await show(url + '/404'), await show(new URL('/204', url))]`)
    const image = [true, 200, '1', '/bytes', bytes.toString('hex')]
    expect([seen, origin.drain()]).toEqual([
      [image, image, [true, 404, null, '/404', '4e6f'], [true, 204, null, '/204', '']],
      ['/moved', '/bytes', '/404', '/204'],
    ])
  })

  it('answers as fetch does to an odd status, another encoding and a signed redirect', async () => {
    origin.handler = ({ url }, response) => {
      if (url === '/odd') return response.writeHead(999).end()
      if (url === '/moved')
        return response.writeHead(302, { location: '/file?Signature=abcdef123456' }).end()
      return response
        .writeHead(200, { 'content-type': 'application/json' })
        .end(Buffer.from('"é"', 'latin1'))
    }
    expect(
      await fetching(`const { status, ok } = await fetch(url + '/odd')
        return [status, ok, Buffer.from(await (await fetch(url)).arrayBuffer()).toString('latin1'), (await fetch(url + '/moved')).url.replace(url, '')]`),
    ).toEqual([999, false, '"é"', '/file?Signature=abcdef123456'])
  })

  it('writes no secret from GraphQL variables or headers, though replies echo them', async () => {
    origin.handler = ({ url, body, headers }, response) =>
      response.end(
        Buffer.from(`é ${decodeURIComponent(url)} ${body} ${headers.authorization}`, 'latin1'),
      )
    const texts = await fetching(`const query = 'query ($secret_key: String) { a(b: $secret_key) }'
      const variables = { secret_key: 'correct-horse-battery' }
      const replies = [
        await fetch(url, { method: 'POST', body: JSON.stringify({ query, variables }), headers: { authorization: 'Bearer correct-horse-staple' } }),
        await fetch(url + '?' + new URLSearchParams({ query, variables: JSON.stringify(variables) })),
      ]
      return Promise.all(replies.map((reply) => reply.text()))`)
    expect([
      texts.map((text) => text.includes('correct-horse-battery')),
      entries().length,
      project.filesWith('correct-horse'),
    ]).toEqual([[true, true], 2, []])
  })

  it('checks once in each build, unless it has a life', async () => {
    const body = `return [await (await fetch(url)).json(), await (await fetch(url)).json(), await (await lib.createFetch({ life: 'days' })(url + '/long')).json()]`
    await fetching(body)
    origin.drain()
    value = 'new'
    expect([await fetching(body), origin.drain()]).toEqual([['new', 'new', 'old'], ['/']])
  })

  it('never stores, merges or repeats anything but a GET or a GraphQL query', async () => {
    origin.handler = ({ url }, response) => (url === '/down' ? response.writeHead(503).end() : 1)
    const statuses =
      await fetching(`const json = (body) => ({ method: 'POST', body: JSON.stringify(body) })
      const calls = [
        ['/mutation', json({ query: 'mutation { a }' })],
        ['/batch', json([{ query: '{ a }' }, { query: 'mutation { a }' }])],
        ['/named', json({ query: 'query A { a } mutation B { a }', operationName: 'B' })],
        ['/search', json({ query: 'red shoes' })],
        ['/get?query=mutation{a}', {}],
        ['/save', json({ name: 'mine', query: '{ a }' })],
        ['/put', { method: 'PUT', body: '1' }],
        ['/down', json({})],
        ['/query', json({ query: '{ mutation }' })],
      ]
      return (await Promise.all([...calls, ...calls].map(([path, init]) => fetch(url + path, init)))).map(({ status }) => status)`)
    const urls = origin.drain()
    expect([
      statuses.filter((status) => status === 503).length,
      urls.length,
      urls.filter((url) => url === '/query').length,
      entries().length,
    ]).toEqual([2, 17, 1, 1])
  })
})

it('asks again after a passing GraphQL error, and never keeps it', async () => {
  const partial = {
    data: { a: 1, b: null },
    errors: [{ message: 'Oops', extensions: { contentful: { code: 'INTERNAL_SERVER_ERROR' } } }],
  }
  const ask = `return cachedFetch(url, { method: 'POST', body: '{"query":"{ a b }"}' })`
  value = partial
  const { value: given, stderr } = await script(ask)
  expect([given, origin.drain().length, entries(), stderr]).toEqual([
    partial,
    4,
    [],
    expect.stringContaining('passing GraphQL error'),
  ])
  origin.handler = () => (origin.requests.length < 2 ? partial : { data: { a: 1, b: 2 } })
  expect([await run(ask), entries().length]).toEqual([{ data: { a: 1, b: 2 } }, 1])
})

it('asks again for a reply that came just after an invalidation, until the origin has had time', async () => {
  const ask = (env) => run(`return cachedFetch(url, { tags: ['posts'] })`, env)
  const soon = { MULTITENANT_LAG_SECONDS: '0.001' }
  await ask()
  await project.json(['cache', '--tag', 'posts'])
  expect(await ask()).toBe('old')
  value = 'new'
  expect(await ask()).toBe('new')

  await project.json(['cache', '--tag', 'posts'])
  await ask(soon)
  origin.drain()
  expect([await ask(soon), origin.drain()]).toEqual(['new', []])
})

describe("Contentful's GraphQL API", () => {
  let cms, space, behind
  const ask = (query, env) =>
    run(
      `return (await cachedFetch('${cms.url}/content/v1/spaces/s', { method: 'POST', headers: { authorization: 'Bearer ${TOKEN}' }, body: ${JSON.stringify(JSON.stringify({ query }))} })).data`,
      { CMS_TOKEN: TOKEN, ...env },
    )
  const asked = () => cms.drain().filter((url) => url.includes('/content/v1')).length

  beforeEach(async () => {
    space = blogSpace('Blog')
    behind = undefined
    cms = await startContentful({ s: space })
    const { handler } = cms
    cms.handler = (request, response) =>
      behind && request.method === 'POST' ? behind : handler(request, response)
    project.write({ 'tenants.config.json': configWith({ a: liveSpace(cms.url, 's') }) })
    return () => cms.close()
  })

  it.each([
    ['a publish', () => space.publish('post', 'post0', { title: en('New') }), { title: 'New' }],
    ['a removal', () => space.unpublish('post0'), null],
  ])('is asked again if it may have lagged behind %s', async (_, change, post) => {
    const query = '{ post(id: "post0") { title } }'
    behind = { data: await ask(query) }
    change()
    expect(await ask(query)).toEqual(behind.data)
    behind = undefined
    expect(await ask(query)).toEqual({ post })
  })

  it('is asked again for a reply with an entry that no sync saw', async () => {
    const query = '{ postCollection { total } }'
    const { handler } = cms
    cms.handler = (request, response) => {
      if (request.method === 'POST') space.publish('post', 'brief', { title: en('Brief') })
      return handler(request, response)
    }
    expect((await ask(query)).postCollection.total).toBe(7)
    cms.handler = handler
    space.unpublish('brief')
    expect((await ask(query)).postCollection.total).toBe(6)
  })

  it('is asked again for a new query that came just after a removal', async () => {
    await ask('{ menu(id: "menu") { title } }')
    space.unpublish('post0')
    behind = { data: { post: { title: 'Removed' } } }
    await ask('{ post(id: "post0") { title } }')
    behind = undefined
    expect(await ask('{ post(id: "post0") { title } }')).toEqual({ post: null })
  })

  it('is asked again for a first reply that came just after a publish', async () => {
    space.items.get('Entry post0').sys.updatedAt = new Date().toISOString()
    for (const id of ['post0', 'post1', 'post0', 'post1'])
      await ask(`{ post(id: "${id}") { title } }`)
    expect(asked()).toBe(3)
  })

  it('keeps a lasting error, and is not asked after an edit elsewhere', async () => {
    space.publish('post', 'post0', { author: en(link('draft')) })
    const query = '{ post(id: "post0") { title author { name } } }'
    await ask(query)
    space.publish('post', 'post1', { title: en('New') })
    expect([(await ask(query)).post.author, asked()]).toEqual([null, 1])
    space.publish('author', 'draft', { name: en('Published') })
    expect((await ask(query)).post.author).toEqual({ name: 'Published' })
  })

  it("is asked in every build for a tag's name", async () => {
    const query = '{ post(id: "post0") { contentfulMetadata { tags { name } } } }'
    await ask(query)
    space.tagName = 'Renamed'
    expect(JSON.stringify(await ask(query))).toContain('Renamed')
  })

  it('syncs in pages of 100 if larger ones are refused', async () => {
    space.largestSyncPage = 100
    await ask('{ post(id: "post0") { title } }')
    expect(
      cms
        .drain()
        .filter((url) => url.includes('initial'))
        .map((url) => url.split('limit=')[1]),
    ).toEqual(['1000', '100'])
  })

  it('sends createAssetKey as a POST, and keeps nothing of it', async () => {
    const { handler } = cms
    cms.handler = (request, response) =>
      request.url.endsWith('asset_keys')
        ? { secret: 'asset-key-secret' }
        : handler(request, response)
    const expiresAt = Math.floor(Date.now() / 1000) + 3600
    const entry = new URL('../../dist/lib/entries/contentful.js', import.meta.url)
    const key = await run(
      `return (await import('${entry}')).createTenantContentfulClient(lib.createTenantRegistry(), 'a').createAssetKey(${expiresAt})`,
      { CMS_TOKEN: TOKEN },
    )
    const { method, body } = cms.requests.at(-1)
    expect([key, method, String(body), project.filesWith('asset-key-secret')]).toEqual([
      { secret: 'asset-key-secret' },
      'POST',
      `{"expiresAt":${expiresAt}}`,
      [],
    ])
  })
})
