import { describe, expect, it, onTestFinished } from 'vitest'
import { builtSite } from '../support/built-site.js'
import { startCloudflare } from '../support/hosts/cloudflare.js'
import { startNetlify } from '../support/hosts/netlify.js'
import { Project } from '../support/project.js'

const everywhere = (headers) => ['/', '/*'].map((source) => ({ source, headers }))
const OWN = `/*
  Content-Security-Policy: default-src 'self'
  Access-Control-Allow-Origin: *
  X-Joined: all
/open/*
  ! Content-Security-Policy
/about
  X-Joined: about
  X-Frame-Options: SAMEORIGIN
/
  X-Home: 1
`

describe("a project's own _headers", () => {
  const withOwn = () =>
    new Project({
      ...builtSite(
        'a',
        {
          headers: [
            ...everywhere({ 'access-control-allow-origin': '*', 'x-frame-options': 'DENY' }),
            { source: '/about', headers: { 'x-about': '1' } },
          ],
        },
        ['index', 'about', 'deep/page', 'open/page'],
      ),
      'out/a/_headers': OWN,
    })

  it('still apply on Cloudflare beside rules for the same paths, however often it is deployed', async () => {
    const project = withOwn()
    await project.json(['deploy', 'cloudflare'])
    const first = project.read('out/a/_headers')
    const host = await startCloudflare(project)
    onTestFinished(host.stop)
    expect(project.read('out/a/_headers')).toBe(first)
    const headersAt = async (path) => (await host.ask('a.example.com', path)).headers
    const ours = { 'access-control-allow-origin': '*', 'x-frame-options': 'DENY' }
    const all = { ...ours, 'content-security-policy': "default-src 'self'", 'x-joined': 'all' }
    expect(await headersAt('/')).toMatchObject({ ...all, 'x-home': '1' })
    expect(await headersAt('/deep/page')).toMatchObject(all)
    expect(await headersAt('/about')).toMatchObject({
      ...all,
      'x-joined': 'all, about',
      'x-about': '1',
    })
    const open = await headersAt('/open/page')
    expect([open, open['content-security-policy']]).toEqual([
      expect.objectContaining(ours),
      undefined,
    ])

    await project.json(['deploy', 'netlify'])
    expect(project.read('out/a/_headers').startsWith(OWN)).toBe(true)
  })

  it.each(['nginx', 'vercel'])('get a warning from %s, which ignores them', async (target) => {
    expect((await withOwn().cli(['deploy', target])).stdout).toContain(
      "doesn't read public/_headers",
    )
  })
})

describe('Netlify', () => {
  it('has each rule in lower case too, unless it would then loop or hide a page', async () => {
    const moved = (source, destination) => ({ source, destination, status: 301 })
    const project = new Project(
      builtSite(
        'a',
        {
          redirects: [
            moved('/en-US/old/:Slug', '/en-US/new/:Slug'),
            moved('/About', '/about'),
            moved('/Docs/*', '/docs/:splat'),
            moved('/Team', '/people'),
          ],
          headers: [{ source: '/en-US/:page', headers: { 'x-one': '1' } }],
          notFound: [
            { prefix: '/en-US', file: 'en-US/404.html' },
            { prefix: '', file: '404.html' },
          ],
        },
        ['en-US/404', 'about', 'team', 'docs/a'],
      ),
    )
    const host = await startNetlify(project)
    const at = (path) => host.ask('a.example.com', path)
    expect([at('/en-us/old/x').headers.location, at('/en-us/missing').text]).toEqual([
      '/en-US/new/x',
      'a en-US/404',
    ])
    expect(['/about', '/team', '/docs/a'].map((path) => at(path).status)).toEqual([200, 200, 200])
    expect(project.read('out/a/_headers')).toMatch(/^\/en-us\/:\w+\n {2}X-One: 1/m)
  })
})

describe('Cloudflare', () => {
  it('takes as many redirects as its limit, and names those that then miss a final slash', async () => {
    const redirects = Array.from({ length: 2000 }, (_, index) => ({
      source: `/s${index}`,
      destination: '/',
      status: 301,
    }))
    const { tenants } = await new Project(builtSite('a', { redirects })).json([
      'deploy',
      'cloudflare',
    ])
    expect(tenants[0].warnings).toEqual([expect.stringContaining('not redirected: /s0/, /s1/')])
  })

  it('names a rule that it can match only in one spelling', async () => {
    const redirects = [{ source: '/a%3Ab', destination: '/', status: 301 }]
    const { stdout } = await new Project(builtSite('a', { redirects })).cli([
      'deploy',
      'cloudflare',
    ])
    expect(stdout).toContain('only where a request encodes it: /a%3Ab')
  })

  it("names a Worker after its tenant, or as --name says, and never gives two sites one's", async () => {
    const project = new Project({ ...builtSite('a'), ...builtSite('B_c') })
    const names = async (...flags) =>
      (await project.json(['deploy', 'cloudflare', ...flags])).tenants.map(
        ({ tenant }) => JSON.parse(project.read(`.deploy/cloudflare/${tenant}.json`)).name,
      )
    const [other, plain] = await names()
    expect([plain, other]).toEqual(['a', expect.stringMatching(/^b-c-\w{8}$/)])
    expect(await names('--name', '{tenant}-staging')).toEqual([`${other}-staging`, 'a-staging'])
    expect(await names('--name', 'only', '--tenant', 'a')).toEqual(['only'])
    const refusal = async (name) =>
      (await project.cli(['deploy', 'cloudflare', '--name', name])).stderr
    expect(await refusal('one')).toContain('Put {tenant} in --name')
    expect(await refusal('No Good {tenant}')).toContain("can't name a Worker")
  })
})

it("keeps a draft site off the host's own public address, or warns of it", async () => {
  const project = new Project({
    ...builtSite('live'),
    ...builtSite('drafts', { isDraft: true }),
    ...builtSite('there', { isDraft: true, domains: { production: ['there.team.workers.dev'] } }),
  })
  await project.json(['deploy', 'cloudflare'])
  const addresses = ['live', 'drafts', 'there']
    .map((tenant) => JSON.parse(project.read(`.deploy/cloudflare/${tenant}.json`)))
    .map((config) => [config.workers_dev, config.preview_urls])
  expect(addresses).toEqual([
    [undefined, undefined],
    [false, false],
    [true, false],
  ])
  const { tenants } = await project.json(['deploy', 'netlify'])
  const warned = tenants.filter(({ warnings }) => warnings.join().includes('netlify.app'))
  expect(warned.map(({ tenant }) => tenant)).toEqual(['drafts', 'there'])
})
