import fs from 'node:fs'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { describeWith } from '../support/needs.js'
import { startOrigin } from '../support/origin.js'
import { listTree } from '../support/project.js'
import { appWith, at, route, shownIn } from '../support/slug-routes.js'
import { DB_MODULE, POSTS_TABLE, runSql } from '../support/sqlite.js'
import { image, startReaders } from '../support/ways-out.js'

let origin
beforeAll(async () => (origin = await startOrigin(() => 'calm')))
afterAll(() => origin.close())

/** Builds through the command. A spot check that differed would make the site right by luck. */
async function build(project, flags = []) {
  const summary = await project.json(['build', ...flags])
  expect(JSON.stringify(summary)).not.toContain('spot check')
  return summary
}

describe('what a build follows', () => {
  let workspace, project
  const shown = (...names) => names.map((name) => shownIn(project, name))

  beforeAll(async () => {
    ;({ workspace, project } = await startReaders(origin.url))
    await project.build()
  })

  it('renders nothing while that stays the same', async () => {
    const { tenants, neverReused } = await build(project)
    expect([tenants[0].rendered, neverReused]).toEqual([0, undefined])
  })

  it('sees rows, globs, images, times, streams and a package of the workspace', async () => {
    runSql(project, `update posts set title = 'new'; insert into posts values ('z', 'added')`)
    project.write({ 'covers/x.jpg': '', 'content/x.png': await image(20), 'content/x.txt': 'new' })
    workspace.write({ 'notes/x.md': 'new' })
    fs.utimesSync(project.path('covers/y.png'), new Date('2001-06-01'), new Date('2001-06-01'))
    const { tenants, differences } = await build(project, ['--verify'])
    expect(shown('zdb', 'covers', 'sharp', 'notes', 'mtime', 'stream', 'handle', 'cached')).toEqual(
      'new covers/x.jpg 20 new 2001 new new new'.split(' '),
    )
    expect([shownIn(project, 'zdb', 'z'), differences]).toEqual(['added', []])
    expect(tenants[0].reused).toBeGreaterThanOrEqual(2)
  })

  it('sees a time that changes alone, without the compiler', async () => {
    fs.utimesSync(project.path('covers/y.png'), new Date('2002-06-01'), new Date('2002-06-01'))
    expect([(await build(project)).startedNext, ...shown('mtime')]).toEqual([false, '2002'])
  })

  it('sees a variable that is found by listing them', async () => {
    project.env.FLAG_NEW = '1'
    await build(project)
    expect(shown('flags')).toEqual(['FLAG_NEW'])
  })
})

describe('what a build cannot follow', () => {
  const THREAD = `require('node:worker_threads').parentPort.postMessage(require('node:fs').readFileSync(process.env.DATA, 'utf8'))`
  const file = () => `${project.root}.txt`
  let project

  beforeAll(async () => {
    project = appWith(
      {
        [at('calm')]: route('1'),
        [at('program')]: route(`execFileSync('cat', [process.env.DATA])`, {
          top: `import { execFileSync } from 'node:child_process'`,
        }),
        [at('thread')]: route(
          `await once(new Worker(${JSON.stringify(THREAD)}, { eval: true }), 'message')`,
          {
            top: `import { once } from 'node:events'; const { Worker } = process.getBuiltinModule('node:worker_threads')`,
          },
        ),
        [at('native')]: route(
          `transform({ code: Buffer.from('a { color: red }'), minify: true }).code`,
          {
            top: `const { transform } = process.getBuiltinModule('node:module').createRequire(process.cwd() + '/')('lightningcss')`,
          },
        ),
        'app/db.js': DB_MODULE,
        [at('view')]: route(`db.prepare('select * from live').all().length`, {
          top: `import { db } from '../../../../db'`,
        }),
        [at('listed')]: route('slug', {
          top: `import { execFileSync } from 'node:child_process'`,
          list: `() => [{ slug: String(execFileSync('cat', [process.env.DATA])) }]`,
        }),
      },
      ['lightningcss', 'better-sqlite3'],
    )
    runSql(
      project,
      `${POSTS_TABLE} create view live as select * from posts where title < datetime('now')`,
    )
    project.env.DATA = file()
    fs.writeFileSync(file(), 'old')
    await project.build()
  })

  it('makes its readers due, lists too, and names the file and the fix', async () => {
    fs.writeFileSync(file(), 'new')
    const { stdout } = await project.cli(['build'])
    expect(stdout).toContain('without starting Next')
    expect(['program', 'thread'].map((name) => shownIn(project, name))).toEqual(['new', 'new'])
    expect(['old', 'new'].map((slug) => project.has(`out/a/en/listed/${slug}.html`))).toEqual([
      false,
      true,
    ])
    for (const [name, what] of [
      ['program', 'another program'],
      ['thread', 'a thread'],
      ['view', 'the clock'],
      ['native', 'the native code of lightningcss\\S*'],
    ])
      expect(stdout).toMatch(
        new RegExp(
          `Never reused: \\S*/${name}/\\S* \\(2 pages\\). It uses ${what}, in .* remember`,
        ),
      )
    expect(stdout).toMatch(/Never reused: the list of pages. It uses another program, in .*listed/)
    expect(stdout).not.toMatch(/Never reused: \S*calm|spot check differed/)
  })
})

it('runs a list with "reuse: false" in every build, and only while it says so', async () => {
  // No build can see this input.
  const list = `() => [{ slug: 'p' + process.pid }]`
  const project = appWith({ [at('row')]: route('slug', { list, options: '{ reuse: false }' }) })
  const pages = () => listTree(project.path('out/a/en/row')).filter((name) => /html$/.test(name))
  await project.build()
  for (const run of [() => build(project), () => project.build()]) {
    const before = pages()
    await run()
    expect([pages().length, pages()[0] === before[0]]).toEqual([1, false])
  }
})

it('makes on a new runner every image that its pages write to public/', async () => {
  const project = appWith(
    {
      'content/x.png': await image(10),
      'public/thumbs/.keep': '',
      [at('thumb')]: route(
        `(await sharp('content/x.png').resize(5).toFile('public/thumbs/' + slug + '.png')).width`,
        {
          top: `import sharp from 'sharp'`,
          list: `() => Array.from({ length: 20 }, (_, n) => ({ slug: 'p' + n }))`,
        },
      ),
    },
    ['sharp'],
  )
  await project.build()
  project.write({ 'public/thumbs': null, out: null }).write({ 'public/thumbs/.keep': '' })
  await build(project)
  expect(listTree(project.path('out/a/thumbs')).filter((name) => name !== '.keep')).toHaveLength(20)
})

describeWith('node24', 'on Node 24', (node) => {
  it('follows fs.glob and node:sqlite', async () => {
    const withFs = { top: `import fs from 'node:fs'` }
    const project = appWith(
      {
        'app/db.js': DB_MODULE,
        'posts/a.md': '',
        [at('calm')]: route('1'),
        [at('glob')]: route(`fs.globSync('posts/**/*.md').sort()`, withFs),
        [at('later')]: route(
          `(await Array.fromAsync(fs.promises.glob('posts/*/*.md'))).length`,
          withFs,
        ),
        [at('listed')]: route('slug', {
          ...withFs,
          list: `() => fs.globSync('**/*.md', { cwd: 'posts' }).map((name) => ({ slug: name.at(-4) }))`,
        }),
        [at('zdb')]: route('titleOf(slug)', { top: `import { titleOf } from '../../../../db'` }),
      },
      ['better-sqlite3'],
    )
    project.node = node
    runSql(project, POSTS_TABLE)
    await project.build()
    expect((await build(project)).tenants[0].rendered).toBe(0)
    runSql(project.write({ 'posts/deep/b.md': '' }), `update posts set title = 'new'`)
    expect((await build(project)).tenants[0].reused).toBeGreaterThanOrEqual(3)
    expect([
      ...['glob', 'later', 'zdb'].map((name) => shownIn(project, name)),
      shownIn(project, 'listed', 'b'),
    ]).toEqual(['posts/a.md,posts/deep/b.md', '1', 'new', 'b'])
  })
})
