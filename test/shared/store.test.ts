import fs from 'node:fs'
import { pathToFileURL } from 'node:url'
import zlib from 'node:zlib'
import { GetObjectCommand, ListObjectsV2Command, PutObjectCommand } from '@aws-sdk/client-s3'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { shareOf } from '../../lib/reuse/parts.js'
import { newHead, outdated } from '../../lib/store/heads.js'
import { BLOG, cleanBuild, startBlog, TOKEN, twinOf } from '../support/blog.js'
import { en } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { freePort, startOrigin, until } from '../support/origin.js'
import { hashTree, listTree, scratchFolder } from '../support/project.js'
import { startSeaweed } from '../support/seaweed.js'
import { appWith, at, route, shownIn } from '../support/slug-routes.js'

const LAYOUT = 'app/[tenant]/[locale]/layout.js'
const total = ({ tenants }, key = 'rendered') => tenants.reduce((sum, each) => sum + each[key], 0)
const forget = (project) =>
  project.write({ out: null, '.next/cache/multitenant': null, '.next/server': null })

describeWith('weed', 'a store on S3', (weed) => {
  let server, cms, spaces, project, other
  const keys = async (folder = '') =>
    (
      (
        await server.client.send(
          new ListObjectsV2Command({ Bucket: 'store', Prefix: `ci/v1/${folder}` }),
        )
      ).Contents ?? []
    ).map(({ Key }) => Key)
  const onNewRunner = (flags = [], env = {}) => forget(project).json(['build', ...flags], env)
  const edit = (title) => spaces.alpha.publish('post', 'post1', { title: en(title) })
  async function expectClean() {
    const { env } = project
    project.env = { CMS_TOKEN: TOKEN }
    expect(hashTree(project.path('out'))).toEqual(
      await cleanBuild(project).finally(() => (project.env = env)),
    )
  }

  beforeAll(async () => {
    ;[server, { cms, spaces, project }] = await Promise.all([startSeaweed(weed), startBlog()])
    project.install(['@aws-sdk/client-s3'])
    Object.assign(project.env, server.env, { MULTITENANT_STORE: 's3://store/ci' })
    twinOf(project, ['@aws-sdk/client-s3'])
    await project.build()
  })
  afterAll(() => Promise.all([server?.stop(), cms?.close()]))

  it('starts a new runner warm, with no compiler and no first sync, and holds no secret', async () => {
    edit('Edited')
    cms.drain()
    const summary = await onNewRunner()
    expect([summary.startedNext, total(summary), summary.warnings]).toEqual([false, 4, []])
    expect(cms.drain().filter((url) => url.includes('initial'))).toEqual([])
    expect(project.read('out/alpha/en-US/post-1.html')).toContain('Edited')
    for (const Key of await keys()) {
      const { Body } = await server.client.send(new GetObjectCommand({ Bucket: 'store', Key }))
      const text = zlib.brotliDecompressSync(await Body.transformToByteArray()).toString('latin1')
      expect(
        [TOKEN, server.env.AWS_SECRET_ACCESS_KEY].filter((secret) => text.includes(secret)),
      ).toEqual([])
    }
  })

  it('is left as it is by a pull request', async () => {
    const before = await keys()
    edit('Only read')
    expect(total(await onNewRunner([], { MULTITENANT_STORE_READ_ONLY: '1' }))).toBe(4)
    expect(await keys()).toEqual(before)
    expect(
      (await project.cli(['build', '--part', '1/2'], { MULTITENANT_STORE_READ_ONLY: '1' })).output,
    ).toContain('may write to')
  })

  it('takes parts, one of them killed and one outdated, and then gives the bytes of a clean build', async () => {
    project.write({ [LAYOUT]: BLOG[LAYOUT].replace('zero', 'first') })
    const [one, three] = [
      await onNewRunner(['--part', '1/3']),
      await onNewRunner(['--part', '3/3']),
    ]
    expect([project.has('out'), total(one) > 0, total(three) > 0]).toEqual([false, true, true])
    const killed = forget(project).start([
      'node_modules/multitenant-prerender/dist/scripts/multitenant.js',
      'build',
      '--part',
      '2/3',
    ])
    await until(() => project.has('.next/BUILD_ID') || project.has('.next/server'))
    await killed.kill()
    spaces.alpha.publish('post', 'post0', { body: en('After the parts') })
    const last = await onNewRunner()
    // Every HTML page, and the two JSON files of the pull request's edit.
    const due = total(last, 'pages') / 2 + 2
    expect(last.startedNext).toBe(false)
    // The edit has two JSON files, and two pages that may be in the killed part.
    expect([2, 3, 4]).toContain(total(last) - (due - total(one) - total(three)))
    await expectClean()
  })

  it('loses nothing when builds of two branches overlap', async () => {
    other = twinOf(project).write({ 'app/words.js': `export const BY = 'from'` })
    edit('Both')
    await Promise.all([onNewRunner(), forget(other).json(['build'])])
    const again = await Promise.all([onNewRunner(), forget(other).json(['build'])])
    expect(again.map((each) => [total(each), each.startedNext])).toEqual([
      [0, false],
      [0, false],
    ])
    expect(
      [project, other].map((each) => /<p>(\w+) /.exec(each.read('out/beta/en-US/post-1.html'))[1]),
    ).toEqual(['by', 'from'])
  })

  it('is bounded by cache --prune, and still starts a runner warm', async () => {
    const before = await keys()
    expect((await project.json(['cache', '--prune'])).inStore).toBe(0)
    // S3 refuses a signature from another day, so only the package's own clock moves.
    const later = `Object.defineProperty(performance,'timeOrigin',{value:${Date.now() + 2 * 86_400_000}})`
    const { inStore } = await project.json(['cache', '--prune'], {
      NODE_OPTIONS: `--import=data:text/javascript,${later}`,
    })
    expect([inStore > 5, (await keys()).length, await keys('heads/part')]).toEqual([
      true,
      before.length - inStore,
      [],
    ])
    const summary = await onNewRunner()
    expect([total(summary), summary.warnings]).toEqual([0, []])
  })

  it('costs one warning when it is damaged or down, and is mended', async () => {
    for (const [index, Key] of (await keys('bundles')).entries())
      if (index % 2 === 0) {
        const Body =
          index % 4 === 0 ? 'rubbish' : zlib.brotliCompressSync(Buffer.alloc(300_000, 'x'))
        await server.client.send(new PutObjectCommand({ Bucket: 'store', Key, Body }))
      }
    const bytes = hashTree(project.path('out'))
    expect((await onNewRunner()).warnings).toEqual([expect.stringContaining('missing or damaged')])
    expect(hashTree(project.path('out'))).toEqual(bytes)
    const mended = await onNewRunner()
    expect([total(mended), mended.warnings]).toEqual([0, []])
    const { warnings } = await project.json(['build'], {
      AWS_ENDPOINT_URL: `http://127.0.0.1:${await freePort()}`,
    })
    expect(warnings).toEqual([expect.stringMatching(/can't be used .*went on without it/)])
  })
})

describe('a store in a folder', () => {
  it('never brings back a reply that only an invalidation would end', async () => {
    let text = 'Old'
    const origin = await startOrigin(() => text)
    const folder = scratchFolder()
    const project = appWith({ [at('kept')]: route(`await cachedFetch('${origin.url}')`) })
    project.env.MULTITENANT_STORE = pathToFileURL(folder).href
    await project.build()
    expect(total(await forget(project).json(['build']))).toBe(0)
    text = 'New'
    await forget(project).json(['build'])
    expect([shownIn(project, 'kept'), listTree(folder).length > 3]).toEqual(['New', true])
    fs.rmSync(folder, { recursive: true })
    const { code, output } = await project.cli(['build'], {
      MULTITENANT_STORE: 's3://key:secret-word@bucket',
    })
    expect([code, /must be like s3:/.test(output), output.includes('secret-word')]).toEqual([
      1,
      true,
      false,
    ])
    await origin.close()
  })
})

describe('decisions', () => {
  it('gives each due page to one part, by its last cost', () => {
    const pages = [...'abcdefgh'].map((id) => ({ id, route: '/' }))
    const shares = (cost) =>
      [1, 2].map((index) =>
        shareOf(pages, { index, count: 2 }, cost)
          .map(({ id }) => id)
          .join(''),
      )
    expect(shares(() => undefined)).toEqual(['abcd', 'efgh'])
    expect(shares(({ id }) => (id === 'a' ? 70 : 10))).toEqual(['a', 'bcdefgh'])
  })

  it('keeps the newest head of the last five versions of the code, for a month', () => {
    const day = 86_400_000
    const heads = [...'aabcdefg'].map((key, age) => newHead('site/x', key, 100 * day - age * day))
    const gone = (time) =>
      outdated(heads, time)
        .map(({ key }) => key)
        .join('')
    expect([gone(100 * day), gone(126.5 * day)]).toEqual(['afg', 'adefg'])
  })
})
