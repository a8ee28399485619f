import fs from 'node:fs'
import { beforeAll, expect, it } from 'vitest'
import { hashTree, listTree, Project, REPO, succeeded } from '../support/project.js'

let tarball
const folder = new Project()
const inRepo = (program, ...args) => new Project({}, REPO).start(args, {}, program).done

beforeAll(async () => {
  // Other tests are using dist/, so it must not be compiled again here.
  const { prepack: _prepack, ...scripts } = JSON.parse(
    fs.readFileSync(`${REPO}/package.json`, 'utf8'),
  ).scripts
  const copy = new Project()
  for (const name of fs.readdirSync(REPO).filter((each) => !/^(\.|node_modules|out$)/.test(each)))
    fs.cpSync(`${REPO}/${name}`, copy.path(name), {
      recursive: true,
      filter: (file) => !file.includes('/.next'),
    })
  copy.write({ 'package.json': { ...JSON.parse(copy.read('package.json')), scripts } })
  tarball = folder.path(
    succeeded(
      await copy.start(['pack', '--silent', '--pack-destination', folder.root], {}, 'npm').done,
    ).stdout.trim(),
  )
  succeeded(await folder.start(['xzf', tarball], {}, 'tar').done)
  fs.symlinkSync(`${REPO}/node_modules`, folder.path('node_modules'))
})

const init = async (project) =>
  JSON.parse(
    succeeded(
      await project.start([folder.path('package/dist/scripts/multitenant.js'), 'init', '--json'])
        .done,
    ).stdout,
  )

it('is clean for publint and Are the Types Wrong', async () => {
  expect(await inRepo('npx', 'publint', '--strict', tarball)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('All good'),
  })
  expect(
    // The package is ESM only. Its types must also resolve the old way, which Next 15 sets by default.
    await inRepo(
      'npx',
      'attw',
      tarball,
      '--ignore-rules',
      'cjs-resolves-to-esm',
      '--exclude-entrypoints',
      'schema.json',
      '--no-definitely-typed',
    ),
  ).toMatchObject({ code: 0 })
})

it('depends on nothing that warns on Node 20', () => {
  const { packages } = JSON.parse(fs.readFileSync(`${REPO}/package-lock.json`, 'utf8'))
  const needsLater = ({ engines }) =>
    engines?.node?.split('||').every((range) => Number(/\d+/.exec(range)) > 20)
  const installed = Object.entries(packages).filter(
    ([, { dev, devOptional }]) => !dev && !devOptional,
  )
  expect(installed.filter(([, each]) => needsLater(each)).map(([name]) => name)).toEqual([])
})

// npm warns of each of these in a tarball. It compiles a git URL through `postprepare` just as well.
it('has no script that an install would run', () => {
  const { scripts } = JSON.parse(folder.read('package/package.json'))
  expect(
    Object.keys(scripts).filter((name) => /^(prepare|(pre|post)?install)$/.test(name)),
  ).toEqual([])
})

it('ships no tests, benchmark or stand-in', () => {
  expect(
    listTree(folder.path('package')).filter((name) => /(^|\/)(test|bench|examples)\//.test(name)),
  ).toEqual([])
})

it('writes the whole reference site from the packed files, and changes nothing the second time', async () => {
  const project = new Project()
  await init(project)
  for (const name of ['app', 'content', 'public'])
    expect(hashTree(project.path(name))).toEqual(hashTree(`${REPO}/${name}`))
  const before = hashTree(project.root)
  expect([(await init(project)).created, hashTree(project.root)]).toEqual([[], before])
})

it('adds only what is missing to an existing app, and says what is left to do', async () => {
  const own = {
    'next.config.mjs': 'export default {}',
    'src/app/layout.tsx': 'mine',
    'src/app/site.css': 'mine',
    'tenants.config.json': '{}',
    '.gitignore': 'mine',
  }
  const project = new Project({
    ...own,
    'package.json':
      '{\r\n\t"scripts": { "build": "mine" },\r\n\t"dependencies": { "next": "16.5.0" }\r\n}',
  })
  const { todo } = await init(project)
  for (const [name, text] of Object.entries(own)) expect(project.read(name)).toBe(text)
  expect(JSON.parse(project.read('package.json'))).toMatchObject({
    scripts: { build: 'mine', dev: 'next dev' },
    dependencies: { next: '16.5.0', react: expect.any(String) },
  })
  expect(
    ['next.config.ts', 'app', 'content', 'src/app/[tenant]'].map((name) => project.has(name)),
  ).toEqual([false, false, false, true])
  expect(todo.join()).toMatch(
    /In next.config.mjs, import \{ withMultitenant \}.*Move src\/app\/layout.tsx/,
  )
})
