import fs from 'node:fs'
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest'
import { startOrigin } from '../support/origin.js'
import { configWith, listTree, Project, REPO } from '../support/project.js'

let origin, project
const urls = async (...filters) =>
  (await project.json(['cache', '--list', ...filters])).entries.map(
    ({ url, locale }) => `${locale} ${url.replace(origin.url, '')}`,
  )

beforeAll(async () => (origin = await startOrigin(({ url }) => ({ url }))))
afterAll(() => origin.close())
beforeEach(async () => {
  project = new Project({ 'tenants.config.json': configWith({ a: {}, b: {} }) })
  await project.script(`const [a, b] = ['a', 'b'].map((key) => lib.createTenantCachedFetch(lib.createTenantRegistry(), key))
    await a('${origin.url}/posts?x[in]=1', { tags: ['posts'] })
    await a('${origin.url}/posts?x[in]=1', { tags: ['posts'], locale: 'es-US' })
    await a('${origin.url}/shared')
    await b('${origin.url}/shared', { tags: ['menu'] })`)
})

describe('multitenant cache', () => {
  it('prints the statistics', async () => {
    const time = String.raw`\d{4}-\d\d-\d\dT[\d:.]+Z`
    expect((await project.cli(['cache', '--stats'])).stdout).toMatch(
      new RegExp(
        String.raw`^Cache stats \(\.next/\.build-cache\):\n  en-US: 2 entries, last cached ${time}\n  es-US: 1 entries, last cached ${time}\nTotal: 3 entries\nSize: .*B.*\nLast build: 1 hit, 3 misses, 3 requests\n$`,
      ),
    )
    expect(await new Project().json(['cache', '--stats', '--cwd', project.root])).toMatchObject({
      total: 3,
      lastBuild: { hits: 1, misses: 3, requests: 3 },
    })
    expect((await new Project().cli(['cache', '--stats'])).stdout).toContain('Total: 0 entries')
  })

  it('invalidates locales in any letter case, or all', async () => {
    await project.json(['cache', '--locale', 'ES-us'])
    expect(await urls()).toEqual(['en-US /posts?x[in]=1', 'en-US /shared'])
    expect(await project.json(['cache', '--locale', 'all'])).toMatchObject({ removed: 2 })
  })

  it('lists the locales that exist for an unknown one, and removes nothing', async () => {
    expect(await project.cli(['cache', '--locale', 'en-US', '--locale', '../..'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('The cache has: en-US, es-US'),
    })
    expect((await project.cli(['cache', '--tenant', 'c'])).stderr).toContain('Unknown tenant "c"')
    expect(await urls()).toHaveLength(3)
  })

  it('combines filters, and knows every tenant and tag that used an entry', async () => {
    expect(await urls('--tenant', 'b')).toEqual(['en-US /shared'])
    expect(await urls('--tenant', 'a', '--tag', 'menu')).toEqual(['en-US /shared'])
    expect(await urls('--url', '*/posts?x[in]=*', '--locale', 'es-US')).toEqual([
      'es-US /posts?x[in]=1',
    ])
    expect((await project.cli(['cache', '--list', '--tag', 'menu'])).stdout).toMatch(
      /\/shared {2}\d+ s old {2}\d+ B {2}tags: menu/,
    )
    expect(await project.json(['cache', '--tag', 'posts', '--dry-run'])).toEqual({
      removed: 2,
      dryRun: true,
    })
    expect(await project.json(['cache', '--tag', 'posts', '--locale', 'en-US'])).toEqual({
      removed: 1,
      dryRun: false,
    })
    expect(await urls()).toEqual(['en-US /shared', 'es-US /posts?x[in]=1'])
  })

  it('does the same through invalidateCache, which needs a filter', async () => {
    const { value } = await project.script(
      `return [await failure(lib.invalidateCache({})), await lib.invalidateCache({ tags: [] }), await lib.invalidateCache({ tenants: ['a'], urls: ['*/posts*'] })]`,
    )
    expect(value).toMatchObject([
      { code: 'MULTITENANT_INVALID_ARGUMENT' },
      { removed: 0 },
      { removed: 2 },
    ])
  })

  it('deletes only its own files, whatever folder it is given', async () => {
    const lookAlike = `${'a'.repeat(64)}.json`
    const other = new Project({
      'locales/en-US/messages.json': {},
      [`locales/en-US/${lookAlike}`]: { mine: true },
      'notes.txt': 'x',
    })
    fs.symlinkSync(
      project.path('.next/cache/multitenant/locales/es-US'),
      other.path('locales/es-US'),
    )
    for (const flags of [['--locale', 'all'], ['--prune']])
      expect(await other.json(['cache', '--cache-dir', '.', ...flags])).toMatchObject({
        removed: 0,
      })
    expect([
      other.has('locales/en-US/messages.json'),
      other.has(`locales/en-US/${lookAlike}`),
      (await urls()).length,
    ]).toEqual([true, true, 3])
  })

  it('prunes what the last three builds did not need', async () => {
    const build = () =>
      project.script(`await cachedFetch('${origin.url}/shared', { locale: 'en-US' })`)
    await build()
    await build()
    expect(await project.json(['cache', '--prune'])).toMatchObject({ removed: 0 })
    await build()
    expect(await project.json(['cache', '--prune', '--dry-run'])).toMatchObject({ removed: 2 })
    await project.json(['cache', '--prune'])
    expect(await urls()).toEqual(['en-US /shared'])
  })

  it('does not take a script for a build, where there are builds', async () => {
    project.write({ '.next/build-manifest.json': {}, '.next/package.json': {} })
    await project.script(`await cachedFetch('${origin.url}/built', { locale: 'en-US' })`, {
      IS_NEXT_WORKER: 'true',
    })
    for (let script = 0; script < 3; script++)
      await project.script(`await cachedFetch('${origin.url}/shared', { locale: 'en-US' })`)
    expect((await project.json(['cache', '--stats'])).lastBuild).toMatchObject({
      hits: 0,
      misses: 1,
    })
    await project.json(['cache', '--prune'])
    expect(await urls()).toEqual(['en-US /built', 'en-US /shared'])
  })

  it('stops growing by itself, and keeps what builds go on using', async () => {
    for (let build = 0; build < 42; build++) {
      // What a worker of Next's sees of a new build.
      project.write({ '.next/build-manifest.json': {}, '.next/package.json': { build } })
      await project.script(
        `await cachedFetch('${origin.url}/once/${build}'); await cachedFetch('${origin.url}/always')`,
        { IS_NEXT_WORKER: 'true' },
      )
    }
    expect(listTree(project.path('.next/.build-cache/locales/default')).length).toBeLessThanOrEqual(
      21,
    )
    expect(origin.requests.filter(({ url }) => url === '/always')).toHaveLength(1)
  })

  it('has --help and --version, and refuses what it does not know', async () => {
    expect((await project.cli(['--version'])).stdout.trim()).toBe(
      JSON.parse(fs.readFileSync(`${REPO}/package.json`, 'utf8')).version,
    )
    expect((await project.cli(['cache', '--help'])).stdout).toContain('--cache-dir')
    for (const flags of [['--stat'], ['--list', '--prune'], ['--cwd', 'nowhere'], ['--tag', '']])
      expect((await project.cli(['cache', ...flags])).code).toBe(1)
  })
})
