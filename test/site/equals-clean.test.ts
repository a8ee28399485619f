import fs from 'node:fs'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { BLOG, cleanBuild, startBlog } from '../support/blog.js'
import { en } from '../support/contentful.js'
import { hashTree } from '../support/project.js'

let cms, spaces, project
beforeAll(async () => {
  ;({ cms, spaces, project } = await startBlog())
  await project.build()
})
afterAll(() => cms.close())

// Ends the build at the first file operation that matches, so that each stage is hit exactly.
const KILLER = `const fs = require('node:fs')
  const [name, pattern, skip] = process.env.KILL_AT.split(' ')
  const original = fs[name]
  let seen = 0
  fs[name] = (...args) => {
    if (new RegExp(pattern).test(args.slice(0, 2).filter((arg) => typeof arg === 'string').at(name === 'renameSync' ? -1 : 0)) && seen++ >= Number(skip)) process.kill(0, 'SIGKILL')
    return original(...args)
  }`

it.each([
  ['the sync', 'renameSync mirror.*state.json 0'],
  ['listing', 'renameSync \\.listing 0'],
  ['rendering', 'renameSync locales/.*json 4'],
  ['packing', 'openSync \\.frames 1'],
  ['staging', 'writeFileSync \\.staging 3'],
  ['the update of out/', 'renameSync /out/.*post 5'],
  ['saving the state', 'renameSync sites/beta/state.json 0'],
])('is right again after a kill during %s', async (stage, KILL_AT) => {
  const edit = (title) =>
    Object.values(spaces).forEach((space) =>
      space.publish('post', 'victim', { title: en(title), slug: en('post-victim') }),
    )
  project.write({ 'app/words.js': BLOG['app/words.js'], 'killer.cjs': KILLER })
  edit(`during ${stage}`)
  // Only a list that may have changed is run.
  if (stage === 'listing')
    spaces.alpha.publish('post', 'listed', { title: en('Listed'), slug: en('listed') })
  expect(
    (
      await project.next(['build'], {
        KILL_AT,
        NODE_OPTIONS: `--require ${project.path('killer.cjs')}`,
      }).done
    ).code,
  ).toBeNull()
  if (stage.includes('out/')) edit('back again')
  await project.build()
  expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))
})

it('builds one tenant and keeps the others, and removes a tenant that is gone', async () => {
  for (const space of Object.values(spaces)) space.publish('menu', 'menu', { title: en('Newest') })
  const beta = hashTree(project.path('out/beta'))
  cms.drain()
  expect(
    (await project.json(['build', '--tenant', 'alpha'])).tenants.map(({ tenant }) => tenant),
  ).toEqual(['alpha'])
  expect([cms.drain().length, hashTree(project.path('out/beta'))]).toEqual([3, beta])
  expect(project.filesWith('Newest', 'out/alpha')).not.toEqual([])
  expect((await project.cli(['build', '--tenant', 'alfa'])).stderr).toContain(
    'Did you mean "alpha"?',
  )
  await project.build()
  expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))

  const config = JSON.parse(project.read('tenants.config.json'))
  delete config.tenants.beta
  await project.write({ 'tenants.config.json': config }).build()
  expect(
    fs
      .readdirSync(project.path('out'), { recursive: true })
      .filter((name) => name.includes('beta')),
  ).toEqual([])
})
