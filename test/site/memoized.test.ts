import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nextConfig, PLAIN_LAYOUT, renderedBy } from '../support/blog.js'
import { startOrigin } from '../support/origin.js'
import { configWith, Project } from '../support/project.js'
import { at, config, route, shownIn } from '../support/slug-routes.js'

const data = {}
const origin = await startOrigin(({ url, body }) => {
  if (url !== '/graphql') return data[url.slice(1)] ?? 'old'
  const { id } = JSON.parse(body).variables
  return { data: { author: { __typename: 'Author', id, name: data[id] ?? 'old' } } }
})
afterAll(() => origin.close())

const get = (name) => `cachedFetch('${origin.url}/' + ${name}, { life: 'build' })`
const own = `await ${get('slug')}`
const slugsOf = (count) => Array.from({ length: count }, (_, index) => `p${index}`)
const listOf = (count) => `() => ${JSON.stringify(slugsOf(count))}.map((slug) => ({ slug }))`
const memoModule = `import { cachedFetch } from 'multitenant-prerender'
  const memo = {}
  export const memoized = (key) => (memo[key] ??= ${get('key')})`
const fromMemo = `import { memoized } from '../../../../memo'`

const appWith = (files, packages = []) =>
  new Project({
    'next.config.js': nextConfig(),
    'tenants.config.json': { ...configWith({ a: {}, b: {} }), markets: config().markets },
    'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
    'app/memo.js': memoModule,
    ...files,
  }).install(packages)

/** What the pages show, in both tenants, each text once. */
const shown = (project, name, slugs) => [
  ...new Set(
    ['a', 'b'].flatMap((tenant) => slugs.map((slug) => shownIn(project, name, slug, tenant))),
  ),
]

describe('a memo at module level', () => {
  let project, first
  const tenth = slugsOf(60).filter((slug) => slug.endsWith('3'))

  beforeAll(async () => {
    project = appWith({
      [at('tenth')]: route(`[slug.endsWith('3') ? await memoized('promo') : '', ${own}]`, {
        top: fromMemo,
        list: listOf(60),
      }),
      [at('every')]: route(`[await memoized('menu'), ${own}]`, { top: fromMemo, list: listOf(6) }),
      [at('other')]: route(`await memoized('menu')`, { top: fromMemo }),
      [at('listed')]: route(`await memoized('list')`, {
        top: fromMemo,
        list: `async () => (await memoized('list'), [{ slug: 'x' }])`,
      }),
    })
    first = await project.build()
  })

  it('is named in the summary, with the fix', () => {
    expect(first).toMatch(
      / {2}Warning: app\/memo.js keeps what it read \(http:.*\/(menu|promo|list)\).*React's cache/,
    )
  })

  it('costs nothing while its read is unchanged', async () => {
    data.p7 = 'new'
    expect((await renderedBy(project)).rendered).toEqual(['/a/en/tenth/p7', '/b/en/tenth/p7'])
  })

  it('reaches the tenth of the pages that use it, at each change', async () => {
    for (const promo of ['new', 'newer']) {
      data.promo = promo
      expect(await project.build()).toContain('a memoized read changed')
      expect(shown(project, 'tenth', tenth)).toEqual([`${promo},old`])
    }
  })

  it('reaches every page of the routes and the list that share it', async () => {
    Object.assign(data, { menu: 'new', list: 'new' })
    await project.json(['build'])
    expect([
      shown(project, 'every', slugsOf(6)),
      shown(project, 'other', ['x', 'y']),
      shown(project, 'listed', ['x']),
    ]).toEqual([['new,old'], ['new'], ['new']])
  })

  it('reaches a tenant that is built alone, and one that was left out', async () => {
    data.menu = 'newer'
    for (const tenant of ['a', 'b']) await project.json(['build', '--tenant', tenant])
    expect(shown(project, 'every', slugsOf(6))).toEqual(['newer,old'])
  })
})

describe('other ways to share a read', () => {
  let project
  const list = `async () => ${JSON.stringify(slugsOf(12))}.slice(await ${get(`'gone'`)} === 'old' ? 0 : 8).map((slug) => ({ slug }))`
  const ways = {
    deleted: route(`await memoized('deleted')`, { top: fromMemo, list }),
    dropped: route(
      `slug < 'p8' && slug.length === 2 && await ${get(`'gone'`)} !== 'old' ? 'none' : await memoized('dropped')`,
      { top: fromMemo, list: listOf(12) },
    ),
    inflight: route(
      `[await (pending ??= ${get(`'inflight'`)}.finally(() => (pending = undefined))), ${own}][0]`,
      { top: 'let pending', list: listOf(12) },
    ),
    nextcache: route('await cached()', {
      top: `import { unstable_cache } from 'next/cache'; const cached = unstable_cache(() => ${get(`'nextcache'`)})`,
      list: listOf(12),
    }),
    twice: route(`[await memoized('twice'), slug === 'p0' && (await ${get(`'twice'`)})][0]`, {
      top: fromMemo,
      list: listOf(12),
    }),
    file: route(`(text ??= readFileSync('note.txt', 'utf8'))`, {
      top: `import { readFileSync } from 'node:fs'; let text`,
      list: listOf(12),
    }),
    // The first pages of the route make the same call without keeping its result.
    sometimes: route(`await load(slug.length === 2 && slug < 'p8' ? 'p0' : 'sometimes')`, {
      top: `const kept = new Map(); const load = (key) => { const value = kept.get(key) ?? ${get('key')}; if (key.length > 3) kept.set(key, value); return value }`,
      list: listOf(30),
    }),
  }

  beforeAll(async () => {
    project = appWith({
      'note.txt': 'old',
      ...Object.fromEntries(Object.entries(ways).map(([name, code]) => [at(name), code])),
    })
    await project.build()
  })

  it.each([
    ['sometimes', 'a call that only some pages memoize', slugsOf(30).slice(8)],
    ['inflight', 'a request that pages share while it is under way', slugsOf(12)],
    ['twice', 'a memo of what its first page also reads directly', slugsOf(12)],
    ['nextcache', 'unstable_cache', slugsOf(12)],
    ['file', 'a file that is read once', slugsOf(12)],
  ])('follows %s: %s', async (name, _, slugs) => {
    if (name === 'file') project.write({ 'note.txt': 'new' })
    else data[name] = 'new'
    await project.build()
    expect(shown(project, name, slugs)).toEqual(['new'])
  })

  it('follows a read whose first readers are deleted, or no longer make it', async () => {
    Object.assign(data, { gone: 'yes', deleted: 'new', dropped: 'new' })
    await project.build()
    const rest = slugsOf(12).slice(8)
    expect([shown(project, 'deleted', rest), shown(project, 'dropped', rest)]).toEqual([
      ['new'],
      ['new'],
    ])
  })
})

it.each([
  [
    'cachedFetch',
    `async (url, init) => Response.json(await cachedFetch(url, { ...init, life: 'build' }))`,
  ],
  ['plain fetch', 'undefined'],
])('follows an author through a module-level Apollo client, on %s', async (_, fetcher) => {
  data.ann = 'old'
  const top = `import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client'
    const client = new ApolloClient({ cache: new InMemoryCache(), link: new HttpLink({ uri: '${origin.url}/graphql', fetch: ${fetcher} }) })
    const query = gql\`query Author($id: String) { author(id: $id) { id name } }\``
  const author = `(await client.query({ query, variables: { id: slug.length > 2 ? 'ann' : slug } })).data.author.name`
  const project = appWith(
    { [at('post')]: route(`[${author}, ${own}][0]`, { top, list: listOf(25) }) },
    ['@apollo/client', 'graphql', 'rxjs'],
  )
  await project.build()
  data.ann = 'new'
  await project.build()
  expect(shown(project, 'post', slugsOf(25).slice(10))).toEqual(['new'])
})

it("does not take React's cache for a memo", async () => {
  const top = `import { cache } from 'react'; const load = cache((key) => ${get('key')})
    export const generateMetadata = async ({ params }) => ({ title: await load((await params).slug) })`
  const project = appWith({ [at('post')]: route('await load(slug)', { top, list: listOf(20) }) })
  expect(await project.build()).not.toContain('Warning')
  data.p15 = 'new'
  expect((await renderedBy(project)).rendered).toEqual(['/a/en/post/p15', '/b/en/post/p15'])
})
