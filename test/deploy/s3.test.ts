import { GetObjectCommand, paginateListObjectsV2, PutObjectCommand } from '@aws-sdk/client-s3'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { BLOG, startBlog } from '../support/blog.js'
import { launch, openTab, servePreview } from '../support/browser.js'
import { blogSpace, en } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { startOrigin, until } from '../support/origin.js'
import { CLI, hashTree, listTree } from '../support/project.js'
import { S3_ENV, startStore } from '../support/store.js'

const Bucket = 'sites'
let cms, spaces, project, store, gate, client, forward

const flags = () => ['deploy', 's3://sites/live/{tenant}', '--endpoint', gate.url]
const deploy = async (...extra) => (await project.json([...flags(), ...extra])).tenants[0]
const object = (name) => client.send(new GetObjectCommand({ Bucket, Key: `live/alpha/${name}` }))
const writes = () =>
  gate.requests
    .filter(({ method }) => !/GET|HEAD/.test(method))
    .map(({ url }) => decodeURIComponent(url.replace(/^\/sites\/(live\/alpha\/)?|\?x-id.*/g, '')))
    .filter((name) => !name.startsWith('.multitenant-deploy.'))
const scripts = () =>
  listTree(project.path('out/alpha')).filter((name) => name.startsWith('_next/'))

async function keys() {
  const found = []
  for await (const { Contents } of paginateListObjectsV2({ client }, { Bucket }))
    found.push(...Contents.map(({ Key }) => Key.replace('live/alpha/', '')))
  return found
}

const changeCode = (word) =>
  project
    .write({
      'app/widget.js': `'use client'\nexport const Widget = () => <b>${word}</b>`,
      'app/[tenant]/[locale]/layout.js': `import { Widget } from '../../widget'\n${BLOG['app/[tenant]/[locale]/layout.js'].replace('</nav>', '</nav><Widget />')}`,
    })
    .build()

beforeAll(async () => {
  ;({ cms, spaces, project } = await startBlog({}, { alpha: blogSpace('Alpha', { posts: 110 }) }))
  project.install(['@aws-sdk/client-s3'])
  Object.assign(project.env, S3_ENV)
  await changeCode('first')
  store = await startStore()
  ;({ client, forward } = store)
  // Everything passes through here, to be counted and interrupted.
  gate = await startOrigin(forward)
  for (const Key of ['live/alpha/uploads/mine.pdf', 'live/alphabet.txt'])
    await client.send(new PutObjectCommand({ Bucket, Key, Body: 'unrelated' }))
})
afterAll(() => Promise.all([cms.close(), gate.close(), store.stop()]))

describe('multitenant deploy s3://', () => {
  it('shows its plan and writes nothing with --dry-run', async () => {
    expect((await deploy('--dry-run')).uploaded).toEqual(listTree(project.path('out/alpha')))
    expect(gate.requests.filter(({ method }) => !/GET|HEAD/.test(method))).toEqual([])
  })

  it('uploads more than 1,000 files through failures, assets first, each with its type and cache header', async () => {
    let puts = 0
    gate.handler = (request, response) =>
      request.method === 'PUT' && ++puts % 150 === 0
        ? response.writeHead(503).end()
        : forward(request, response)
    expect((await deploy()).uploaded.length).toBeGreaterThan(1000)
    gate.handler = forward
    expect(writes().findLastIndex((name) => name.startsWith('_next/'))).toBeLessThan(
      writes().findIndex((name) => name.endsWith('.html')),
    )
    expect(await object('en-US/post-1.html')).toMatchObject({
      ContentType: 'text/html; charset=utf-8',
      CacheControl: 'public, max-age=0, must-revalidate',
    })
    expect(await object(scripts().find((name) => name.includes('chunks')))).toMatchObject({
      ContentType: expect.stringContaining('javascript'),
      CacheControl: expect.stringContaining('immutable'),
    })
    expect(project.read('.deploy/s3/alpha.js')).toContain('function handler')
  })

  it('uploads nothing the second time', async () => {
    gate.drain()
    expect(await deploy()).toMatchObject({ uploaded: [], deleted: [], urls: [] })
    expect(gate.requests.filter(({ method }) => !/GET|HEAD/.test(method))).toEqual([])
  })

  it('uploads only what an edit changed, deletes last, and lists the URLs to purge', async () => {
    const before = hashTree(project.path('out/alpha'))
    spaces.alpha.publish('post', 'post5', {
      title: { 'en-US': 'Edited', 'es-US': 'Alpha entrada 5' },
    })
    spaces.alpha.unpublish('post9')
    await project.build()
    const changed = Object.entries(hashTree(project.path('out/alpha')))
      .filter(([name, hash]) => before[name] !== hash)
      .map(([name]) => name)
    const { deleted, urls } = await deploy()
    expect([changed.length, writes().slice(0, -1).sort(), writes().at(-1), deleted.length]).toEqual(
      [4, changed, '?delete=', 10],
    )
    expect(urls).toEqual(
      expect.arrayContaining([
        'https://alpha.example.com/en-US/post-5',
        'https://alpha.example.com/en-US/post-5.html',
        'https://alpha.example.com/en-US/post-9.html',
        'https://alpha.example.com/es-US/json/post-9.json',
      ]),
    )
    expect(await keys()).not.toContain('en-US/post-9.html')
  })

  it('leaves no page without its assets when it is killed, and is finished by the next', async () => {
    const first = scripts()
    await changeCode('second')
    gate.drain()
    // The gate holds what follows the 40th page, so that nothing is half written when the store is read.
    const passed = []
    const isMidway = () => writes().filter((name) => name.endsWith('.html')).length > 40
    gate.handler = (request, response) =>
      void (isMidway() || passed.push(forward(request, response)))
    const running = project.start([CLI, ...flags()])
    await until(isMidway)
    await Promise.all(passed)
    await running.kill()
    // Requests still on their way would reach the next handler.
    await gate.close()
    gate = await startOrigin(forward)
    const present = new Set(await keys())
    const versions = new Set()
    for (const name of [...present].filter((each) => /post-\d+\.html$/.test(each))) {
      const html = await (await object(name)).Body.transformToString()
      versions.add(/<b>(\w+)/.exec(html)[1])
      expect(
        html.match(/_next\/static\/[\w./~-]+/g).filter((asset) => !present.has(asset)),
      ).toEqual([])
    }
    expect([...versions].sort()).toEqual(['first', 'second'])

    const { uploaded } = await deploy()
    expect(uploaded.filter((name) => !name.endsWith('.html'))).toEqual([])
    expect(await (await object('es-US/post-99.html')).Body.transformToString()).toBe(
      project.read('out/alpha/es-US/post-99.html'),
    )

    // The first code's scripts outlast a content deploy, and go with the next code deploy.
    const retired = first.filter((name) => !scripts().includes(name))
    spaces.alpha.publish('post', 'post5', { title: en('Again') })
    await project.build()
    await deploy()
    expect(await keys()).toEqual(expect.arrayContaining(retired))
    await changeCode('third')
    expect([retired.length > 0, (await deploy()).deleted.sort()]).toEqual([true, retired])
  })

  it('has left unrelated objects alone, and refuses the place of another tenant', async () => {
    expect(await keys()).toEqual(expect.arrayContaining(['uploads/mine.pdf', 'live/alphabet.txt']))
    project.write({
      'out/other/404.html': '',
      'out/.manifests/other.json': {
        ...JSON.parse(project.read('out/.manifests/alpha.json')),
        tenant: 'other',
        notFound: [],
      },
    })
    const { stderr } = await project.cli([
      'deploy',
      's3://sites/live/alpha',
      '--endpoint',
      gate.url,
      '--tenant',
      'other',
    ])
    expect(stderr).toContain('holds the site of "alpha"')
    expect(
      (await project.cli(['deploy', 's3://sites/live', '--endpoint', gate.url])).stderr,
    ).toContain('Put {tenant} in the target')
    const missing = await project.cli(['deploy', 's3://no-bucket/{tenant}', '--endpoint', gate.url])
    expect([
      missing.stderr.includes('NoSuchBucket'),
      missing.output.includes(S3_ENV.AWS_SECRET_ACCESS_KEY),
    ]).toEqual([true, false])
  })
})

describeWith('chromium', 'an open tab', (program) => {
  it('moves between reused and new pages with no reload, and reaches the right page after a code deploy', async () => {
    const [browser, preview] = await Promise.all([launch(program), servePreview(project)])
    try {
      spaces.alpha.publish('post', 'post1', { title: en('Just rendered') })
      expect(await project.build()).toContain(' 4 rendered')
      const tab = await openTab(browser)
      await tab.visit(`http://alpha.localhost:${preview.port}/en-US/post-0`)
      await tab.follow('one', 'Just rendered')
      await tab.follow('zero', 'Alpha post 0')
      expect([tab.problems, tab.loads.length]).toEqual([[], 1])

      await changeCode('fourth')
      await tab.page.evaluate(() => window.next.router.push('/en-US/post-7'))
      await tab.page.getByRole('heading', { name: 'Alpha post 7' }).waitFor()
      expect([
        await tab.page.locator('b').textContent(),
        new URL(tab.page.url()).pathname,
        tab.problems,
      ]).toEqual(['fourth', '/en-US/post-7', []])
    } finally {
      await Promise.all([browser.close(), preview.kill()])
    }
  })
})
