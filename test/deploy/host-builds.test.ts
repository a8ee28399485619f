import fs from 'node:fs'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { startBlog } from '../support/blog.js'
import { blogSpace, en } from '../support/contentful.js'
import {
  COMMAND,
  netlifySite,
  NEXT,
  vercelProject,
  wranglersChoice,
} from '../support/hosts/builders.js'
import { openVercelOutput } from '../support/hosts/vercel.js'
import { hashTree, Project, REPO, succeeded } from '../support/project.js'

let cms,
  spaces,
  project,
  edits = 0
beforeAll(async () => {
  ;({ cms, spaces, project } = await startBlog(
    {},
    { alpha: blogSpace('Alpha'), beta: blogSpace('Beta') },
  ))
  project.write({
    'package.json': { type: 'module', dependencies: { next: '^16' }, engines: { node: '24.x' } },
  })
})
afterAll(() => cms.close())

function edit() {
  spaces.alpha.publish('post', 'post1', { title: en(`Edit ${++edits}`) })
  return `Edit ${edits}`
}

/** The build command that docs/ci.md gives for the host. */
const recipe = (host) =>
  new RegExp(`^## ${host}\\n.*?^\`\`\`sh\\n([^\\n]*)`, 'ms')
    .exec(fs.readFileSync(`${REPO}/docs/ci.md`, 'utf8'))[1]
    .replaceAll('npx multitenant', COMMAND)
    .replaceAll('us-main', 'alpha')

const isCold = (output) => /alpha: \d+ pages, \d+ rendered, (\d+) reused/.exec(output)[1] === '0'

describe("Netlify's plugin", () => {
  it('is stopped before the compiler where there are several tenants, with what to set', async () => {
    for (const command of [`${NEXT} build`, `${COMMAND} build`]) {
      const { code, output, published } = await netlifySite(project)(command)
      expect([code, published]).toEqual([1, {}])
      expect(output).toContain('npx multitenant build --tenant alpha')
      expect(output).not.toContain('Compiled')
    }
  })

  it('publishes the whole site with its rules, cold and warm, and the guard has its record', async () => {
    const push = netlifySite(project)
    for (const [index, command] of [
      recipe('Netlify'),
      recipe('Netlify'),
      `${COMMAND} build --tenant alpha`,
    ].entries()) {
      const title = edit()
      const { output, published } = succeeded(await push(command))
      expect(published).toEqual(hashTree(project.path('out/alpha')))
      expect(project.read('out/alpha/en-US/post-1.html')).toContain(title)
      expect(project.read('out/alpha/_redirects')).toContain('/es-US/* /es-US/404.html 404')
      expect([isCold(output), output.includes('No earlier deploy')]).toEqual([
        index === 0,
        index === 0,
      ])
    }
  })

  it('publishes nothing, even where the build does not know the host', async () => {
    expect(await netlifySite(project)(`${NEXT} build`, { env: {} })).toMatchObject({
      code: 1,
      published: {},
    })
  })

  it('publishes an app with no tenants after a plain push, whatever the publish folder', async () => {
    const single = new Project({
      'next.config.js': `import { withMultitenant } from 'multitenant-prerender/next'
        export default withMultitenant({ redirects: () => [{ source: '/old', destination: '/', permanent: true }] })`,
      'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>',
      'app/page.js': 'export default () => <h1>Home</h1>',
    }).install()
    const push = netlifySite(single)
    for (const folder of ['.next', 'out']) {
      const { published } = succeeded(await push(`${NEXT} build`, { folder }))
      expect(published).toEqual(hashTree(single.path('out')))
      expect(Object.keys(published)).toContain('index.html')
      expect(single.read('out/_redirects')).toContain('/old / 301!')
    }
  })
})

describe("Vercel's Next builder", () => {
  it("publishes every tenant's site, cold and warm, under the rules of vercel.json", async () => {
    project.write({
      'vercel.json': {
        trailingSlash: false,
        redirects: [{ source: '/old', destination: '/en-US/post-1' }],
        headers: [{ source: '/en-US/(.*)', headers: [{ key: 'X-Frame-Options', value: 'DENY' }] }],
      },
    })
    onTestFinished(() => void project.write({ 'vercel.json': null }))
    const push = vercelProject(project)
    const pushes = [
      [`${NEXT} build`],
      [`${NEXT} build`, { NEXT_ENABLE_ADAPTER: '1' }],
      [recipe('Vercel')],
      [recipe('Vercel')],
    ]
    for (const [index, [command, env]] of pushes.entries()) {
      const title = edit()
      const { output } = succeeded(await push(command, env))
      for (const tenant of ['alpha', 'beta'])
        expect(hashTree(project.path('.vercel/output/static', tenant))).toEqual(
          hashTree(project.path('out', tenant)),
        )
      const { ask } = openVercelOutput(project, '.vercel/output')
      expect(ask('alpha.example.com', '/en-US/post-1')).toMatchObject({
        text: expect.stringContaining(title),
        headers: { 'x-frame-options': 'DENY' },
      })
      expect(ask('beta.example.com', '/en-US/post-1').text).toContain('Beta post 1')
      expect(ask('beta.example.com', '/old').headers.location).toBe('/en-US/post-1')
      expect(project.has('.vercel/output/builds.json')).toBe(true)
      expect([isCold(output), output.includes('No earlier deploy')]).toEqual([
        index === 0,
        index === 2,
      ])
    }
  })

  it('fails, and says what to change, where it would mix or lose a site', async () => {
    const PRESET = { VERCEL: '1', NOW_BUILDER: '1', NEXT_EDGE_RUNTIME_PROVIDER: 'vercel' }
    project.write({ 'public/beta/file.txt': 'for all' })
    onTestFinished(() => void project.write({ public: null }))
    expect(await project.failingBuild(PRESET)).toContain('Rename that folder')
    expect((await project.cli(['deploy', 'vercel'], PRESET)).stderr).toContain('Rename that folder')
    expect((await project.cli(['build'], { VERCEL: '1' })).stdout).toContain(
      "Warning: Vercel's Next.js preset could not publish",
    )
  })

  it('is not needed: another preset gets the deployment too, and a warning of the lost cache', async () => {
    const { warnings } = await project
      .write({ '.vercel': null })
      .json(['build'], { VERCEL: '1', NOW_BUILDER: '1' })
    expect(hashTree(project.path('.vercel/output/static/beta'))).toEqual(
      hashTree(project.path('out/beta')),
    )
    expect(warnings).toContainEqual(expect.stringContaining('Set "framework" to "nextjs"'))
  })
})

describe("Cloudflare's builds", () => {
  it('have the default deploy command publish the one tenant, or fail and say what to set', async () => {
    const env = { WORKERS_CI: '1' }
    await project.json(['build'], env)
    await expect(wranglersChoice(project)).rejects.toThrow('npx multitenant build --tenant alpha')
    await project.json(['build', '--tenant', 'beta'], env)
    expect(await wranglersChoice(project)).toBe(project.path('out/beta'))
    expect(project.read('out/beta/_headers')).toContain('immutable')

    await project
      .write({ '.wrangler': null, 'wrangler.jsonc': '{}' })
      .json(['build', '--tenant', 'beta'], env)
    expect(project.has('.wrangler')).toBe(false)
  })

  it("give Pages each site's rules, and say which folder to publish", async () => {
    const { warnings } = await project.json(['build'], { CF_PAGES: '1' })
    expect(warnings).toContainEqual(expect.stringContaining('such as out/alpha'))
    expect(project.read('out/alpha/_headers')).toContain('immutable')
  })
})
