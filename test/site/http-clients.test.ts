import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import https from 'node:https'
import { gzipSync } from 'node:zlib'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { liveSpace, renderedBy, TOKEN } from '../support/blog.js'
import { blogSpace, en, startContentful } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { startOrigin } from '../support/origin.js'
import { Project, REPO } from '../support/project.js'
import { appWith, at, config, pagesOf, route, shownIn } from '../support/slug-routes.js'

const SECRETS = {
  password: 'p@ss word/0123456789',
  inCode: 'written-in-the-code-0123456789',
  given: 'given-by-the-origin-0123456789',
  inFile: 'kept-in-a-file-0123456789',
}
const HOOK = `(await import('${REPO}/dist/lib/render/observe/http-clients.js')).observeHttpClients()`
const CERTIFICATE =
  'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1'

describeWith('openssl', 'clients on node:http, and values that may be secrets', (openssl) => {
  const data = {}
  let origin, secure, cms, space, project
  let refusals = 0

  beforeAll(async () => {
    origin = await startOrigin(({ url, method, headers, body }, response) => {
      const name = new URL(url, origin.url).pathname.slice(1)
      if (refusals > 0 && refusals--) return response.writeHead(429, { 'retry-after': '0' }).end()
      if (name === 'moved') return response.writeHead(302, { location: '/zipped' }).end()
      if (name === 'zipped')
        return response
          .setHeader('content-encoding', 'gzip')
          .end(gzipSync(JSON.stringify(data[name] ?? 'old')))
      if (name === 'header') return response.setHeader('x-word', data[name] ?? 'old').end()
      if (name === 'silent') return undefined
      if (name === 'token') return { access_token: SECRETS.given }
      if (name === 'signed')
        return response.writeHead(302, { location: `/own?token=${SECRETS.given}` }).end()
      if (name === 'challenge')
        return response.writeHead(401, { 'www-authenticate': 'Digest' }).end()
      if (name === 'login')
        return response.setHeader('set-cookie', ['id=visitor-7', '__cf_bm=1']).end()
      return method === 'POST' ? String(body) : (headers.cookie ?? data[name] ?? 'old')
    })
    space = blogSpace('Blog')
    cms = await startContentful({ s: space })
    project = appWith({}, ['axios', 'graphql-request-6'])
    execFileSync(openssl, CERTIFICATE.split(' '), { cwd: project.root, stdio: 'ignore' })
    const keys = { key: project.read('key.pem'), cert: project.read('cert.pem') }
    secure = https.createServer(keys, (_, response) => response.end(data.secure ?? 'old'))
    await once(secure.listen(0, '127.0.0.1'), 'listening')

    const posts = `() => ['post-0', 'post-1'].map((slug) => ({ slug }))`
    const axios = (body) =>
      route(body, { top: `import axios from 'axios'; const url = '${origin.url}'` })
    const fetched = (name, search, headers) =>
      `await (await fetch('${origin.url}/${name}?' + new URLSearchParams(${search}), { headers: ${headers} })).json()`
    project.write({
      'tenants.config.json': config(liveSpace(cms.url, 's')),
      'secrets/token.txt': SECRETS.inFile,
      [at('sdk')]: route(
        `(await client.getEntries({ content_type: 'post', 'fields.slug': slug })).items[0].fields.title`,
        {
          top: `import { createClient } from 'contentful'
          const client = createClient({ space: 's', accessToken: process.env.CMS_TOKEN, host: '${new URL(cms.url).host}', insecure: true })`,
          list: posts,
        },
      ),
      [at('graphql')]: route(
        `(await client.request('query ($slug: String) { postCollection(where: { slug: $slug }) { items { title } } }', { slug })).postCollection.items[0].title`,
        {
          top: `import { GraphQLClient } from 'graphql-request-6'
            const client = new GraphQLClient('${cms.url}/content/v1/spaces/s', { headers: { authorization: 'Bearer ' + process.env.CMS_TOKEN } })`,
          list: posts,
        },
      ),
      [at('axios')]: axios(
        `slug === 'x' ? (await axios(url + '/moved')).data : (await axios(url + '/header')).headers['x-word']`,
      ),
      [at('secure')]: route(
        `await text(await new Promise((resolve) => get('https://127.0.0.1:${secure.address().port}', resolve)))`,
        { top: `import { get } from 'node:https'; import { text } from 'node:stream/consumers'` },
      ),
      [at('constants')]: route(
        fetched(
          'constants',
          `{ key: slug === 'x' ? 'footer' : slug }`,
          `{ 'x-tenant-id': tenant + '-' + locale, 'X-Environment': 'main' }`,
        ),
      ),
      [at('secrets')]: route(
        fetched(
          'secrets',
          '{ access_token: process.env.CMS_PASSWORD }',
          `{ authorization: 'Basic ' + btoa('editor:' + process.env.CMS_PASSWORD), 'x-sign': 'users API-Key ' + process.env.CMS_TOKEN,
            'x-api-key': '${SECRETS.inCode}', 'x-bypass': '${SECRETS.inCode}', 'x-other': readFileSync('secrets/token.txt', 'utf8') }`,
        ),
        { top: `import { readFileSync } from 'node:fs'` },
      ),
      [at('passed')]: axios(
        `slug === 'x' ? (await axios.post(url + '/write', { said: 'written' })).data : (await axios(url + '/own', { headers: { cookie: (await axios(url + '/login')).headers['set-cookie'][0] } })).data`,
      ),
    })
    project.env = {
      CMS_TOKEN: TOKEN,
      CMS_PASSWORD: SECRETS.password,
      NODE_EXTRA_CA_CERTS: project.path('cert.pem'),
      MULTITENANT_LAG_SECONDS: '0',
    }
    await project.build()
  })
  afterAll(() => Promise.all([origin.close(), cms.close(), secure.close().closeAllConnections()]))

  it("answer Contentful's SDK from the mirror, and pass a write and a cookie on", () => {
    expect(cms.drain().filter((url) => url.includes('/entries'))).toEqual([])
    expect([
      shownIn(project, 'sdk', 'post-1'),
      shownIn(project, 'passed'),
      shownIn(project, 'passed', 'y'),
    ]).toEqual(['Blog post 1', '{&quot;said&quot;:&quot;written&quot;}', 'id=visitor-7'])
  })

  it("behave as Node's own do", async () => {
    const outcomes = `const url = '${origin.url}/'
      const ask = (name, options, write = (request) => request.end()) => new Promise((resolve) => {
        const events = []
        const request = http.request(url + name, options, (reply) => reply.on('data', (text) => events.push(String(text))).on('end', () => {
          events.push(reply.statusCode, reply.headers.location, reply.headers['www-authenticate'])
          if (!request.writableEnded) request.destroy()
        }))
        request.on('timeout', () => request.destroy(new Error('Timed out'))).on('error', ({ message }) => events.push(message))
        write(request.on('close', () => setImmediate(resolve, events)))
      })
      const post = { method: 'POST', headers: { 'content-length': 2 } }
      return Promise.all([
        ...['plain', 'token', 'signed', 'challenge'].map((name) => ask(name, {})),
        ask('silent', { timeout: 300 }),
        ask('silent', { ...post, timeout: 300 }, (request) => request.end('{}')),
        ask('unended', post, (request) => request.write('{}')),
      ])`
    const scratch = new Project()
    const run = async (first) =>
      (await scratch.script(`${first}; const http = await import('node:http'); ${outcomes}`)).value
    const plain = await run('')
    expect([plain[4], plain[6][0]]).toEqual([['Timed out'], '"{}"'])
    expect(await run(HOOK)).toEqual(plain)
    expect([
      scratch.filesWith('/plain', '.next/cache').length,
      scratch.filesWith(SECRETS.given),
    ]).toEqual([1, []])
  })

  it("go through the network's proxy, also where the client has signed in to it", async () => {
    const proxy = await startOrigin(({ url, headers }) => [url, headers['proxy-authorization']])
    const { value } = await project
      .script(`${HOOK}; return (await (await import('axios')).default('${origin.url}/far')).data`, {
        HTTP_PROXY: proxy.url.replace('//', '//user:pass@'),
      })
      .finally(() => proxy.close())
    expect(value).toEqual([`${origin.url}/far`, `Basic ${btoa('user:pass')}`])
  })

  it('reuse all other pages, and count every request and each 429', async () => {
    origin.drain()
    refusals = 3
    const { tenants, neverReused, requests, throttled } = await project.json(['build'])
    expect([tenants[0].rendered, neverReused.map(({ route }) => route)]).toEqual([
      2,
      Array(neverReused.length).fill('/[tenant]/[locale]/passed/[slug]'),
    ])
    // One went to the secure server.
    expect(requests).toBe(origin.drain().length + cms.drain().length + 1)
    expect(throttled).toEqual({ [origin.url]: 3 })
    refusals = 2
    expect((await project.cli(['build'])).stdout).toContain(
      `${origin.url} answered 2 requests with 429`,
    )
  })

  it('write no secret down, in any spelling', () => {
    const { password, inCode, inFile } = SECRETS
    const spellings = [
      password,
      encodeURIComponent(password),
      btoa(`editor:${password}`),
      '0123456789',
    ]
    for (const secret of [TOKEN, inCode, inFile, ...spellings])
      expect(
        project
          .filesWith(secret, '.next/cache/multitenant/sites/a')
          .filter((name) => name.endsWith('.json')),
      ).toEqual([])
    for (const secret of [TOKEN, inFile, ...spellings.slice(0, 3)])
      expect(project.filesWith(secret, '.next/cache/multitenant')).toEqual([])
  })

  it('render only the pages of an edit', async () => {
    space.publish('post', 'post1', { title: en('Edited') })
    Object.assign(data, { header: 'new', secrets: 'new' })
    expect((await renderedBy(project)).rendered).toEqual(
      [
        '/a/en/axios/y',
        '/a/en/graphql/post-1',
        '/a/en/sdk/post-1',
        ...pagesOf('passed', 'secrets'),
      ].sort(),
    )
    Object.assign(data, { zipped: 'new', secure: 'new', constants: 'new' })
    expect((await project.json(['build'])).tenants[0].rendered).toBe(7)
    const pages = [['axios', 'x'], ['axios', 'y'], ['secure'], ['constants'], ['secrets']]
    expect(pages.map((page) => shownIn(project, ...page))).toEqual(pages.map(() => 'new'))
    expect(['sdk', 'graphql'].map((name) => shownIn(project, name, 'post-1'))).toEqual([
      'Edited',
      'Edited',
    ])
  })
})
