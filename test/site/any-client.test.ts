import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { liveSpace, nextConfig, PLAIN_LAYOUT, renderedBy, TOKEN } from '../support/blog.js'
import { blogSpace, en, link, startContentful } from '../support/contentful.js'
import { ask, freePort, startOrigin, until } from '../support/origin.js'
import { Project } from '../support/project.js'
import { at, config, pagesOf, route, shownIn } from '../support/slug-routes.js'

const SECRET = 'sk_test_0123456789abcdef'
const data = {}
let origin, cms, space, project

const POST =
  'query Post($slug: String, $cookieNotice: Boolean = true) { postCollection(where: { slug: $slug }) { items { title key: slug @include(if: $cookieNotice) author { name } } } }'
const first = 'postCollection.items[0]'
const list = `() => ['post-0', 'post-1', 'secret-garden'].map((slug) => ({ slug }))`
const GRAPHQL = ['plain', 'request', 'apollo']
const pagesAt = (slug) => GRAPHQL.map((name) => `/a/en/${name}/${slug}`).sort()

beforeAll(async () => {
  let count = 0
  origin = await startOrigin(({ url, body }, response) => {
    const { pathname, searchParams } = new URL(url, 'http://origin')
    const name = pathname.split('/').at(-1)
    response.setHeader('request-id', `req_${++count}`)
    if (pathname.includes('/data/query'))
      return { result: data[`sanity-${JSON.parse(searchParams.get('$slug'))}`] ?? 'old', ms: count }
    if (pathname.includes('/v1/products'))
      return { object: 'product', name: data[`stripe-${name}`] ?? 'old' }
    if (name === 'header') return response.setHeader('x-version', data.version ?? 'old').end()
    if (name === 'absent' && !data.absent) return response.writeHead(404).end()
    return name === 'private' ? { data: { size: String(body).length > 0 } } : (data[name] ?? 'old')
  })
  space = blogSpace('Blog')
  space.publish('post', 'garden', {
    title: en('Garden'),
    slug: en('secret-garden'),
    author: en(link('draft')),
  })
  cms = await startContentful({ s: space })
  const top = `const url = '${cms.url}/content/v1/spaces/s', headers = { authorization: 'Bearer ' + process.env.CMS_TOKEN }, query = ${JSON.stringify(POST)}`
  const { hostname, port } = new URL(origin.url)
  project = new Project({
    'next.config.js': nextConfig(),
    'tenants.config.json': {
      ...config(liveSpace(cms.url, 's')),
      sources: { [origin.url]: { ignore: ['ms'] } },
    },
    'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
    [at('plain')]: route(
      `(await (await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query, variables: { slug } }), next: { revalidate: 1 } })).json()).data.${first}.title`,
      { top, list },
    ),
    [at('request')]: route(`(await client.request(query, { slug })).${first}.title`, {
      top: `import { GraphQLClient } from 'graphql-request'; ${top}; const client = new GraphQLClient(url, { headers, errorPolicy: 'all' })`,
      list,
    }),
    [at('apollo')]: route(
      `(await client().query({ query: gql(query), variables: { slug }, errorPolicy: 'all' })).data.${first}.title`,
      {
        top: `import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client'; import { cache } from 'react'; ${top}
        const client = cache(() => new ApolloClient({ cache: new InMemoryCache(), link: new HttpLink({ uri: url, headers }) }))`,
        list,
      },
    ),
    [at('rest')]: route(
      `(await (await fetch('${cms.url}/spaces/s/entries?sys.id=menu', { headers })).json()).items[0].fields.title`,
      { top },
    ),
    [at('sanity')]: route(`await client.fetch('*[slug == $slug][0].title', { slug })`, {
      top: `import { createClient } from '@sanity/client'
        const client = createClient({ projectId: 'p', dataset: 'd', apiVersion: '2025-01-01', apiHost: '${origin.url}', useProjectHostname: false, useCdn: false, token: process.env.API_SECRET })`,
    }),
    [at('stripe')]: route('(await stripe.products.retrieve(slug)).name', {
      top: `import Stripe from 'stripe'
        const stripe = new Stripe(process.env.API_SECRET, { host: '${hostname}', port: ${port}, protocol: 'http', httpClient: Stripe.createFetchHttpClient() })`,
    }),
    [at('other')]: route(
      `slug === 'x' ? (await fetch('${origin.url}/absent')).status : (await fetch('${origin.url}/header')).headers.get('x-version')`,
    ),
    [at('lifeless')]: route(`await cachedFetch('${origin.url}/' + slug)`),
    [at('private')]: route(
      `(await fetch('${origin.url}/private', { method: 'POST', body: JSON.stringify({ query: 'query ($v: String) { size(token: $v) }', variables: { v: process.env.API_SECRET } }) })).status`,
    ),
  }).install(['graphql-request', '@apollo/client', 'rxjs', '@sanity/client', 'stripe'])
  project.env = { CMS_TOKEN: TOKEN, API_SECRET: SECRET, MULTITENANT_LAG_SECONDS: '0' }
  await project.build()
})
afterAll(() => Promise.all([origin.close(), cms.close()]))

const queriesSent = () => cms.drain().filter((url) => url.includes('/content/v1')).length

describe("apps with their own clients, and vendors'", () => {
  it('reuse every page, and say which replies went unchecked', async () => {
    cms.drain()
    const { startedNext, tenants, warnings, unchecked } = await project.json(['build'])
    expect([startedNext, tenants[0].reasons, warnings, unchecked.replies, queriesSent()]).toEqual([
      false,
      {},
      [],
      2,
      0,
    ])
    expect((await project.cli(['build'])).stdout).toMatch(
      /Unchecked: 2 replies with no life, up to \d+ \w+ old. To see edits, pass life/,
    )
    expect(
      [SECRET, TOKEN].flatMap((secret) => project.filesWith(secret, '.next/cache/multitenant')),
    ).toEqual([])
  })

  it('ask again only the queries that an edit affects', async () => {
    space.publish('post', 'post1', { title: en('Edited') })
    expect([(await renderedBy(project)).rendered, queriesSent()]).toEqual([pagesAt('post-1'), 3])
    expect(GRAPHQL.map((name) => shownIn(project, name, 'post-1'))).toEqual(Array(3).fill('Edited'))
  })

  it("render nothing for an equal reply, whatever its words or its errors' IDs", async () => {
    space.publish('post', 'garden', { body: en('Not shown') })
    expect([(await project.json(['build'])).startedNext, queriesSent()]).toEqual([false, 3])
  })

  it('render the pages whose reply, status or header changed', async () => {
    Object.assign(data, { 'sanity-x': 'new', 'stripe-y': 'new', absent: 'here', version: 'new' })
    space.publish('menu', 'menu', { title: en('New menu') })
    expect((await renderedBy(project)).rendered).toEqual([
      ...pagesOf('other', 'rest'),
      '/a/en/sanity/x',
      '/a/en/stripe/y',
    ])
    expect(
      [
        ['sanity', 'x'],
        ['stripe', 'y'],
        ['other', 'x'],
        ['other', 'y'],
        ['rest', 'x'],
      ].map((page) => shownIn(project, ...page)),
    ).toEqual(['new', 'new', '200', 'new', 'New menu'])
    expect(cms.drain()).toHaveLength(3)
  })

  it('have their kept GraphQL replies sampled by "check --contentful"', async () => {
    expect(await project.json(['check', '--contentful'])).toMatchObject({
      compared: 10,
      differences: [],
    })
    space.items.get('Entry post0').fields.title['en-US'] = 'Not in any sync'
    expect((await project.cli(['check', '--contentful'])).stdout).toContain(
      'at data.postCollection.items.0.title: mirror "Blog post 0", API "Not in any sync"',
    )
  })
})

it('lets "next dev" work from the mirror and the cache, also offline', async () => {
  const app = new Project({
    'next.config.js': nextConfig(),
    'tenants.config.json': config(liveSpace(cms.url, 's')),
    'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
    [at('dev')]: route(
      `[(await cachedFetch('${cms.url}/spaces/s/entries/menu?access_token=${TOKEN}')).fields.title, await cachedFetch('${origin.url}/dev')]`,
    ),
  }).install()
  async function serving(env, use) {
    const port = await freePort()
    const server = app.next(['dev', '--hostname', '127.0.0.1', '--port', String(port)], {
      CMS_TOKEN: TOKEN,
      ...env,
    })
    const shows = (text) =>
      until(async () => (await ask(port, 'a.localhost', '/en/dev/x')).text.includes(text), 180)
    await use(shows).finally(() => server.kill())
  }
  ;[cms, origin].forEach((each) => each.drain())
  await serving({}, async (shows) => {
    await shows('menu,old')
    space.publish('menu', 'menu', { title: en('Live') })
    await shows('[Live,old]')
  })
  expect([cms.drain().filter((url) => url.includes('/entries')), origin.drain()[0]]).toEqual([
    [],
    '/dev',
  ])
  await serving({ MULTITENANT_OFFLINE: '1' }, (shows) => shows('[Live,old]'))
  expect([cms.drain(), origin.drain()]).toEqual([[], []])
})
