import fs from 'node:fs'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { startBlog } from '../support/blog.js'
import { builtSite, withoutSite } from '../support/built-site.js'
import { blogSpace, en } from '../support/contentful.js'
import { serveNginx } from '../support/hosts/nginx.js'
import { describeWith } from '../support/needs.js'
import { freePort, until } from '../support/origin.js'
import { configWith, hashTree, Project, succeeded } from '../support/project.js'
import { S3_ENV, startStore } from '../support/store.js'

let store
beforeAll(async () => void (store = await startStore()))
afterAll(() => store.stop())

const pages = (count) => Array.from({ length: count }, (_, index) => `page${index}`)
const inBucket = (folder) => [`s3://sites/${folder}/{tenant}`, '--endpoint', store.url]

it('warns in the build that empties a site, and refuses it on every target many builds later', async () => {
  const { cms, spaces, project } = await startBlog({}, { alpha: blogSpace('Alpha', { posts: 12 }) })
  onTestFinished(cms.close)
  Object.assign(project.install(['@aws-sdk/client-s3']).env, S3_ENV)
  const targets = [['cloudflare'], ['netlify'], ['vercel'], ['nginx'], inBucket('blog')]
  await project.build()
  for (const target of targets) await project.json(['deploy', ...target])

  spaces.alpha.unpublish('post11')
  expect((await project.json(['build'])).warnings).toEqual([])
  for (let index = 0; index < 11; index++) spaces.alpha.unpublish(`post${index}`)
  expect((await project.json(['build'])).warnings).toContainEqual(
    expect.stringMatching(/^alpha: This build removes 44 of \d+ pages/),
  )
  for (const id of ['menu', 'author0', 'author1']) spaces.alpha.unpublish(id)
  expect((await project.next(['build']).done).output).toContain('There is no published entry in')
  spaces.alpha.publish('menu', 'menu', { title: en('Menu') })
  await project.build()
  // As on a new runner.
  project.write({ '.deploy': null, '.vercel': null })
  const stored = await store.keys('blog/')
  for (const target of targets) {
    const { code, stderr } = await project.cli(['deploy', ...target, '--max-removed', '50%'])
    expect([code, stderr], target[0]).toEqual([
      1,
      expect.stringMatching(/alpha: the deploy removes 48 of/),
    ])
  }
  expect([
    await store.keys('blog/'),
    ...['.deploy', '.vercel', 'out/alpha/_headers'].filter((name) => project.has(name)),
  ]).toEqual([stored])
  for (const target of targets)
    expect((await project.cli(['deploy', ...target])).stdout, target[0]).toContain(
      'Warning: This deploy removes 48 of',
    )
})

describe.each(['netlify', 's3'])('--max-removed on %s', (host) => {
  it('takes a count or a share, for each site, and changes no site if one is over it', async () => {
    const project = new Project({
      ...builtSite('a', {}, pages(4)),
      ...builtSite('b', {}, pages(10)),
    })
    project.env = S3_ENV
    const target = host === 's3' ? inBucket('limits') : [host]
    const deploy = (limit, ...flags) =>
      project.cli(['deploy', ...target, '--max-removed', limit, ...flags])
    expect(succeeded(await deploy('0')).stdout.includes('nothing to compare with')).toBe(
      host !== 's3',
    )
    // New pages make up for none that are lost.
    project.write({
      ...builtSite('a', {}, pages(5)),
      ...builtSite('b', {}, [...pages(8), 'x', 'y']),
      '.next': null,
    })
    const before = [await store.keys('limits/'), hashTree(project.root)]
    const codes = []
    for (const limit of ['1', '19.9%', 'many', '101%']) codes.push((await deploy(limit)).code)
    for (const limit of ['2', '20%']) codes.push((await deploy(limit, '--dry-run')).code)
    expect([codes.map(Boolean), await store.keys('limits/'), hashTree(project.root)]).toEqual([
      [true, true, true, true, false, false],
      ...before,
    ])
    succeeded(await deploy('2'))
    succeeded(await deploy('0'))
  })
})

it("says that the guard can't protect a site that nginx serves from out/", async () => {
  const deploy = (...flags) =>
    new Project(builtSite('a')).cli(['deploy', 'nginx', '--max-removed', '0', ...flags])
  expect((await deploy()).stdout).toContain('With --root it prevents one')
  expect((await deploy('--root', '/srv')).stdout).not.toContain('With --root')
})

describe('a renamed tenant', () => {
  const domains = { production: ['site.example.com'] }
  const rename = (project) =>
    project.write({ ...withoutSite('early'), ...builtSite('later', { domains }, ['index']) })

  it.each([
    ['s3', 's3://sites/renamed/early/ holds the site of "early"'],
    ['cloudflare', 'Its Worker still serves'],
    ['netlify', 'Its Netlify site still serves'],
    ['vercel', '"early" was deployed before'],
  ])('is reported on %s', async (host, notice) => {
    const project = new Project(builtSite('early', { domains }, ['index']))
    const deploy = () =>
      project.json(['deploy', ...(host === 's3' ? inBucket('renamed') : [host])], S3_ENV)
    expect((await deploy()).warnings).toEqual([])
    rename(project)
    expect([(await deploy()).warnings, project.has('.deploy/cloudflare/early.json')]).toEqual([
      [expect.stringContaining(notice)],
      false,
    ])
  })

  it.each([
    ['with', configWith({ a: {}, b: {}, c: {} })],
    ['without', null],
  ])(
    'is not mistaken for one that another job builds, or for staging, %s a config',
    async (name, config) => {
      const project = new Project({
        ...builtSite('a'),
        ...builtSite('b'),
        'tenants.config.json': config,
      })
      const targets = [inBucket(name), ['nginx']]
      for (const target of [
        [`s3://sites/${name}/{tenant}-staging`, '--endpoint', store.url],
        ...targets,
      ])
        await project.json(['deploy', ...target], S3_ENV)
      project.write({ ...withoutSite('a'), ...builtSite('c') })
      for (const target of targets) {
        const { warnings, tenants } = await project.json(['deploy', ...target], S3_ENV)
        expect([warnings, JSON.stringify(tenants).includes('rm -f')]).toEqual([[], false])
      }
      expect(project.has('.deploy/nginx/a.conf')).toBe(true)
    },
  )

  describeWith('nginx', 'on nginx', (nginx) =>
    describeWith('rsync', 'with --root', () => {
      it.each([
        ['the same folder', {}],
        ['a new checkout', { '.deploy': null, '.next': null }],
      ])('is served under its new name after the printed command, from %s', async (_, lost) => {
        const port = await freePort()
        const server = new Project({
          'conf.d/theirs.conf': `server { listen 127.0.0.1:${port}; server_name theirs; }`,
        })
        const host = await serveNginx(server, nginx, port, server.path('conf.d/*.conf'))
        onTestFinished(host.stop)
        const project = new Project(builtSite('early', { domains }, ['index', 'dropped']))
        async function publish() {
          const flags = ['--listen', `127.0.0.1:${port}`, '--root', server.path('www dir')]
          const { command } = (await project.json(['deploy', 'nginx', ...flags])).tenants[0]
          const script = `sudo() { "$@"; }; nginx() { ${nginx} ${host.flags.join(' ')} "$@"; }
            ${command.replaceAll('/etc/nginx/conf.d/', server.path('conf.d/'))}`
          succeeded(await project.start(['-c', script], {}, 'sh').done)
        }
        const shows = (text) =>
          until(async () => (await host.ask('site.example.com', '/')).text === text)
        await publish()
        await shows('early index')
        rename(project).write(lost)
        await publish()
        await shows('later index')
        expect([
          fs.readdirSync(server.path('conf.d')),
          project.has('.deploy/nginx/early.conf'),
        ]).toEqual([['later.conf', 'theirs.conf'], false])
      })
    }),
  )
})
