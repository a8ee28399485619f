import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { PLAIN_LAYOUT } from '../support/blog.js'
import { cachedConfig, runsIn } from '../support/cached-blog.js'
import { describeWith } from '../support/needs.js'
import { startOrigin } from '../support/origin.js'
import { Project, succeeded } from '../support/project.js'
import { startPostgres } from '../support/servers.js'
import { at, config, route, shownIn } from '../support/slug-routes.js'

const SLUGS = ['p0', 'p1', 'p2', 'p3']
const list = `() => ${JSON.stringify(SLUGS)}.map((slug) => ({ slug }))`

const appWith = (files, options = '', packages: string[] = []) =>
  new Project({
    'next.config.js': cachedConfig(options),
    'tenants.config.json': config(),
    'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
    ...files,
  }).install(packages)

async function build(project, env = {}) {
  const { stdout, stderr } = succeeded(await project.cli(['build', '--json'], env))
  const summary = JSON.parse(stdout)
  return { ...summary, rendered: summary.tenants[0].rendered, ran: runsIn(stderr) }
}

const shown = (project, name) => [...new Set(SLUGS.map((slug) => shownIn(project, name, slug)))]

describe('a result', () => {
  const SECRET = 'a-token-that-is-long-enough'
  const data = { list: { title: 'old', body: 'old' } }
  let origin,
    project,
    isDown = false

  beforeAll(async () => {
    origin = await startOrigin(({ url }, response) =>
      isDown && url === '/flaky'
        ? void response.writeHead(503).end()
        : (data[url.slice(1)] ?? 'old'),
    )
    const get = (name, life = "'build'") =>
      `cachedFetch('${origin.url}/${name}', { life: ${life} })`
    const cached = (body, top = '') =>
      route('await value(slug)', {
        list,
        top: `import { cacheTag } from 'next/cache'\n${top}\nasync function value(slug) { 'use cache'; ${body} }`,
      })
    project = appWith({
      'app/memo.js': `import { cachedFetch } from 'multitenant-prerender'
        let memo
        export const memoized = () => (memo ??= ${get('memo')})`,
      [at('memo')]: cached('return memoized()', `import { memoized } from '../../../../memo'`),
      [at('tagged')]: cached(`cacheTag('mine'); return ${get('tagged', 'undefined')}`),
      [at('flaky')]: cached(`return ${get('flaky')}.catch(() => 'down')`),
      [at('secret')]: route('(await token()).length', {
        list,
        top: `async function token() { 'use cache'; return process.env.API_TOKEN }`,
      }),
      [at('variable')]: cached('return process.env.WORD'),
      [at('inlined')]: cached('return process.env.NEXT_PUBLIC_WORD'),
      'app/lazy.js': `export default 'old'`,
      [at('lazy')]: cached(`return (await import('../../../../lazy')).default`),
      [at('output')]: cached(
        `return fs.readdirSync('.next/static', { recursive: true }).filter((name) => name.endsWith('.css')).length`,
        `import fs from 'node:fs'`,
      ),
      [at('closure')]: route(
        `await (async () => { 'use cache'; return slug + (await ${get('closure')}) })()`,
        { list },
      ),
      [at('remembered')]: route(
        `await createTenantCache(createTenantRegistry(), tenant).remember('title', async () => (console.log('RAN title'), await ${get('list')}).title)`,
        { list },
      ),
    })
    project.env = { API_TOKEN: SECRET, WORD: 'old', NEXT_PUBLIC_WORD: 'old' }
    isDown = true
    await build(project)
  })
  afterAll(() => origin.close())

  it('is not kept from an outage, or with a secret in it', async () => {
    expect(shown(project, 'flaky')).toEqual(['down'])
    isDown = false
    await build(project)
    expect(shown(project, 'flaky')).toEqual(['old'])
    expect(shown(project, 'secret')).toEqual([String(SECRET.length)])
    expect(project.filesWith(SECRET, '.next/cache/multitenant')).toEqual([])
  })

  it('of remember is loaded once, and renders nothing if it is equal', async () => {
    expect(await build(project)).toMatchObject({ rendered: 0, ran: [] })
    data.list.body = 'new'
    expect(await build(project)).toMatchObject({ rendered: 0, ran: ['title'] })
    expect(await build(project)).toMatchObject({ rendered: 0, ran: [] })
    data.list.title = 'new'
    await build(project)
    expect(shown(project, 'remembered')).toEqual(['new'])
  })

  it('follows what a closure read, and what its module has kept from another call', async () => {
    Object.assign(data, { memo: 'new', closure: 'new' })
    await build(project)
    expect(shown(project, 'memo')).toEqual(['new'])
    expect(shown(project, 'closure')).toEqual(SLUGS.map((slug) => `${slug}new`))
  })

  it('takes the replies behind it along when its tag is invalidated', async () => {
    data.tagged = 'new'
    await project.json(['cache', '--tag', 'mine'])
    await build(project)
    expect(shown(project, 'tagged')).toEqual(['new'])
  })

  it('follows variables, the files in .next, and code that is inlined or imported on demand', async () => {
    await build(project, { WORD: 'new' })
    expect(shown(project, 'variable')).toEqual(['new'])
    project.write({
      'app/lazy.js': `export default 'new'`,
      'app/site.css': 'p { color: red }',
      [at('styled')]: route('slug', { top: `import '../../../../site.css'` }),
    })
    await build(project, { WORD: 'new', NEXT_PUBLIC_WORD: 'new' })
    expect([shown(project, 'inlined'), shown(project, 'lazy')]).toEqual([['new'], ['new']])
    expect(shown(project, 'output')).toEqual(['1'])
  })
})

describeWith('initdb', 'a cached function with PostgreSQL behind it', (initdb) => {
  let postgres, project

  beforeAll(async () => {
    postgres = await startPostgres(initdb)
    await postgres.admin.query(`create table words (name text, word text);
      insert into words values ('brief', 'old'), ('tagged', 'old')`)
    const top = `import { brief, tagged } from '../../../../db'`
    project = appWith(
      {
        'app/db.js': `import { cacheLife, cacheTag } from 'next/cache'
          import pg from 'pg'
          const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1 })
          const word = async (name) => (console.log('RAN ' + name), await pool.query('select word from words where name = $1', [name])).rows[0].word
          export async function brief() { 'use cache'; cacheLife('short'); return word('brief') }
          export async function tagged() { 'use cache: remote'; cacheLife('days'); cacheTag('words'); return word('tagged') }`,
        [at('brief')]: route('await brief()', { list, top }),
        [at('tagged')]: route('await tagged()', { list, top }),
      },
      `cacheLife: { short: { revalidate: 3600, expire: 7200 } }`,
      ['pg'],
    )
    project.env.DATABASE_URL = postgres.url
    expect((await build(project)).ran).toEqual(['brief', 'tagged'])
  })
  afterAll(() => postgres.stop())

  it('lasts for its cacheLife, and is counted as unchecked', async () => {
    await postgres.admin.query(`update words set word = 'new'`)
    expect((await project.cli(['build'])).stdout).toMatch(
      / 0 rendered[^]*Unchecked: 2 cached results/,
    )
    expect(await project.json(['cache', '--stats'])).toMatchObject({
      results: 2,
      uncheckedResults: 2,
    })
    expect((await project.cli(['cache', '--list'])).stdout).toMatch(
      /#tagged\(\).*unchecked for 1 d +tags: words/,
    )
    expect((await project.cli(['why', '/en/brief/p0'])).stdout).toContain(
      `#brief(), unchecked for its cacheLife of 1 h`,
    )
  })

  it('is worked out again when that life ends', async () => {
    const later = new Project({
      'later.cjs': `Object.defineProperty(performance, 'timeOrigin', { value: performance.timeOrigin + 3601e3, configurable: true })`,
    })
    project.env.NODE_OPTIONS = `--require ${later.path('later.cjs')}`
    expect(await build(project)).toMatchObject({
      rendered: 4,
      ran: ['brief'],
      uncheckedResults: { results: 1 },
    })
    expect([shown(project, 'brief'), shown(project, 'tagged')]).toEqual([['new'], ['old']])
  })

  it('is ended by its tag, and renders nothing if it comes out equal', async () => {
    for (const rendered of [4, 0]) {
      expect(await project.json(['cache', '--tag', 'words'])).toMatchObject({ removed: 1 })
      const summary = await build(project)
      expect([summary.rendered, summary.ran.filter((run) => run === 'tagged')]).toEqual([
        rendered,
        ['tagged'],
      ])
      expect(shown(project, 'tagged')).toEqual(['new'])
    }
  })
})
