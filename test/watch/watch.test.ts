import fs from 'node:fs'
import axe from 'axe-core'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { sweepEntries } from '../../lib/watch/builder/sweep.js'
import { BLOG, cleanBuild, startBlog, TOKEN } from '../support/blog.js'
import { launch, openTab } from '../support/browser.js'
import { blogSpace, en, link } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { ask, startOrigin, until } from '../support/origin.js'
import { hashTree, listTree } from '../support/project.js'
import { S3_ENV, startStore } from '../support/store.js'
import { Watch } from '../support/watch.js'
import { SECRET, signedWebhook } from '../support/webhook.js'

// One command serves most of these tests. It polls once an hour, so only webhooks and retries move it.

const PAGE = 'app/[tenant]/[locale]/[slug]/page.js'
const MARKUP = '<img src=x onerror=alert(1)>'

let cms, spaces, project, watch, store, bucket, gate, release, flags
let isBucketDown = false

beforeAll(async () => {
  gate = await startOrigin(() => new Promise((resolve) => (release = () => resolve({}))))
  store = await startStore()
  bucket = await startOrigin((request, response) =>
    isBucketDown ? response.writeHead(403).end() : store.forward(request, response),
  )
  const page = BLOG[PAGE].replace(
    'return <main>',
    `if (title.startsWith('Throw')) throw new Error(title + ' with ' + process.env.CMS_TOKEN)
     if (title === 'Slow') await fetch('${gate.url}')
     return <main>`,
  )
  ;({ cms, spaces, project } = await startBlog(
    { [PAGE]: page },
    { alpha: blogSpace('Alpha', { posts: 8 }), beta: blogSpace('Beta') },
  ))
  project.install(['@aws-sdk/client-s3']).env = { ...project.env, ...S3_ENV }
  flags = ['--poll', '3600', '--deploy', 's3://sites/{tenant}', '--endpoint', bucket.url]
  watch = await Watch.start(project, flags)
})
afterAll(() =>
  Promise.all([watch.process.kill(), cms.close(), gate.close(), bucket.close(), store.stop()]),
)

const shows = (file, text) => until(() => project.read(`out/${file}`).includes(text))
const inBucket = (file, text) => until(async () => (await store.get(file)).bytes.includes(text))
const failing = (tenant) => until(async () => (await watch.tenant(tenant)).error)
const healed = (tenant) => until(async () => !(await watch.tenant(tenant)).error)

function edit(tenant, id, fields, type = 'post') {
  spaces[tenant].publish(type, id, fields)
  return watch.announce(tenant, spaces[tenant], id)
}

/** Edits a post of alpha's, and returns the update that wrote its page. */
async function updateAfter(id, fields) {
  const count = watch.events('updated', 'alpha').length
  await edit('alpha', id, fields)
  const path = `/en-US/${spaces.alpha.items.get(`Entry ${id}`).fields.slug['en-US']}`
  return until(() =>
    watch
      .events('updated', 'alpha')
      .slice(count)
      .find(({ pages }) => pages.includes(path)),
  )
}

async function expectClean() {
  expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))
}

describe('an edit', () => {
  it("syncs only its space, and writes and uploads only its pages' files", async () => {
    const before = hashTree(project.path('out'))
    cms.drain()
    bucket.drain()
    const update = await updateAfter('post2', {
      title: { 'en-US': 'Edited', 'es-US': 'Alpha entrada 2' },
    })
    expect(update).toMatchObject({
      cause: 'webhook',
      pages: ['/en-US/json/post-2.json', '/en-US/post-2'],
    })
    expect(cms.drain().map((url) => url.split('/')[2])).toEqual(['alpha', 'alpha', 'alpha'])
    const after = hashTree(project.path('out'))
    const changed = Object.keys(after).filter((name) => after[name] !== before[name])
    const puts = bucket.requests.filter(
      ({ method, url }) => method === 'PUT' && !url.includes('/.'),
    )
    expect(
      puts.map(({ url }) => decodeURIComponent(/^\/sites\/([^?]*)/.exec(url)[1])).sort(),
    ).toEqual(changed)
    await inBucket('alpha/en-US/post-2.html', 'Edited')
  })

  it('is waited for when its webhook comes first', async () => {
    await watch.announce('alpha', spaces.alpha, 'post3', { revision: 2 })
    await until(() => cms.requests.filter(({ url }) => url.includes('/sync')).length >= 2)
    spaces.alpha.publish('post', 'post3', { title: en('Late') })
    await shows('alpha/en-US/post-3.html', 'Late')
  })

  it('is merged with others in a burst, and none is lost', async () => {
    const count = watch.events('updated', 'alpha').length
    await Promise.all(
      Array.from({ length: 24 }, (_, index) =>
        edit('alpha', `post${index % 8}`, { body: en(`Burst ${index}.`) }),
      ),
    )
    for (let index = 16; index < 24; index++)
      await inBucket(`alpha/en-US/post-${index % 8}.html`, `Burst ${index}.`)
    expect(watch.events('updated', 'alpha').length - count).toBeLessThan(8)
  })

  it('may add a page or move one', async () => {
    const update = await updateAfter('post7', { slug: en('moved') })
    expect(update.pages).toContain('/es-US/moved')
    expect(update.removedPages).toContain('/es-US/post-7')
    expect(project.has('out/alpha/en-US/post-7.html')).toBe(false)
    expect(await store.get('alpha/en-US/post-7.html')).toBeUndefined()
    await inBucket('alpha/en-US/moved.html', 'Alpha post 7')
  })

  it("is not held up by another tenant's long update", async () => {
    await edit('beta', 'post0', { title: en('Slow') })
    await until(() => release)
    await edit('alpha', 'post0', { title: en('Meanwhile') })
    await inBucket('alpha/en-US/post-0.html', 'Meanwhile')
    expect(project.read('out/beta/en-US/post-0.html')).not.toContain('Slow')
    gate.handler = () => ({})
    release()
    await shows('beta/en-US/post-0.html', 'Slow')
    // A page that waits has its payload's rows in no fixed order, and later tests compare bytes.
    await edit('beta', 'post0', { title: en('Quick again') })
    await inBucket('beta/en-US/post-0.html', 'Quick again')
  })
})

describe('trouble', () => {
  it('with the CMS leaves the site in place, is logged once, and is retried', async () => {
    const before = hashTree(project.path('out/beta'))
    const { tokens } = spaces.beta
    spaces.beta.tokens = []
    cms.drain()
    await edit('beta', 'post1', { title: en('After the outage') })
    expect((await failing('beta')).code).toBe('MULTITENANT_SYNC_FAILED')
    await edit('alpha', 'post1', { title: en('Unaffected') })
    await shows('alpha/en-US/post-1.html', 'Unaffected')
    await until(() => cms.requests.filter(({ url }) => /beta.*\/sync/.test(url)).length >= 3)
    expect(hashTree(project.path('out/beta'))).toEqual(before)
    expect(JSON.parse((await watch.get('/health')).text).failing).toEqual(['beta'])
    spaces.beta.tokens = tokens
    await shows('beta/en-US/post-1.html', 'After the outage')
    await healed('beta')
    expect(watch.events('failed', 'beta')).toHaveLength(1)
    expect(watch.events('recovered', 'beta')).toHaveLength(1)
  })

  it('with the bucket is logged once, and the upload is made up', async () => {
    isBucketDown = true
    await edit('alpha', 'post4', { title: en('First of two') })
    expect((await failing('alpha')).code).toBe('MULTITENANT_DEPLOY_FAILED')
    await edit('alpha', 'post5', { title: en('Second of two') })
    await shows('alpha/en-US/post-5.html', 'Second of two')
    isBucketDown = false
    await inBucket('alpha/en-US/post-4.html', 'First of two')
    await inBucket('alpha/en-US/post-5.html', 'Second of two')
    await healed('alpha')
    expect(watch.events('failed', 'alpha')).toHaveLength(1)
  })

  it('that would remove much of a site is refused', async () => {
    const before = hashTree(project.path('out/beta'))
    const gone = ['post2', 'post3', 'post4'].map((id) => spaces.beta.items.get(`Entry ${id}`))
    for (const { sys } of gone) spaces.beta.unpublish(sys.id)
    await watch.announce('beta', spaces.beta, 'post4')
    expect((await failing('beta')).message).toMatch(/removes 12 of 24 pages.*--max-removed/)
    expect(hashTree(project.path('out/beta'))).toEqual(before)
    for (const { sys, fields } of gone) spaces.beta.publish('post', sys.id, fields)
    await healed('beta')
  })

  it('in a page leaves the site in place, and shows why with no secret', async () => {
    const before = hashTree(project.path('out/beta'))
    await edit('beta', 'post5', { title: en(`Throw ${MARKUP}`) })
    expect((await failing('beta')).message).toContain(`Throw ${MARKUP} with REDACTED`)
    expect(hashTree(project.path('out/beta'))).toEqual(before)
    for (const text of [watch.process.output(), (await watch.get('/')).text])
      for (const secret of [TOKEN, SECRET, S3_ENV.AWS_SECRET_ACCESS_KEY])
        expect(text).not.toContain(secret)
  })
})

describeWith('chromium', 'the status page', (program) => {
  it("shows each tenant's sync, updates and error, with editors' text as text", async () => {
    const slug = '<b>bold'
    await updateAfter('odd', { title: en('Odd'), slug: en(slug), author: en(link('author0')) })
    const browser = await launch(program)
    try {
      const { page, problems } = await openTab(browser)
      await page.goto(`http://127.0.0.1:${watch.port}/`)
      const [beta, alpha] = await page.locator('section').allInnerTexts()
      expect(beta).toMatch(/^beta failing/)
      expect(beta).toContain(`Throw ${MARKUP}`)
      expect(alpha).toMatch(/^alpha current\s+Last sync \d+ s ago/)
      expect(alpha).toMatch(/webhook\s+\d+\.\d\d s/)
      expect(alpha).toContain(`/en-US/${slug}`)
      expect(await page.locator('img, b, script').count()).toBe(0)
      for (const colorScheme of ['dark', 'light']) {
        await page.emulateMedia({ colorScheme })
        expect(
          await page.evaluate(`${axe.source}; axe.run().then((found) => found.violations)`),
        ).toEqual([])
      }
      if (process.env.SCREENSHOT)
        await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true })
      await page.setViewportSize({ width: 360, height: 700 })
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
      await page.getByRole('link', { name: 'JSON' }).click()
      await page.waitForURL('**/status.json')
      expect(problems.filter((each) => !/favicon|404/.test(each))).toEqual([])
    } finally {
      await browser.close()
    }
  })
})

describe('the port', () => {
  it('refuses a webhook that is not signed with a known secret', async () => {
    const webhook = signedWebhook({ secret: 'x'.repeat(64) })
    expect((await ask(watch.port, 'localhost', '/webhook', webhook)).status).toBe(401)
    expect((await watch.get('/webhook')).status).toBe(405)
    expect((await watch.get('/out/alpha')).status).toBe(404)
    expect((await watch.get('/health')).status).toBe(200)
    expect(watch.events('listening')[0].url).toMatch(/^http:\/\/127\.0\.0\.1:/)
  })
})

describe('the project', () => {
  it('has one writer at a time', async () => {
    for (const { output, code } of [
      await project.cli(['watch']),
      await project.cli(['build']),
      await project.next(['build']).done,
    ]) {
      expect(output).toContain(`"multitenant watch" is writing this project's sites`)
      expect(code).toBe(1)
    }
    expect(project.has('.next/server')).toBe(true)
  })

  it("stays as it is while the code is broken, and takes up the fix though a tenant's page throws", async () => {
    project.write({ 'app/words.js': 'export const BY = (' })
    await until(async () => (await watch.status()).error)
    expect((await watch.get('/health')).status).toBe(503)
    expect(watch.events('failed').at(-1).output).toContain('app/words.js')
    expect(project.read('out/alpha/en-US/post-0.html')).toContain('by Alpha')
    expect(watch.events('compiling')).toMatchObject([{ file: 'app/words.js' }])
    const manifest = project.read('package.json')
    project.write({ 'package.json': '{ "name": ' })
    await until(async () => /JSON|package\.json/.test((await watch.status()).error.message))
    project.write({ 'package.json': manifest, 'app/words.js': `export const BY = 'written by'` })
    await inBucket('alpha/en-US/post-0.html', 'written by Alpha')
    await edit('beta', 'post5', { title: en('Mended') })
    await inBucket('beta/en-US/post-0.html', 'written by Beta')
  })

  it('takes up a new tenant', async () => {
    const config = JSON.parse(project.read('tenants.config.json'))
    config.tenants.gamma = { ...config.tenants.beta, domains: {} }
    project.write({ 'tenants.config.json': config, 'public/_tenants/gamma/own.txt': 'Own' })
    await inBucket('gamma/en-US/post-5.html', 'Mended')
    await inBucket('gamma/own.txt', 'Own')
    await until(async () =>
      (await watch.status()).tenants.every(({ state }) => state === 'current'),
    )
    cms.drain()
    await edit('beta', 'post5', { title: en('For both') })
    for (const tenant of ['beta', 'gamma'])
      await inBucket(`${tenant}/en-US/post-5.html`, 'For both')
    expect(cms.drain().filter((url) => url.includes('/sync')).length).toBeLessThanOrEqual(2)
  })

  it('is left at SIGTERM as a build would leave it', async () => {
    await updateAfter('post6', { title: en('The last edit') })
    expect((await watch.stop()).code).toBe(0)
    expect(watch.events('stopped')).toHaveLength(1)
    await expectClean()
    const { tenants, startedNext } = await project.json(['build'])
    expect([startedNext, ...tenants.map(({ rendered }) => rendered)]).toEqual([false, 0, 0, 0])
    const deployed = await project.json(['deploy', ...flags.slice(3), '--dry-run'])
    expect(deployed.tenants.flatMap(({ uploaded, deleted }) => [...uploaded, ...deleted])).toEqual(
      [],
    )
  })

  it('loses only old entries that no site reads when its cache is swept', () => {
    const folder = project.path('.next/cache/multitenant/locales')
    const before = listTree(folder)
    sweepEntries(project.root)
    expect(listTree(folder)).toEqual(before)
    for (const name of before) fs.utimesSync(`${folder}/${name}`, 0, 0)
    const entriesOf = (slug) =>
      project.filesWith(`fields.slug=${slug}"`, '.next/cache/multitenant/locales')
    expect(entriesOf('post-7')).toHaveLength(2)
    sweepEntries(project.root)
    expect([entriesOf('post-7').length, entriesOf('moved').length]).toEqual([0, 2])
  })

  it('is put right by a build after SIGKILL, though the edit was then undone', async () => {
    watch = await Watch.start(project, ['--poll', '3600'])
    expect(watch.events('updated')).toEqual([])
    await updateAfter('post6', { title: en('Undone') })
    await watch.process.kill()
    spaces.alpha.publish('post', 'post6', { title: en('The last edit') })
    await project.json(['build'])
    expect(project.filesWith('Undone', 'out')).toEqual([])
  })
})

it.each([
  [['--poll', '0'], 'seconds from 0.1'],
  [['--port', '70000'], 'from 0 to 65535'],
  [['--host', '0.0.0.0'], '--host needs --port'],
  [['--deploy', 'ftp'], 'Unknown target'],
  [['--deploy', 's3://sites/one'], "can't share one place"],
  [['--worker'], 'need --deploy'],
  [['--tenant', 'alpa'], 'alpha'],
])('refuses watch %j', async (given, message) => {
  const { code, output } = await project.cli(['watch', ...given])
  expect([code, output]).toEqual([1, expect.stringContaining(message)])
})
