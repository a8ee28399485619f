import { expect, it } from 'vitest'
import { describeWith } from '../support/needs.js'
import { until } from '../support/origin.js'
import { CLI, configWith, listTree, Project } from '../support/project.js'

const APP = {
  'package.json': { name: 'blog', scripts: { build: 'next build' }, dependencies: { next: '16' } },
  'next.config.js': 'module.exports = {}',
  'src/middleware.ts': 'export function middleware() {}',
  'src/app/[lang]/page.tsx': 'export default () => null',
  'src/dictionaries/de.json': {},
  'src/dictionaries/en.json': {},
}

it('adds only a config with --bare, and lists the steps for this app', async () => {
  const project = new Project(APP)
  const { todo } = await project.json(['init', '--bare'])
  expect(listTree(project.root)).toEqual([...Object.keys(APP), 'tenants.config.json'].sort())
  expect(todo.join('\n')).toMatch(
    /In next.config.js, import[^]*Move src\/app\/\[lang\] .* rename its param[^]*src\/middleware.ts/,
  )
  expect(JSON.parse(project.read('tenants.config.json')).markets.main.locales).toEqual(['en', 'de'])
  expect(Object.keys(JSON.parse(project.read('package.json')).dependencies)).toEqual([
    'next',
    'multitenant-prerender',
  ])
  expect((await project.json(['check'])).warnings).toEqual([])
  expect((await project.json(['init', '--bare'])).created).toEqual([])
})

it('gives the tenant no key that a route starts with', async () => {
  const project = new Project({ ...APP, 'src/app/(feeds)/blog/feed.xml/route.ts': '' })
  await project.json(['init', '--bare'])
  expect(JSON.parse(project.read('tenants.config.json')).tenants).not.toHaveProperty('blog')
})

it("says in check that a tenant's basePath has no effect", async () => {
  const project = new Project({
    'tenants.config.json': configWith({ a: { paths: { basePath: '/shop' } }, b: {} }),
  })
  expect((await project.json(['check'])).warnings).toEqual([
    expect.stringMatching(/"a", paths.basePath has no effect/),
  ])
})

describeWith('script', 'init on a terminal', (script) => {
  it.each([
    ['', false],
    ['2', true],
  ])('offers --bare first in an app with routes (answer "%s")', async (answer, hasDemo) => {
    const project = new Project(APP)
    const command = `'${process.execPath}' '${CLI}' init`
    const args =
      process.platform === 'linux'
        ? ['-qec', command, '/dev/null']
        : ['-q', '/dev/null', 'sh', '-c', command]
    const { child, output, done } = project.start(args, {}, script)
    await until(() => output().includes('Choose [1]'))
    child.stdin.write(`${answer}\n`)
    expect((await done).code).toBe(0)
    expect([project.has('tenants.config.json'), project.has('content')]).toEqual([true, hasDemo])
  })
})
