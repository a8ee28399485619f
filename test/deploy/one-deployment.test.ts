import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { builtSite, withoutSite } from '../support/built-site.js'
import { startWorker } from '../support/hosts/cloudflare.js'
import { startVercel } from '../support/hosts/vercel.js'
import { until } from '../support/origin.js'
import { configWith, hashTree, Project } from '../support/project.js'

const at = (...production) => ({ domains: { production, staging: ['staging.test'] } })
const SITES = {
  ...builtSite('a', at('a.example.com', 'www.a.test:8443'), ['index', 'page']),
  ...builtSite('a-b', { domains: { production: ['*.example.com'] } }, ['index', 'secret']),
  ...builtSite('c', { domains: { production: ['*.c.example.com'] } }, ['index']),
}

describe.each([
  ['the Worker', startWorker],
  ['Vercel', startVercel],
])('%s', (_, start) => {
  let host
  beforeAll(async () => void (host = await start(new Project(SITES))))
  afterAll(() => host.stop())

  it('finds the site by its exact domain, then by the longest wildcard', async () => {
    const expected = {
      'a.example.com': 'a index',
      'www.a.test': 'a index',
      'x.a.example.com': 'a-b index',
      'example.com': 'a-b index',
      'x.y.c.example.com': 'c index',
    }
    for (const [name, text] of Object.entries(expected))
      expect((await host.ask(name, '/')).text, name).toBe(text)
  })

  it("gives no host another's files, and an unknown host none", async () => {
    const paths = [
      '/a-b/secret',
      '/../a-b/secret',
      '/%2e%2e/a-b/secret.html',
      '/..%2fa-b%2fsecret',
      '/x/../../a-b/secret',
      '/..\\a-b\\secret',
      '//a-b/secret',
      '/-/a-b/secret',
      '/.multitenant-deploy.json',
    ]
    for (const name of [
      'a.example.com',
      'staging.test',
      'a.example.com.other.test',
      'aXexample.com',
    ])
      for (const path of [...paths, ...(name === 'a.example.com' ? [] : ['/', '/a/page'])]) {
        const { status, text = '' } = await host.ask(name, path)
        expect([status, text.includes('secret')], name + path).toEqual([404, false])
      }
  })
})

describe('the Worker', () => {
  let project, host
  const text = async (name, path) => (await host.ask(name, path)).text
  beforeAll(async () => {
    const responses = [
      { status: 201, headers: { 'content-type': 'application/json' }, files: ['made'] },
    ]
    project = new Project({ ...builtSite('a', { responses }, ['index']), 'out/a/made': '{}' })
    host = await startWorker(project)
  })
  afterAll(() => host.stop())

  it("sends a handler's status, and answers conditions, ranges and other methods", async () => {
    const ask = (options, path = '/') => host.ask('a.example.com', path, options)
    const { etag } = (await ask()).headers
    expect(await ask({}, '/made')).toMatchObject({ status: 201, text: '{}' })
    expect(await ask({ headers: { 'if-none-match': `W/${etag}` } })).toMatchObject({
      status: 304,
      text: '',
    })
    for (const [range, part, where] of [
      ['2-4', 'ind', '2-4'],
      ['5-', 'ex', '5-6'],
      ['-3', 'dex', '4-6'],
    ])
      expect(await ask({ headers: { range: `bytes=${range}` } })).toMatchObject({
        status: 206,
        text: part,
        headers: { 'content-range': `bytes ${where}/7` },
      })
    expect((await ask({ headers: { range: 'bytes=2-4', 'if-range': '"old"' } })).status).toBe(200)
    expect(await ask({ method: 'HEAD' })).toMatchObject({ status: 200, text: '' })
    expect((await ask({ method: 'POST' })).status).toBe(405)
    expect([
      (await ask({}, '/%zz')).status,
      (await ask({}, `/${'x'.repeat(2000)}`)).status,
    ]).toEqual([400, 404])
  })

  it('serves new tenants, pages, rules and domains with no new Worker', async () => {
    const published = hashTree(project.path('.deploy/worker'))
    project.write({
      ...builtSite('a', at('a.example.com', 'moves.test', 'goes.test'), ['index', 'next.js']),
      ...builtSite('b', {}, ['index']),
    })
    await host.deploy()
    expect(hashTree(project.path('.deploy/worker'))).toEqual(published)
    expect([await text('b.example.com', '/'), await text('moves.test', '/next.js')]).toEqual([
      'b index',
      'a next.js',
    ])

    // The domain's new tenant is deployed first, and neither deploy has the flag.
    const redirects = [{ source: '/old', destination: '/', status: 301 }]
    project.write({
      ...builtSite('a', { redirects }, ['index']),
      ...builtSite('b', at('moves.test'), ['index']),
    })
    for (const tenant of ['b', 'a']) await host.deploy('--tenant', tenant)
    await until(async () => (await text('moves.test', '/')) === 'b index')
    await until(async () => (await host.ask('a.example.com', '/old')).status === 301)
    expect((await host.ask('goes.test', '/')).status).toBe(404)
  })

  it('keeps its domains through a deploy for staging, with no domain, or of an empty renamed site', async () => {
    const refusal = (...flags) => host.deploy(...flags).then(() => 'deployed', String)
    for (const flags of [['--worker'], []])
      expect(await refusal('--tenant', 'b', '--environment', 'staging', ...flags)).toContain(
        'serves the "production" domains',
      )
    project.write(builtSite('b', { domains: {} }, ['index']))
    expect(await refusal('--tenant', 'b')).toContain('no domain in "production"')
    project.write({ ...withoutSite('b'), ...builtSite('renamed', at('moves.test')) })
    expect(await refusal('--tenant', 'renamed', '--max-removed', '0')).toContain('removes 1 of 1')
    project.write({ 'out/a/early.html': 'too early' })
    expect(await refusal('--tenant', 'a', '--tenant', 'renamed', '--max-removed', '0')).toContain(
      'removes 1 of 1',
    )
    expect([await text('moves.test', '/'), await text('a.example.com', '/early')]).toEqual([
      'b index',
      'a 404',
    ])
  })

  it("gets a site's new rules from a deploy that spells its place out", async () => {
    project.write(
      builtSite('a', { redirects: [{ source: '/new', destination: '/', status: 302 }] }, ['index']),
    )
    await host.deployTo('s3://sites/live/a', '--tenant', 'a')
    await until(async () => (await host.ask('a.example.com', '/new')).status === 302)
  })

  it('needs {tenant} in the key, and a domain', async () => {
    const refusal = async (...flags) =>
      (await project.cli(['deploy', ...flags, '--worker', '--tenant', 'a'])).stderr
    expect(await refusal('s3://{tenant}')).toContain('Put {tenant} after its name')
    expect(await refusal('s3://sites/{tenant}', '--environment', 'x')).toContain('no domain in "x"')
    expect(await refusal('netlify')).toContain('--worker serves a bucket')
  })
})

describe('deploy vercel', () => {
  const many = (count, manifest) =>
    new Project(
      Object.assign(
        {},
        ...Array.from({ length: count }, (_, index) =>
          builtSite(`site-${index}`, manifest(index), ['index']),
        ),
      ),
    )
  const moved = (source) => ({ source, destination: '/', status: 301 })

  it('fits 1,000 tenants, which share the routes of the rules that they share', async () => {
    const host = await startVercel(
      many(1000, (index) => ({
        redirects: [...(index % 2 ? [moved('/odd')] : []), moved('/all')],
        headers: [{ source: '/', headers: { 'x-group': String(index % 3) } }],
      })),
    )
    expect(host.routes.length).toBeLessThan(1050)
    for (const index of [0, 1, 500, 998, 999]) {
      const ask = (path) => host.ask(`site-${index}.example.com`, path)
      expect([
        ask('/').text,
        ask('/').headers['x-group'],
        ask('/all').status,
        ask('/odd').status,
        ask('/x').text,
      ]).toEqual([
        `site-${index} index`,
        String(index % 3),
        301,
        index % 2 ? 301 : 404,
        `site-${index} 404`,
      ])
    }
  })

  it('refuses more routes than Vercel takes, and writes nothing', async () => {
    const project = many(1, () => ({
      redirects: Array.from({ length: 2045 }, (_, index) => moved(`/${index}`)),
    }))
    expect([(await project.cli(['deploy', 'vercel'])).stderr, project.has('.vercel')]).toEqual([
      expect.stringContaining('over the limit of 2048'),
      false,
    ])
  })

  it('keeps the cache, drops old files, and takes no site down unasked', async () => {
    const project = new Project({
      ...builtSite('a', {}, ['x']),
      ...builtSite('b', {}, ['x']),
      'tenants.config.json': configWith({ a: {}, b: {} }),
    })
    await project.json(['deploy', 'vercel'])
    expect(JSON.parse(project.read('.vercel/output/config.json')).cache).toContain('.next/cache/**')
    const deploy = (...flags) => project.write(withoutSite('b')).cli(['deploy', 'vercel', ...flags])
    expect((await deploy()).stderr).toContain('"b" is not built')
    expect((await deploy('--tenant', 'a', '--max-removed', '50%')).stderr).toContain(
      'b: the deploy removes 1 of 1',
    )
    expect([
      (await deploy('--tenant', 'a')).stdout,
      project.has('.vercel/output/static/b'),
    ]).toEqual([expect.stringContaining('Warning: "b" was deployed before'), false])
  })
})

describe('deploy vercel, beside the files of the Vercel CLI', () => {
  const withConfig = (config, manifest = {}, pages = ['index', 'page']) =>
    new Project({ ...builtSite('a', manifest, pages), 'vercel.json': config })

  it('keeps builds.json, and drops the functions of an earlier build', async () => {
    const project = withConfig({}).write({
      '.vercel/output/builds.json': '{}',
      '.vercel/output/functions/a.func/index.js': '',
    })
    await project.json(['deploy', 'vercel'])
    expect(
      ['builds.json', 'functions'].map((name) => project.has(`.vercel/output/${name}`)),
    ).toEqual([true, false])
  })

  it('serves the staging domains in a preview, as the build does, unless it is told otherwise', async () => {
    const project = withConfig({}, at('a.example.com'))
    project.env.VERCEL_ENV = 'preview'
    expect((await startVercel(project)).ask('staging.test', '/').text).toBe('a index')
    expect(
      (await startVercel(project, '--environment', 'production')).ask('staging.test', '/').status,
    ).toBe(404)
  })

  it.each([
    [false, ['index', 'page'], '/page/', '/page'],
    [true, ['index', 'page/index'], '/page', '/page/'],
  ])(
    'lets redirects, headers and trailingSlash: %s see the public path',
    async (trailingSlash, pages, other, page) => {
      const headers = [
        { source: '/page(.*)', headers: [{ key: 'X-Frame-Options', value: 'DENY' }] },
      ]
      const redirects = [{ source: '/old/:name(.*)', destination: '/:name' }]
      const { ask } = await startVercel(
        withConfig(
          { trailingSlash, cleanUrls: true, headers, redirects },
          { trailingSlash },
          pages,
        ),
      )
      expect(ask('a.example.com', '/').text).toBe('a index')
      expect(ask('a.example.com', page)).toMatchObject({
        status: 200,
        headers: { 'x-frame-options': 'DENY' },
      })
      for (const from of [other, `/old${page}`])
        expect(ask('a.example.com', from).headers.location, from).toBe(page)
    },
  )

  it.each([
    [{ trailingSlash: true }, 'would make /page unreachable'],
    [{ trailingSlash: false }, 'would make /folder/ unreachable'],
    [{ rewrites: [{ source: '/x/:rest*', destination: '/:rest*' }] }, '"rewrites" in vercel.json'],
    [{ routes: [{ src: '/x', dest: '/' }] }, '"routes" in vercel.json'],
  ])('refuses %j, and writes nothing', async (config, message) => {
    const project = withConfig(`\ufeff${JSON.stringify(config)}\r\n`, {}, ['page', 'folder/index'])
    expect([(await project.cli(['deploy', 'vercel'])).stderr, project.has('.vercel')]).toEqual([
      expect.stringContaining(message),
      false,
    ])
  })
})
