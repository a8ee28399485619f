import fs from 'node:fs'
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest'
import { startBlog } from '../support/blog.js'
import { builtSite } from '../support/built-site.js'
import { blogSpace, en } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { Project, succeeded } from '../support/project.js'
import { S3_ENV, startStore } from '../support/store.js'

let store
beforeAll(async () => void (store = await startStore()))
afterAll(() => store.stop())

const deploy = (project, folder, flags = [], env = {}) =>
  project.cli(['deploy', `s3://sites/${folder}/{tenant}`, '--endpoint', store.url, ...flags], {
    ...S3_ENV,
    ...env,
  })
const live = async (key) => String((await store.get(key)).bytes)
const showing = (text, tenants = ['a']) =>
  new Project(
    Object.assign(
      {},
      ...tenants.map((tenant) => ({ ...builtSite(tenant), [`out/${tenant}/page.html`]: text })),
    ),
  )

it('warns of a build that began before the live one, and refuses it if asked to', async () => {
  const { cms, spaces, project } = await startBlog({}, { alpha: blogSpace('Alpha', { posts: 2 }) })
  onTestFinished(cms.close)
  project.install(['@aws-sdk/client-s3'])
  const aside = new Project()
  await project.build()
  fs.cpSync(project.path('out'), aside.path('out'), { recursive: true, preserveTimestamps: true })
  spaces.alpha.publish('post', 'post1', { title: en('Newer') })
  await project.json(['build'])
  succeeded(await deploy(project, 'built', ['--refuse-older']))

  expect(await deploy(aside, 'built', ['--refuse-older'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('MULTITENANT_DEPLOY_OLDER'),
  })
  expect(await live('built/alpha/en-US/post-1.html')).toContain('Newer')
  fs.utimesSync(aside.path('out/.manifests/alpha.json'), 1, 1)
  expect(succeeded(await deploy(aside, 'built')).stdout).toContain(
    'is older than the one that it replaces',
  )
  expect(await live('built/alpha/en-US/post-1.html')).not.toContain('Newer')

  // A build that finds nothing to do has still looked later than the live one.
  succeeded(await deploy(showing('Between', ['alpha']), 'built'))
  expect((await project.json(['build'])).startedNext).toBe(false)
  expect(succeeded(await deploy(project, 'built', ['--refuse-older'])).stdout).not.toContain(
    'older',
  )
})

it.each([
  [
    'gitlab',
    (id) => ({ CI_PROJECT_ID: '7', CI_JOB_ID: `${id}` }),
    { CI_PROJECT_ID: '7', CI_JOB_ID: '20' },
  ],
  [
    'github',
    (id) => ({ GITHUB_RUN_ID: `${id}`, GITHUB_RUN_ATTEMPT: '1' }),
    { GITHUB_RUN_ID: '9', GITHUB_RUN_ATTEMPT: '2' },
  ],
])(
  'on %s, refuses an earlier run that builds last, but not a rollback',
  async (folder, run, startedAgain) => {
    const push = (text, env, tenants) =>
      deploy(showing(text, tenants), folder, ['--refuse-older'], env)
    succeeded(await push('first', run(9)))
    // It changes nothing, and must count all the same.
    succeeded(await push('first', run(11)))
    expect(await push('second', run(10), ['a', 'b'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('CI run 11'),
    })
    expect([await live(`${folder}/a/page.html`), await live(`${folder}/b/page.html`)]).toEqual([
      'first',
      'second',
    ])
    succeeded(await push('first', run(10)))
    expect((await push('second', run(10))).code).toBe(1)

    succeeded(await push('rolled back', startedAgain))
    expect(await live(`${folder}/a/page.html`)).toBe('rolled back')
    succeeded(await push('from another service', { CI_PROJECT_ID: '8', CI_JOB_ID: '1' }))
  },
)

describeWith('git', 'an old commit', () => {
  it('is deployed, with a warning', async () => {
    async function push(year) {
      const project = showing(year)
      const script =
        'git init -q && git -c user.name=a -c user.email=a@example.com commit -q --allow-empty -m a'
      succeeded(
        await project.start(['-c', script], { GIT_COMMITTER_DATE: `${year}-01-01T00:00:00Z` }, 'sh')
          .done,
      )
      return succeeded(await deploy(project, 'commits', ['--refuse-older'])).stdout
    }
    expect([await push('2020'), await push('2021')].join()).not.toContain('Warning')
    expect(await push('2019')).toContain('it rolls the code back')
    expect(await live('commits/a/page.html')).toBe('2019')
  })
})

it('is known only for a bucket', async () => {
  expect((await showing('').cli(['deploy', 'netlify', '--refuse-older'])).stderr).toContain(
    "needs a bucket's record",
  )
})
