import fs from 'node:fs'
import { pathToFileURL } from 'node:url'
import { beforeAll, describe, expect, it } from 'vitest'
import { decodeRecord } from '../../lib/deploy/s3/record.js'
import { Packs } from '../../lib/reuse/packs.js'
import { readSiteState } from '../../lib/reuse/state.js'
import { HEADS, toHeads } from '../../lib/store/heads.js'
import { openObjects } from '../../lib/store/objects.js'
import { Transfer } from '../../lib/store/transfer.js'
import { TOKEN } from '../support/blog.js'
import { builtSite } from '../support/built-site.js'
import { Project } from '../support/project.js'

// Each folder of samples was written by a release, and never changes.
describe.each(
  fs.readdirSync(`${import.meta.dirname}/samples`).filter((name) => /^v\d+$/.test(name)),
)('what was stored as %s', (version) => {
  const samples = `${import.meta.dirname}/samples/${version}`
  let project
  const offline = async (body) =>
    (await project.script(body, { MULTITENANT_OFFLINE: '1', CMS_TOKEN: TOKEN })).value

  beforeAll(() => {
    project = new Project({
      'tenants.config.json': fs.readFileSync(`${samples}/tenants.config.json`),
      'out/.manifests/alpha.json': fs.readFileSync(`${samples}/manifest.json`),
    })
    fs.cpSync(`${samples}/cache`, project.path('.next/cache/multitenant'), { recursive: true })
  })

  it('opens: the config', async () => {
    expect((await project.json(['check'])).tenants).toEqual(['alpha'])
  })

  it('opens: cache entries, under the same keys', async () => {
    expect(await project.json(['cache', '--verify'])).toEqual({ verified: 8, damaged: [] })
    const [{ url }] = (await project.json(['cache', '--list', '--tag', 't'])).entries
    const values = await offline(
      `return [await cachedFetch('${url.replace('REDACTED', 'sample-secret')}', { locale: 'de' }), await lib.createTenantCache(lib.createTenantRegistry(), 'alpha').get('k')]`,
    )
    expect(values).toEqual([{ next: '/list?token=sample-secret' }, { n: 1 }])
  })

  it('opens: the mirror', async () => {
    const { url } = JSON.parse(project.read('tenants.config.json')).tenants.alpha.contentful
    const reply = await offline(
      `return cachedFetch('${url}/spaces/alpha/entries?content_type=post&fields.title=Alpha entrada 0&locale=es-US&access_token=${TOKEN}')`,
    )
    expect(reply).toMatchObject({
      items: [{ fields: { body: expect.stringContaining('Spanish') } }],
      includes: { Entry: [{ fields: { name: 'Alpha author 0' } }] },
    })
  })

  it('opens: the build state and its packs', async () => {
    expect((await project.json(['why', '/es-US/post-0'])).pages).toMatchObject([
      { reason: { cause: 'first build' }, reads: [{ kind: 'local' }, { kind: 'local' }] },
    ])
    const packs = new Packs({ run: project }, project.path('.next/cache/multitenant/sites/alpha'))
    expect(
      packs
        .read(
          readSiteState(project.root, 'alpha').pages['/alpha/es-US/post-0'].files[
            'es-US/post-0.html'
          ],
        )
        .toString(),
    ).toContain('<h1>Alpha entrada 0</h1>')
    packs.close()
  })

  it('opens: the manifest and the deploy record', async () => {
    await project
      .write({
        'out/alpha/404.html': '',
        'out/alpha/en-US/404.html': '',
        'out/alpha/es-US/404.html': '',
      })
      .json(['deploy', 'netlify'])
    expect(project.read('out/alpha/_redirects')).toContain('/es-US/* /es-US/404.html 404')
    expect(decodeRecord(fs.readFileSync(`${samples}/deploy-record.json`))).toMatchObject({
      tenant: 'alpha',
      retired: ['_next/static/chunks/old.js'],
    })
  })
})

it('opens a site and a mirror in version 1 of the store', async () => {
  const project = new Project()
  const objects = await openObjects(pathToFileURL(`${import.meta.dirname}/samples/v1-store`).href)
  const transfer = new Transfer(objects, project.path('.next/cache/multitenant'))
  const heads = toHeads(await objects.list(HEADS))
  for (const head of heads) await transfer.download(await transfer.listingOf(head), /^$/)
  expect([heads.map(({ unit }) => unit.split('/')[0]), transfer.hasDamage]).toEqual([
    ['site', 'mirror'],
    false,
  ])
  const packs = new Packs({ run: project }, project.path('.next/cache/multitenant/sites/alpha'))
  const { files } = readSiteState(project.root, 'alpha').pages['/alpha/es-US/post-0']
  expect(packs.read(files['es-US/post-0.html']).toString()).toContain('<h1>Alpha entrada 0</h1>')
  packs.close()
})

it('guards a site by version 1 of the record of pages deployed to a host', async () => {
  const project = new Project(builtSite('a', {}, ['index']))
  const sample = `${import.meta.dirname}/samples/v1-hosts/deployed`
  fs.cpSync(sample, project.path('.deploy/deployed'), { recursive: true })
  const { code, output } = await project.cli(['deploy', 'netlify', '--max-removed', '1'])
  expect([code, output]).toEqual([1, expect.stringMatching(/removes? 2 of/)])
})
