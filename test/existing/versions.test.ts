import { execFileSync } from 'node:child_process'
import { expect, it } from 'vitest'
import { BLOG, renderedBy, startBlog } from '../support/blog.js'
import { CACHED_BLOG } from '../support/cached-blog.js'
import { blogSpace, en } from '../support/contentful.js'
import { Project } from '../support/project.js'

// Every other test runs the newest Next that the README claims.
const OLDEST = '16.2.0'
const LAYOUT = 'app/[tenant]/[locale]/layout.js'

async function styledBlog(files) {
  const blog = await startBlog(
    { ...files, [LAYOUT]: `import '../../site.css'\n${files[LAYOUT]}` },
    { alpha: blogSpace('Alpha', { posts: 3 }) },
  )
  blog.project.write({ 'app/site.css': 'h1 { color: red }' })
  return blog
}

it(`builds and reuses with Next ${OLDEST}, with and without Cache Components`, async ({
  onTestFinished,
}) => {
  const { cms, spaces, project } = await styledBlog(BLOG)
  onTestFinished(() => cms.close())
  const oldest = new Project({ 'package.json': {} })
  const flags = ['--prefer-offline', '--legacy-peer-deps', '--no-audit', '--ignore-scripts']
  execFileSync('npm', ['install', `next@${OLDEST}`, ...flags], { cwd: oldest.root })
  project.write({ 'node_modules/next': null })
  execFileSync('mv', [oldest.path('node_modules/next'), project.path('node_modules/next')])
  execFileSync('mv', [oldest.path('node_modules'), project.path('node_modules/next/node_modules')])

  async function expectEditShown(word, counts) {
    spaces.alpha.publish('post', 'post1', { body: en(word) })
    expect(await project.json(['build'])).toMatchObject({
      startedNext: false,
      tenants: [counts],
      warnings: [],
    })
    expect(project.read('out/alpha/en-US/post-1.html')).toContain(word)
  }
  const first = await project.build()
  expect(first).toContain(`Next.js ${OLDEST}`)
  expect(first).not.toContain('Warning')
  await expectEditShown('Edited', { rendered: 4 })
  project.write({ 'app/site.css': 'h1 { color: blue }' })
  expect((await renderedBy(project)).rendered).toEqual([])
  const [sheet] = /_next\/[^"]+\.css/.exec(project.read('out/alpha/en-US/post-1.html'))
  expect(project.read(`out/alpha/${sheet}`)).toContain('#00f')
  expect(project.read('out/alpha/en-US/post-1/__next._tree.txt')).toContain(
    project.read('.next/BUILD_ID'),
  )

  project.write(CACHED_BLOG).write({
    'next.config.js': CACHED_BLOG['next.config.js'].replace(
      /partialPrefetching: true, experimental: {/,
      'experimental: { rootParams: true,',
    ),
  })
  expect(await project.build()).not.toContain('Warning')
  await expectEditShown('Cached', { rendered: 4 })
})

it("names each use of Next's internals that had no effect, and fails rather than be wrong", async ({
  onTestFinished,
}) => {
  const { cms, spaces, project } = await styledBlog(BLOG)
  onTestFinished(() => cms.close())
  function change(name, from, to) {
    const file = `node_modules/next/dist/${name}`
    const text = project.read(file)
    expect(text.includes(from), file).toBe(true)
    // It is a hard link.
    project.write({ [file]: null }).write({ [file]: text.replaceAll(from, to) })
  }
  change('build/utils.js', "'./static-paths/app'", "'./static-paths/app.js'")
  for (const folder of ['', 'esm/'])
    change(
      `${folder}server/app-render/collect-segment-data.js`,
      'return compressedBlob.size',
      'return Math.abs(compressedBlob.size)',
    )
  const output = await project.build()
  expect(output).toMatch(/Warning: This version of Next has changed how it lists pages, so it/)
  expect(output).toMatch(/how it sizes prefetch files, so a change to styles renders every page/)
  spaces.alpha.publish('post', 'post1', { slug: en('moved') })
  await project.json(['build'])
  expect(['moved', 'post-1'].map((slug) => project.has(`out/alpha/en-US/${slug}.html`))).toEqual([
    true,
    false,
  ])
  change('export/worker.js', '"./routes/app-page"', '"./routes/app-page.js"')
  project.write({ 'app/words.js': `export const BY = 'from'` })
  expect(await project.failingBuild()).toContain("pages would show their tenant's key")
})
