import fs from 'node:fs'
import path from 'node:path'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nextConfig, PLAIN_LAYOUT, renderedBy } from '../support/blog.js'
import { startOrigin } from '../support/origin.js'
import { hashTree, listTree, Project } from '../support/project.js'
import { at, config, pagesOf, route, shownIn } from '../support/slug-routes.js'

let origin
const data = {}
beforeAll(async () => (origin = await startOrigin(({ url }) => data[url.slice(1)] ?? 'old')))
afterAll(() => origin.close())

describe('what every page depends on', () => {
  let workspace, project
  const all = pagesOf('code', 'file')

  /** Through the command, so that its shortcut must notice the change too. */
  async function expectFull(cause, count = all.length) {
    const { tenants, startedNext } = await project.json(['build'])
    expect([startedNext, tenants[0].reasons]).toEqual([true, { [cause]: count }])
  }

  beforeAll(async () => {
    workspace = new Project({
      'shared/words.js': `export const outside = 'outside-1'`,
      'node_modules/bundled/index.js': `exports.bundled = 'bundled-1'`,
      'node_modules/bundled/package.json': { name: 'bundled', version: '1.0.0' },
      'node_modules/external/index.js': `exports.external = 'external-1'`,
      'node_modules/external/package.json': { name: 'external', version: '1.0.0' },
    }).install()
    project = workspace.member('site', {
      'next.config.js': nextConfig(
        `{ serverExternalPackages: ['external'], trailingSlash: false, poweredByHeader: !process.env.IN_CONFIG }`,
        `{ inputs: { files: ['data/*.txt'], env: ['DECLARED'] } }`,
      ),
      'tenants.config.json': config(),
      'data/a.txt': '1',
      'public/new.txt': 'x',
      'etc/x.md': 'note-1',
      'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
      [at('code')]: route(
        `[outside, bundled, external, atLoad, process.env['BY_' + tenant.toUpperCase()], process.env.NEXT_PUBLIC_WORD, process.env.NEXT_PRIVATE_WORD]`,
        {
          top: `import { outside } from '../../../../../../shared/words'; import { bundled } from 'bundled'; import { external } from 'external'; const { IMAGE_PROXY: atLoad } = process.env`,
        },
      ),
      [at('file')]: route(
        `slug === 'x' ? await promisify(readFile)('etc/x.md', 'utf8') : existsSync('etc/y.md')`,
        {
          top: `import { existsSync, readFile } from 'node:fs'; import { promisify } from 'node:util'`,
        },
      ),
    })
    await project.build()
  })

  it('does not start Next when nothing changed, whatever CI variables there are', async () => {
    const env = {
      CI: 'true',
      GITHUB_SHA: 'abc',
      GITHUB_ACTIONS: 'true',
      GITHUB_STEP_SUMMARY: path.join(new Project().root, 'summary.md'),
    }
    expect(await project.json(['build'], env)).toMatchObject({
      startedNext: false,
      tenants: [{ rendered: 0, reused: 4 }],
    })
    expect((await renderedBy(project, env)).rendered).toEqual([])
    expect(
      fs.readFileSync(env.GITHUB_STEP_SUMMARY, 'utf8').match(/a: 4 pages, 0 rendered/g),
    ).toHaveLength(2)
  })

  it('renders nothing for a file that the app does not contain', async () => {
    project.write({ 'README.md': 'hello' })
    expect((await renderedBy(project)).rendered).toEqual([])
  })

  it.each([
    ['shared/words.js', 'outside', 2],
    ['node_modules/bundled/index.js', 'bundled', 2],
    ['node_modules/external/index.js', 'external', 4],
  ])('follows code outside the project, in %s', async (file, word, count) => {
    workspace.write({ [file]: workspace.read(file).replace('-1', '-2') })
    await expectFull('the code changed', count)
    expect(shownIn(project, 'code')).toContain(`${word}-2`)
  })

  it.each([
    ['IMAGE_PROXY', 'the variable IMAGE_PROXY changed'],
    ['NEXT_PRIVATE_WORD', 'the variable NEXT_PRIVATE_WORD changed'],
    ['BY_A', 'the variable BY_A changed'],
    ['NEXT_PUBLIC_WORD', 'the variable NEXT_PUBLIC_WORD changed'],
  ])('follows the variable %s, and stores no value', async (name, cause) => {
    project.env[name] = `value-of-${name}`
    await expectFull(cause)
    expect(shownIn(project, 'code')).toContain(`value-of-${name}`)
    expect(project.read('.next/cache/multitenant/sites/a/state.json')).not.toContain('value-of')
  })

  it('follows a variable that Next compiles in', async () => {
    project.env.NEXT_PUBLIC_WORD = 'compiled-in'
    await project.json(['build'])
    expect(shownIn(project, 'code')).toContain('compiled-in')
  })

  it.each([
    [
      '"sources" in tenants.config.json changed',
      () =>
        project.write({
          'tenants.config.json': { ...config(), sources: { [origin.url]: { life: 'days' } } },
        }),
    ],
    ['"poweredByHeader" in the Next config changed', () => (project.env.IN_CONFIG = '1')],
    ['a declared input changed', () => project.write({ 'data/a.txt': '2' })],
    ['a declared input changed', () => (project.env.DECLARED = '1')],
    [
      'the Next version changed',
      () => {
        const manifest = workspace.read('node_modules/next/package.json')
        // The file is a hard link, so it is replaced and not written to.
        workspace.write({ 'node_modules/next/package.json': null }).write({
          'node_modules/next/package.json': manifest.replace(
            /("version": "\d+\.\d+)\.\d+/,
            '$1.99',
          ),
        })
      },
    ],
    [
      'the kept state was damaged',
      () =>
        project.write({
          '.next/cache/multitenant/sites/a/state.json': project
            .read('.next/cache/multitenant/sites/a/state.json')
            .replace('"status":200', '"status":201'),
        }),
    ],
  ])('renders every page when %s', async (cause, change) => {
    change()
    await expectFull(cause)
  })

  it('renders only the page that read a changed file', async () => {
    for (const [slug, shown] of [
      ['x', 'note-2'],
      ['y', 'true'],
    ]) {
      project.write({ [`etc/${slug}.md`]: 'note-2' })
      expect([(await renderedBy(project)).rendered, shownIn(project, 'file', slug)]).toEqual([
        [`/a/en/file/${slug}`],
        shown,
      ])
    }
  })

  it('restores out/ when it is absent or was tampered with, and touches nothing else', async () => {
    const before = hashTree(project.path('out'))
    const untouched = fs.statSync(project.path('out/a/en/code/y.html')).mtimeMs
    const page = project.read('out/a/en/code/x.html')
    project.write({
      'out/a/en/code/x.html': page.replace('outside', 'OUTSIDE'),
      'out/a/stray/file.txt': 'x',
      'out/a/en/file/x.txt': null,
      'out/a/new.txt': null,
    })
    expect((await renderedBy(project)).rendered).toEqual([])
    expect([
      hashTree(project.path('out')),
      fs.statSync(project.path('out/a/en/code/y.html')).mtimeMs,
      project.has('out/a/stray'),
    ]).toEqual([before, untouched, false])
    project.write({ out: null })
    expect((await project.json(['build'])).startedNext).toBe(false)
    expect(hashTree(project.path('out'))).toEqual(before)
  })

  it('renders again what is damaged in the kept store', async () => {
    const before = hashTree(project.path('out'))
    for (const name of listTree(project.path('.next/cache/multitenant')).filter((each) =>
      /\.frames$|^assets/.test(each),
    ))
      fs.writeFileSync(project.path('.next/cache/multitenant', name), 'damage', { flag: 'r+' })
    project.write({ out: null })
    expect(Object.keys((await project.json(['build'])).tenants[0].reasons)).toEqual([
      'its kept files were damaged',
    ])
    expect(hashTree(project.path('out'))).toEqual(before)
  })
})

describe('what single pages read', () => {
  let project
  const always = ['feed', 'http', 'http2', 'optout', 'program', 'socket', 'write']

  beforeAll(async () => {
    const get = (name) =>
      `await cachedFetch('${origin.url}/${name}', { life: 'build', headers: { authorization: 'Bearer ' + process.env.API_TOKEN } })`
    project = new Project({
      'next.config.js': nextConfig(),
      'tenants.config.json': config(),
      'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
      [at('cached')]: route(get(`' + slug + '`)),
      [at('plain')]: route(`await (await fetch('${origin.url}/plain')).json()`),
      [at('write')]: route(`await (await fetch('${origin.url}/write', { method: 'POST' })).json()`),
      'public/feed.txt': 'x',
      [at('feed')]: route(`writeFileSync('public/feed.txt', 'x')`, {
        top: `import { writeFileSync } from 'node:fs'`,
      }),
      [at('http2')]: route(
        `await new Promise((resolve) => connect('${origin.url}').on('error', resolve).request().on('error', resolve).on('close', resolve)) && ''`,
        { top: `import { connect } from 'node:http2'` },
      ),
      [at('http')]: route(
        `await new Promise((resolve) => http.get('${origin.url}/plain', { family: 4 }, (reply) => reply.on('data', resolve)))`,
        { top: `import http from 'node:http'` },
      ),
      [at('socket')]: route(
        `slug === 'y' ? existsSync('own.txt') : (await new Promise((resolve) => { const socket = new Socket(); socket.connect(${new URL(origin.url).port}, '127.0.0.1', () => socket.write('x', () => resolve(!socket.destroy()))) }))`,
        { top: `import { existsSync } from 'node:fs'; import { Socket } from 'node:net'` },
      ),
      [at('program')]: route(`execFileSync(process.execPath, ['-v'])`, {
        top: `import { execFileSync } from 'node:child_process'`,
      }),
      [at('joined')]: `import { staticParams } from 'multitenant-prerender/next'
        const lists = ['x', 'y'].map((slug) => staticParams(() => [{ slug }]))
        export const generateStaticParams = async () => (await Promise.all(lists.map((list) => list()))).flat()
        export default () => <p>[joined]</p>`,
      [at('optout')]: route(`'fixed'`, { options: '{ reuse: false }' }),
      [at('value')]: route(
        `await createTenantCache(createTenantRegistry(), tenant).remember(slug, async () => (await fetch('${origin.url}/value')).json(), { tags: [slug] })`,
      ),
    }).install()
    project.env.API_TOKEN = 'a-secret-api-token'
    await project.build()
  })

  it('renders pages with untracked data every time, and with fresh data', async () => {
    data.plain = 'new'
    origin.drain()
    expect((await renderedBy(project)).rendered).toEqual(pagesOf(...always, 'plain'))
    expect([
      shownIn(project, 'plain'),
      shownIn(project, 'plain', 'y'),
      shownIn(project, 'http'),
    ]).toEqual(['new', 'new', '&quot;new&quot;'])
    expect(
      origin
        .drain()
        .filter((url) => url !== '/plain' && url !== '*')
        .sort(),
    ).toEqual(['/write', '/write', '/x', '/y'])
    expect(project.filesWith('a-secret-api-token', '.next/cache/multitenant')).toEqual([])
  })

  it('says in "why" which routes are never reused, with the cause and the fix', async () => {
    const { neverReused } = await project.json(['why'])
    expect(neverReused.map(({ route, pages }) => `${route.split('/')[3]} ${pages}`).sort()).toEqual(
      always.map((name) => `${name} 2`),
    )
    expect((await project.cli(['why'])).stdout).toMatch(
      /2 pages: .*socket.*\n.*a connection used outside remember.*\n +Fix: .*remember/,
    )
  })

  it('renders the page whose reply or remembered value changed', async () => {
    Object.assign(data, { y: 'new', value: 'new' })
    await project.json(['cache', '--tag', 'x'])
    expect((await renderedBy(project)).rendered).toEqual(
      [...pagesOf(...always), '/a/en/cached/y', '/a/en/value/x'].sort(),
    )
    expect([
      shownIn(project, 'cached', 'y'),
      shownIn(project, 'value'),
      shownIn(project, 'value', 'y'),
    ]).toEqual(['new', 'new', 'old'])
  })

  it('follows a read that is made as a module loads', async () => {
    project.write({
      [at('top')]: route('top', {
        top: `const top = await cachedFetch('${origin.url}/top', { life: 'build' })`,
      }),
    })
    await project.build()
    expect((await renderedBy(project)).rendered).toEqual(pagesOf(...always))
    data.top = 'new'
    expect((await renderedBy(project)).rendered).toEqual(
      expect.arrayContaining(pagesOf(...always, 'top')),
    )
    expect([shownIn(project, 'top', 'x'), shownIn(project, 'top', 'y')]).toEqual(['new', 'new'])
  })
})
