import { startOrigin } from './origin.js'

// Stand-ins for vendors' APIs, as their docs describe them. Each holds a title for each slug.

export const VENDOR_TOKEN = 'vendor-token-0123456789'

async function startVendor(answer) {
  const history = [{ x: 'old', y: 'old', z: 'old' }]
  let count = 0
  const origin = await startOrigin((request, response) => {
    const url = new URL(request.url, origin.url)
    if (!`${request.url} ${request.headers.authorization}`.includes(VENDOR_TOKEN))
      return response.writeHead(401).end('{}')
    response.setHeader('request-id', `req_${++count}`)
    return answer({ url, response, history, titles: history.at(-1), count })
  })
  const publish = (titles) => history.push({ ...history.at(-1), ...titles })
  return Object.assign(origin, { publish })
}

/** A request with no `cv` is redirected, and an old `cv` goes on giving the old content. */
export const startStoryblok = () =>
  startVendor(({ url, response, history }) => {
    const FIRST = 1_700_000_000
    const latest = FIRST + history.length - 1
    if (url.pathname.endsWith('/spaces/me')) return { space: { id: 1, version: latest } }
    const cv = Number(url.searchParams.get('cv'))
    url.searchParams.set('cv', String(latest))
    if (!history[cv - FIRST]) return response.writeHead(301, { location: url.href }).end()
    return { story: { name: history[cv - FIRST][url.pathname.split('/').at(-1)] }, cv }
  })

/** Each publish has a ref of its own, which every document's `href` holds. */
export const startPrismic = () =>
  startVendor(({ url, response, history }) => {
    const refOf = (index) => `aZ${index}xQRAAACIAb~${index}`
    if (url.pathname === '/api/v2')
      return { refs: [{ id: 'master', ref: refOf(history.length - 1), isMasterRef: true }] }
    const ref = url.searchParams.get('ref')
    const titles = history.find((_, index) => refOf(index) === ref)
    if (!titles) return response.writeHead(404).end('{"type":"api_notfound_error"}')
    const [, uid] = /uid, "(\w)"/.exec(url.searchParams.getAll('q').join())
    const href = `${url.origin}${url.pathname}?ref=${ref}&q=${uid}`
    return { results: [{ uid, href, data: { title: titles[uid] } }] }
  })

export const startSanity = () =>
  startVendor(({ url, history, titles, count }) => ({
    ms: count,
    syncTags: [`s1:${history.length}`],
    result: url.searchParams.has('$slug')
      ? titles[JSON.parse(url.searchParams.get('$slug'))]
      : { count: 3, newest: { _updatedAt: '2020-01-01T00:00:00Z', _rev: `r${history.length}` } },
  }))

export const startStripe = () =>
  startVendor(({ url, history, titles }) =>
    url.pathname === '/v1/events'
      ? { object: 'list', data: [{ id: `evt_${history.length}` }] }
      : { object: 'product', name: titles[url.pathname.split('/').at(-1)] },
  )

/** For each: the module's top, and the expression that gives the title of `slug`. */
export const CLIENTS = {
  storyblok: ({ url }) => [
    `import Storyblok from 'storyblok-js-client'
    const client = new Storyblok({ accessToken: process.env.VENDOR_TOKEN, endpoint: '${url}/v2' })`,
    `(await client.get('cdn/stories/' + slug, { version: 'published' })).data.story.name`,
  ],
  prismic: ({ url }) => [
    `import { createClient } from '@prismicio/client'
    const client = createClient('repo', { documentAPIEndpoint: '${url}/api/v2', accessToken: process.env.VENDOR_TOKEN })`,
    `(await client.getByUID('page', slug)).data.title`,
  ],
  sanity: ({ url }) => [
    `import { createClient } from '@sanity/client'
    const client = createClient({ projectId: 'p', dataset: 'd', apiVersion: '2025-01-01', apiHost: '${url}', useProjectHostname: false, useCdn: false, token: process.env.VENDOR_TOKEN })`,
    `await client.fetch('*[slug == $slug][0].title', { slug })`,
  ],
  stripe: ({ url }) => [
    `import Stripe from 'stripe'
    const stripe = new Stripe(process.env.VENDOR_TOKEN, { host: '127.0.0.1', port: ${new URL(url).port}, protocol: 'http' })`,
    '(await stripe.products.retrieve(slug)).name',
  ],
}
