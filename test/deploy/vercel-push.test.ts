import { expect, it, onTestFinished } from 'vitest'
import { startBlog } from '../support/blog.js'
import { blogSpace, en } from '../support/contentful.js'
import { openVercelOutput } from '../support/hosts/vercel.js'
import { hashTree } from '../support/project.js'

const PRESET = { VERCEL: '1', NOW_BUILDER: '1', NEXT_EDGE_RUNTIME_PROVIDER: 'vercel' }

it("leaves Vercel's Next.js preset every page of every tenant, in each build, or says what to set", async () => {
  const { cms, spaces, project } = await startBlog(
    {},
    { alpha: blogSpace('Alpha'), beta: blogSpace('Beta') },
  )
  onTestFinished(cms.close)
  project.write({
    'adapter.cjs': `module.exports = { name: 'Vercel', onBuildComplete() { throw new Error('It ran.') } }`,
  })
  const withAdapter = { ...PRESET, NEXT_ADAPTER_PATH: project.path('adapter.cjs') }
  const builds = [
    () => project.build(PRESET),
    () => project.build(withAdapter),
    async () => expect((await project.json(['build'], withAdapter)).startedNext).toBe(false),
  ]
  for (const [index, build] of builds.entries()) {
    spaces.alpha.publish('post', 'post1', { title: en(`Edit ${index}`) })
    await build()
    const { ask } = openVercelOutput(project, '.next/output')
    expect(ask('alpha.example.com', '/en-US/post-1').text).toContain(`Edit ${index}`)
    expect(ask('beta.example.com', '/en-US/post-1').text).toContain('Beta post 1')
    for (const tenant of ['alpha', 'beta'])
      expect(hashTree(project.path('.next/output/static', tenant))).toEqual(
        hashTree(project.path('out', tenant)),
      )
  }

  project.write({ 'public/beta/file.txt': 'for all' })
  expect(await project.failingBuild(PRESET)).toContain('set "framework" to null')
  expect(await project.build({ VERCEL: '1' })).toContain(
    "Warning: Vercel's Next.js preset could not publish",
  )
})
