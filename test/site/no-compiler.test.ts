import fs from 'node:fs'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { Progress } from '../../lib/render/progress.js'
import { cleanBuild, startBlog } from '../support/blog.js'
import { en } from '../support/contentful.js'
import { hashTree, listTree, Project } from '../support/project.js'

describe('"multitenant build" with unchanged code', () => {
  let cms, space, project
  let edits = 0
  const APP = '.next/cache/multitenant/app'

  beforeAll(async () => {
    const blog = await startBlog({
      'app/not-found.js': `import { query } from './cms'
        export default async () => <html><body>{(await query({ tenant: 'alpha', locale: 'en-US' }, 'sys.id=author1')).items[0].fields.name}</body></html>`,
    })
    ;({ cms, project } = blog)
    space = blog.spaces.alpha
    await project.build()
  })
  afterAll(() => cms.close())

  /** Edits a post, builds, and returns whether that took Next. */
  async function editAndBuild() {
    space.publish('post', 'post2', { title: en(`Edit ${++edits}`) })
    const { startedNext } = await project.json(['build'])
    expect(project.read('out/alpha/en-US/post-2.html')).toContain(`Edit ${edits}`)
    return startedNext
  }

  it('renders edits, new and removed pages and the 404 page without Next', async () => {
    expect(await editAndBuild()).toBe(false)
    space.publish('post', 'new', { title: en('Fresh'), slug: en('é fresh') })
    space.unpublish('post4')
    space.publish('author', 'author1', { name: en('Renamed') })
    expect(await project.json(['build'])).toMatchObject({
      startedNext: false,
      tenants: [{ removed: 4 }, { removed: 0 }],
    })
    expect(project.read('out/beta/404.html')).toContain('Renamed')
    space.publish('post', 'new', { title: en('Fresher') })
    await project.json(['build'])
    expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))
  })

  it('does so on a new runner, with only .next/cache', async () => {
    const old = project
    project = new Project().install()
    project.env = old.env
    for (const name of ['app', 'next.config.js', 'tenants.config.json', '.next/cache'])
      fs.cpSync(old.path(name), project.path(name), { recursive: true })
    old.write({ '.': null })
    expect(await editAndBuild()).toBe(false)
    expect(hashTree(project.path('out'))).toEqual(await cleanBuild(project))
  })

  it('repairs the compiled app, and falls back to Next if the kept one is damaged too', async () => {
    const tamper = () =>
      project.write({ '.next/server/app/[tenant]/[locale]/[slug]/page.js': 'throw 1' })
    tamper()
    expect(await editAndBuild()).toBe(false)
    tamper()
    for (const name of listTree(project.path(APP)).filter((each) => each.endsWith('.frames')))
      project.write({ [`${APP}/${name}`]: 'damage' })
    expect([await editAndBuild(), await editAndBuild()]).toEqual([true, false])
    tamper()
    expect(await editAndBuild()).toBe(false)
  })

  it("keeps no compiled app that holds a secret's value, and names the variable", async () => {
    // The value is in the compiled code. Only the second name makes it a secret.
    const { output } = await project.write({ [APP]: null }).cli(['build', '--full'], {
      npm_package_dependencies_next_auth: 'runtime.prod.js',
      SOME_TOKEN: 'runtime.prod.js',
    })
    expect(output).toContain('holds the value of SOME_TOKEN')
    expect(listTree(project.path(APP))).toEqual(['app.json'])
    expect(project.filesWith('runtime.prod.js', APP)).toEqual([])
    expect([await editAndBuild(), await editAndBuild()]).toEqual([true, false])
  })

  it('leaves out/ alone when a list or a page fails, and says why', async () => {
    const before = hashTree(project.path('out'))
    space.publish('post', 'twin', { title: en('Twin'), slug: en('post-1') })
    expect(await project.cli(['build'])).toMatchObject({
      code: 1,
      output: expect.stringContaining('Two entries have one URL'),
    })
    space.unpublish('twin')
    space.unpublish('menu')
    expect(await project.cli(['build'])).toMatchObject({
      code: 1,
      output: expect.stringMatching(/prerendering page "\/alpha[^]*layout.js:\d/),
    })
    expect(hashTree(project.path('out'))).toEqual(before)
  })
})

it("opens no site that an edit can't affect, but repairs one whose folder was altered", async () => {
  const { cms, spaces, project } = await startBlog()
  onTestFinished(() => cms.close())
  await project.build()
  let edits = 0
  const edit = async () => {
    // The list has the last edited first, and so stays as it is.
    spaces.alpha.publish('post', 'post5', { title: en(`Edit ${++edits}`) })
    const { startedNext, tenants } = await project.json(['build'])
    return [startedNext, ...tenants.map(({ rendered, checked }) => [rendered, checked > 0])]
  }
  const page = project.read('out/beta/en-US/post-1.html')
  // Only an opened site is spot-checked.
  for (let round = 0; round < 2; round++)
    expect(await edit()).toEqual([false, [4, true], [0, false]])
  project.write({ 'out/beta/en-US/post-1.html': 'altered' })
  expect((await edit()).slice(0, 2)).toEqual([false, [4, expect.any(Boolean)]])
  expect(project.read('out/beta/en-US/post-1.html')).toBe(page)
  await edit()
  await project.json(['cache', '--prune'])
  expect(await project.json(['build'])).toMatchObject({ startedNext: false, misses: 0 })
})

it.each([
  [
    false,
    [
      '[multitenant] Rendered 600 of 1000 pages, about 4 s left\n',
      '[multitenant] Rendered 800 of 1000 pages, about 2 s left\n',
    ],
  ],
  [
    true,
    [6, 7, 8, 9]
      .map((done) =>
        expect.stringMatching(`^\r.*█░+ ${done}00 of 1000 pages, about ${10 - done} s left$`),
      )
      .concat('\r\x1b[K'),
  ],
])('shows progress once rendering has taken a while (on a terminal: %s)', (isTTY, expected) => {
  const written = []
  let time = 0
  const progress = new Progress(
    { isTTY, write: (text) => written.push(text) },
    () => (time += 1000),
  )
  progress.expect(1000)
  for (let step = 0; step < 10; step++) progress.advance(100)
  progress.end()
  expect(written).toEqual(expected)
})
