import fs from 'node:fs'
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest'
import { prepareWorker } from '../../dist/lib/deploy/cloudflare/worker.js'
import { builtSite } from '../support/built-site.js'
import { startWorker } from '../support/hosts/cloudflare.js'
import { Project, REPO } from '../support/project.js'

const ASSET = '/_next/static/chunks/0a1b.js'
const site = (tenant, manifest) => ({
  ...builtSite(tenant, manifest, ['index', 'page', 'next.js', 'folder/index', 'both']),
  [`out/${tenant}${ASSET}`]: `${tenant} script`,
  [`out/${tenant}/both`]: `${tenant} file`,
})
const twoSites = (a, b) => ({
  ...site('a', { domains: { production: ['a.example.com', ...a] } }),
  ...site('b', { domains: { production: ['b.example.com', ...b] } }),
})

let project, host
beforeAll(
  async () =>
    void (host = await startWorker((project = new Project(twoSites(['moves.test'], []))))),
)
afterAll(() => host.stop())

/** The reply, and the site's objects that were read for it. The routes are read once in 5 s. */
async function ask(path, options, name = 'a.example.com') {
  await host.reads()
  const reply = await host.ask(name, path, options)
  const reads = (await host.reads()).filter((key) => !key.includes('.multitenant-domains/'))
  return { ...reply, reads: reads.length }
}

it('reads a page once, also for a 304, a range or HEAD', async () => {
  const expected = {
    '/': 'a index',
    '/page': 'a page',
    '/next.js': 'a next.js',
    '/folder/': 'a folder/index',
    '/both': 'a file',
  }
  for (const [path, text] of Object.entries(expected)) {
    const { headers, ...whole } = await ask(path)
    expect(whole, path).toEqual({ status: 200, text, reads: 1 })
    expect(await ask(path, { headers: { 'if-none-match': headers.etag } })).toMatchObject({
      status: 304,
      reads: 1,
    })
    expect(await ask(path, { headers: { range: 'bytes=2-' } })).toMatchObject({
      status: 206,
      text: text.slice(2),
      reads: 1,
    })
    expect(await ask(path, { method: 'HEAD' })).toMatchObject({
      ...{ status: 200, text: '', reads: 1 },
      headers: { 'content-length': String(text.length), etag: headers.etag },
    })
  }
})

it('serves by the routes that an earlier release stored', async () => {
  const sample = `${REPO}/test/release/samples/v1-hosts/worker-routes.json`
  await host.putRoutes('earlier.test', fs.readFileSync(sample, 'utf8'))
  const paths = ['/page', '/next.js', '/old', '/was/page', '/none']
  expect(await Promise.all(paths.map((path) => host.ask('earlier.test', path)))).toMatchObject([
    { text: 'a page', headers: { 'x-site': 'a' } },
    { text: 'a next.js' },
    { status: 308, headers: { location: '/page' } },
    { status: 307, headers: { location: '/page' } },
    { status: 404, text: 'a 404' },
  ])
})

it('reads a hashed asset only the first time', async () => {
  const { headers, reads } = await ask(ASSET)
  expect([reads, headers['cache-control']]).toEqual([1, expect.stringContaining('immutable')])
  for (const [options, reply] of [
    [
      {},
      {
        status: 200,
        text: 'a script',
        headers: { 'content-type': headers['content-type'], etag: headers.etag },
      },
    ],
    [{ method: 'HEAD' }, { status: 200, text: '', headers: { 'content-length': '8' } }],
    [{ headers: { 'if-none-match': headers.etag } }, { status: 304 }],
    [{ headers: { range: 'bytes=2-4' } }, { status: 206, text: 'scr' }],
  ])
    expect(await ask(`${ASSET}?dpl=1`, options)).toMatchObject({ ...reply, reads: 0 })
})

it("never gives a tenant another's reply, even where a domain passes between them", async () => {
  const texts = async (name) => [
    (await ask(ASSET, {}, name)).text,
    (await ask('/page', {}, name)).text,
  ]
  for (const tenant of ['a', 'b', 'a', 'b'])
    expect(await texts(`${tenant}.example.com`)).toEqual([`${tenant} script`, `${tenant} page`])
  expect(await texts('moves.test')).toEqual(['a script', 'a page'])
  project.write(twoSites([], ['moves.test']))
  await host.deploy()
  await expect.poll(() => texts('moves.test'), { timeout: 60_000 }).toEqual(['b script', 'b page'])
})

it.each(['/page', ASSET])('answers every kind of range of %s', async (path) => {
  const { text } = await ask(path)
  const size = text.length
  const ranged = (range) => ask(path, { headers: { range: `bytes=${range}` } })
  for (const range of [`${size}-`, '100-200', '-0'])
    expect(await ranged(range), range).toMatchObject({
      status: 416,
      headers: { 'content-range': `bytes */${size}` },
    })
  for (const [range, start] of [
    ['2-100', 2],
    ['-100', 0],
    [`${size - 1}-`, size - 1],
  ])
    expect(await ranged(range), range).toMatchObject({
      ...{ status: 206, text: text.slice(start) },
      headers: { 'content-range': `bytes ${start}-${size - 1}/${size}` },
    })
  for (const range of ['4-2', '0-1,3-4', '-'])
    expect(await ranged(range), range).toMatchObject({ status: 200, text })
})

it("binds the bucket in its endpoint's jurisdiction", () => {
  const jurisdiction = (endpoint) => {
    const { files } = prepareWorker('s3://sites/{tenant}', '/', { endpoint })
    return JSON.parse(files.get('/wrangler.json')).r2_buckets[0].jurisdiction
  }
  const at = (label) => `https://0a1b.${label}r2.cloudflarestorage.com/`
  vi.stubEnv('AWS_ENDPOINT_URL_S3', at('eu.'))
  onTestFinished(vi.unstubAllEnvs)
  expect(
    [at('EU.'), at('fedramp.'), at(''), 'http://127.0.0.1', undefined].map(jurisdiction),
  ).toEqual(['eu', 'fedramp', undefined, undefined, 'eu'])
})
