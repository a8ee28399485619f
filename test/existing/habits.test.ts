import { once } from 'node:events'
import fs from 'node:fs'
import http from 'node:http'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { listObstacles } from '../../lib/checks/obstacles.js'
import { nextConfig, plainTwin } from '../support/blog.js'
import { describeWith } from '../support/needs.js'
import { startOrigin } from '../support/origin.js'
import { hashTree, Project } from '../support/project.js'

const LAYOUT = `export default ({ children }) => <html lang="en"><body>{children}</body></html>`
const CLI = 'node_modules/multitenant-prerender/dist/scripts/multitenant.js'
const T3 = ['@t3-oss/env-nextjs', '@t3-oss/env-core']
const JAPANESE = '%e3%81%82%e3%81%84'

describe('an app that never heard of this package', () => {
  let cms, project
  let date = 'Tue, 01 Jan 2030 10:00:00 GMT'
  const posts = { [JAPANESE]: 'Encoded', plain: 'Plain' }
  const rendered = async (env) => (await project.json(['build'], env)).tenants[0]

  beforeAll(async () => {
    cms = await startOrigin(
      (_, response) => (response.setHeader('date', date).setHeader('x-request-id', date), posts),
    )
    const load = `const load = async () => (await fetch('${cms.url}')).json()`
    project = new Project({
      'next.config.js': nextConfig(),
      'app/layout.js': LAYOUT,
      'app/env.js': `import { createEnv } from '@t3-oss/env-nextjs'
        import { z } from 'zod'
        const server = { SITE_NAME: z.string().default('Unnamed') }
        export const env = createEnv({ server, experimental__runtimeEnv: {}, emptyStringAsUndefined: true })`,
      'app/page.js': `import { env } from './env'
        export default () => <a href="/post/${JAPANESE}">{env.SITE_NAME}</a>`,
      'app/relay.json/route.js': `export const dynamic = 'force-static'\nexport const GET = () => fetch('${cms.url}')`,
      'app/dated/page.js': `export default async () => <p>{new Date((await fetch('${cms.url}')).headers.get('date')).toISOString()}</p>`,
      'app/post/[slug]/page.js': `${load}
        export const generateStaticParams = async () => Object.keys(await load()).map((slug) => ({ slug }))
        export default async ({ params }) => <h1>{(await load())[decodeURIComponent((await params).slug)]}</h1>`,
    }).install(T3)
  })
  afterAll(() => cms.close())

  it('reaches a percent-encoded slug by a link that holds it as it is', async () => {
    expect(await project.build({ GITHUB_RUN_ID: '1' })).not.toContain('Warning')
    for (const name of ['あい', JAPANESE])
      expect(project.read(`out/post/${name}.html`)).toContain('<h1>Encoded</h1>')
  })

  it("renders for the variables in t3-env's schema, and for no others", async () => {
    expect(await rendered({ GITHUB_RUN_ID: '2', RUNNER_NAME: 'new' })).toMatchObject({
      rendered: 0,
    })
    project.env.SITE_NAME = 'Named'
    expect(Object.keys((await rendered()).reasons)).toEqual(['the variable SITE_NAME changed'])
    expect(project.read('out/index.html')).toContain('>Named</a>')
  })

  it("shows a reply's Date, and renders only its reader for a new one", async () => {
    expect(project.read('out/dated.html')).toContain('2030-01-01T10:00:00.000Z')
    date = 'Wed, 02 Jan 2030 10:00:00 GMT'
    expect(await rendered()).toMatchObject({ rendered: 1 })
    expect(project.read('out/dated.html')).toContain('2030-01-02T10:00:00.000Z')
    expect(project.read('.next/cache/multitenant/manifest.json')).not.toContain('2030')
  })

  it('leaves the decoded name to a page that has it', async () => {
    posts['あい'] = 'Decoded'
    await rendered()
    expect(project.read('out/post/あい.html')).toContain('<h1>Decoded</h1>')
    delete posts['あい']
    await rendered()
    expect(project.read('out/post/あい.html')).toContain('<h1>Encoded</h1>')
  })

  it('goes through a proxy that has no scheme and opens no tunnel', async () => {
    const forwarded = []
    const proxy = http.createServer((request, response) => {
      forwarded.push(request.url)
      response.end(JSON.stringify({ ...posts, plain: 'Proxied' }))
    })
    proxy.on('connect', (_, socket) => socket.end('HTTP/1.1 403 Forbidden\r\n\r\n'))
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    const address = `127.0.0.1:${proxy.address().port}`
    await rendered({ HTTP_PROXY: address, HTTPS_PROXY: address }).finally(() => proxy.close())
    expect(forwarded).toEqual([`${cms.url}/`])
    expect(project.read('out/post/plain.html')).toContain('Proxied')
  })

  describeWith('setpriv', 'without the right to write', (setpriv) => {
    async function buildWithClosed(folder) {
      const folders = [project.path(folder)]
      for (const each of fs.readdirSync(folders[0], { recursive: true, withFileTypes: true }))
        if (each.isDirectory()) folders.push(`${each.parentPath}/${each.name}`)
      folders.forEach((each) => fs.chmodSync(each, 0o555))
      const asUser = process.getuid() === 0 ? ['--bounding-set=-dac_override'] : []
      const { done } = project.start([...asUser, process.execPath, CLI, 'build'], {}, setpriv)
      return done.finally(() => folders.forEach((each) => fs.chmodSync(each, 0o755)))
    }

    it.for(['out', 'out/post'])('leaves the site whole if %s is closed', async (folder) => {
      posts.plain = 'Closed'
      const before = hashTree(project.path('out'))
      const { code, output } = await buildWithClosed(folder)
      expect([code, hashTree(project.path('out'))]).toEqual([1, before])
      expect(output).toContain(`${folder} can't be updated, because this user may not write there`)
    })

    it('builds, and deploys the new site, if the cache is closed', async () => {
      posts.late = 'Late'
      project.write({
        'next.config.js': nextConfig(
          `{ headers: () => [{ source: '/', headers: [{ key: 'x-late', value: '1' }] }] }`,
        ),
      })
      const { code, output } = await buildWithClosed('.next/cache/multitenant')
      expect(code, output).toBe(0)
      expect(output).toMatch(/Warning: The cache in .* can't be written/)
      expect(project.read('out/post/late.html')).toContain('Late')
      // As a failed build does.
      for (const name of fs.readdirSync(project.path('.next')))
        if (name !== 'cache') project.write({ [`.next/${name}`]: null })
      await project.json(['deploy', 'netlify'])
      expect(project.read('out/_headers')).toContain('X-Late: 1')
    })
  })

  describeWith('unshare', 'on a full disk', (unshare) => {
    it('says so', async ({ skip }) => {
      const script = `mount -t tmpfs -o size=8k none out && echo mounted && exec "$0" ${CLI} build`
      const { code, output } = await project.start(
        ['-rm', 'sh', '-c', script, process.execPath],
        {},
        unshare,
      ).done
      skip(!output.includes('mounted'), 'this machine allows no mount')
      expect([code, output]).toEqual([1, expect.stringContaining('because the disk is full')])
    })
  })

  it('lets it clone the variables', async () => {
    project.write({
      'app/clone/page.js': `import v8 from 'node:v8'
        export default () => <p>{structuredClone({ all: [process.env] }).all[0].WORD + v8.deserialize(v8.serialize(process.env)).WORD}</p>`,
    })
    for (const WORD of ['one', 'two']) {
      await rendered({ WORD })
      expect(project.read('out/clone.html')).toContain(`<p>${WORD}${WORD}</p>`)
    }
  })

  it("shows all this as Next's own export does", async () => {
    // Only we can serialize the variables.
    const twin = plainTwin(project, '{}', T3).write({
      'app/clone/page.js': project
        .read('app/clone/page.js')
        .replace('v8.serialize(process.env)', 'v8.serialize({ ...process.env })'),
    })
    await twin.build({ WORD: 'two', HTTPS_PROXY: '127.0.0.1:9' })
    const names = ['index', 'dated', 'clone', 'post/plain', `post/${JAPANESE}`]
    const shownBy = (each) =>
      names.map((name) => /<body>.*?<script/.exec(each.read(`out/${name}.html`))[0])
    expect(shownBy(project)).toEqual(shownBy(twin))
  })

  it('fails on searchParams before it has rendered the other pages', async () => {
    project.write({
      'app/many/[id]/page.js': `export const generateStaticParams = () => Array.from({ length: 160 }, (_, id) => ({ id: 'p' + id }))
        export default async ({ params }) => (console.log('RENDERED', (await params).id), null)`,
      'app/search/page.js': 'export default async (props) => <p>{(await props.searchParams).q}</p>',
    })
    const output = await project.failingBuild()
    expect(output).toMatch(/app\/search\/page.js\n.*because it used .*searchParams/)
    expect(new Set(output.match(/RENDERED .*/g)).size).toBeLessThan(20)
    project.write({ 'app/many': null, 'app/search': null })
  })

  it('names a catch-all that lists nothing: before the compiler, if its source shows that', async () => {
    const layout = (list) => `export function generateStaticParams() {\n  return ${list}\n}
      const locales = ['en']
      export default ({ children }) => children`
    project.write({
      'app/[locale]/layout.js': layout('locales.map((locale) => ({ locale }))'),
      'app/[locale]/[...rest]/page.js': 'export default () => null',
    })
    const early = await project.failingBuild()
    expect(early).toMatch(/\[\.\.\.rest\]\/page.js\n.*If it only calls notFound\(\), remove it/)
    expect(early).not.toContain('Compiled')
    project.write({ 'app/[locale]/layout.js': layout(`JSON.parse('[{"locale":"en"}]')`) })
    expect(await project.failingBuild()).toContain('lists pages with no value for "rest"')
  })

  it('names the setting that asks for a server', async () => {
    project.write({ 'next.config.js': nextConfig(`{ output: 'standalone' }`) })
    expect((await project.cli(['build'])).output).toContain(
      "because of output: 'standalone' in the Next config",
    )
  })
})

it.for([
  ['export const generateStaticParams = staticParams()', true],
  [`export const generateStaticParams = () => [{ lang: 'en' }, { lang: 'de' }]`, true],
  ['export async function generateStaticParams() { return all.map((lang) => ({ lang })); }', true],
  [`export const generateStaticParams = () => [{ lang: 'en', ...HOME }, ...docs]`, false],
  [`export const generateStaticParams = () => [{ lang: 'en' }]\n  .flatMap(withMore)`, false],
  [
    `// export const generateStaticParams = staticParams()\nexport { generateStaticParams } from './list'`,
    false,
  ],
])('refuses a page below the list %j only if that cannot give its param', ([list, isRefused]) => {
  const project = new Project({
    'app/[lang]/layout.js': list,
    'app/[lang]/[slug]/page.js': 'export default () => null',
  })
  expect(listObstacles(project.root)).toHaveLength(isRefused ? 1 : 0)
})
