import fs from 'node:fs'
import sharp from 'sharp'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { nextConfig, PLAIN_LAYOUT } from '../support/blog.js'
import { launch, openTab, serveNext, servePreview } from '../support/browser.js'
import { describeWith } from '../support/needs.js'
import { ask, startOrigin, until } from '../support/origin.js'
import { configWith, listTree, Project } from '../support/project.js'
import { appWith, at, route, shownIn } from '../support/slug-routes.js'
import { Watch } from '../support/watch.js'

describe('afterSite', () => {
  const texts = { x: 'One', y: 'Two' }
  let origin, project
  const calls = () => {
    const lines = project.has('.cache/calls') ? project.read('.cache/calls').trim().split('\n') : []
    project.write({ '.cache/calls': null })
    return lines.map((line) => JSON.parse(line))
  }

  beforeAll(async () => {
    origin = await startOrigin(({ url }) => texts[url.slice(1)])
    project = appWith({
      'next.config.js': `import fs from 'node:fs'
        async function afterSite({ tenant, dir, changed, removed }) {
          fs.mkdirSync('.cache', { recursive: true })
          const pages = changed.filter((name) => name.includes('post/') && name.endsWith('.html'))
          fs.appendFileSync('.cache/calls', JSON.stringify({ tenant, pages, removed }) + '\\n')
          while (fs.existsSync('.cache/hold'));
          for (const name of pages) {
            const html = fs.readFileSync(dir + '/' + name, 'utf8')
            fs.writeFileSync(dir + '/' + name + '.index', /<p>\\[(.*?)]/.exec(html)[1])
            fs.appendFileSync(dir + '/' + name, '<!-- seen -->')
            if (html.includes('Bad')) throw new Error('no index for that')
          }
          fs.rmSync(dir + '/en/404.html')
        }
        ${nextConfig(undefined, "{ afterSite, links: 'error' }")}`,
      [at('post')]: route(`await (await fetch('${origin.url}/' + slug)).json()`, {
        wrap: (jsx) => `<>${jsx}<a href={slug + '.html.index'}>Index</a></>`,
      }),
    })
  })
  afterAll(() => origin.close())

  const site = () =>
    ['x', 'y'].map((slug) => [
      shownIn(project, 'post', slug),
      project.read(`out/a/en/post/${slug}.html.index`),
      project.read(`out/a/en/post/${slug}.html`).split('<!-- seen -->').length - 1,
    ])

  it('runs for a new or changed site, and what it writes is part of the site', async () => {
    expect(await project.build()).toMatch(/Route \(app\).*Built 1 site:\n.*Cache: [^\n]*\s*$/s)
    expect(calls()).toEqual([
      { tenant: 'a', pages: ['en/post/x.html', 'en/post/y.html'], removed: [] },
    ])
    await project.write({ out: null, '.next/multitenant-sites': null }).json(['build'])
    expect([calls(), site(), project.has('out/a/en/404.html')]).toEqual([
      [],
      [
        ['One', 'One', 1],
        ['Two', 'Two', 1],
      ],
      false,
    ])
    texts.x = 'Edited'
    await project.json(['build'])
    expect([calls()[0].pages, site()]).toEqual([
      ['en/post/x.html'],
      [
        ['Edited', 'Edited', 1],
        ['Two', 'Two', 1],
      ],
    ])
  })

  it('leaves the last good site if it throws', async () => {
    const before = site()
    texts.y = 'Bad'
    const { code, output } = await project.cli(['build'])
    expect([code, output, site()]).toEqual([
      1,
      expect.stringMatching(/a: afterSite failed.*no index for that/),
      before,
    ])
    texts.y = 'Two'
  })

  it('holds up no page under watch', async () => {
    const watch = await Watch.start(project, ['--poll', '1'])
    try {
      calls()
      project.write({ '.cache/hold': '' })
      texts.x = 'First'
      await until(() => project.has('.cache/calls'))
      texts.y = 'Second'
      await until(() => shownIn(project, 'post', 'y') === 'Second')
      expect(site()).toEqual([
        ['First', 'Edited', 0],
        ['Second', 'Two', 0],
      ])
      project.write({ '.cache/hold': null })
      await until(() => project.read('out/a/en/post/y.html.index') === 'Second')
      expect(site()).toEqual([
        ['First', 'First', 1],
        ['Second', 'Second', 1],
      ])
    } finally {
      await watch.stop()
    }
  })
})

describeWith('chromium', 'images', (chromium) => {
  const photo = (width, seed) =>
    sharp({
      create: {
        width,
        height: width / 2,
        channels: 3,
        background: { r: seed, g: 90, b: 90 },
        noise: { type: 'gaussian', mean: 128, sigma: 30 },
      },
    })
      .jpeg({ quality: 95 })
      .toBuffer()
  const tenants = (...keys) => configWith(Object.fromEntries(keys.map((key) => [key, {}])))
  let project, browser

  beforeAll(async () => {
    browser = await launch(chromium)
    project = new Project({
      'next.config.js': nextConfig(),
      'tenants.config.json': tenants('a', 'b'),
      'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
      'public/shared.jpg': await photo(2000, 1),
      'public/_tenants/a/later café.jpg': await photo(700, 2),
      'public/broken.png': 'no image',
      'app/a/only-a.jpg': await photo(800, 3),
      'app/later.js': `'use client'
        import Image from 'next/image'
        import { useState } from 'react'
        export default function Later() {
          const [name, setName] = useState()
          return name ? <Image src={'/' + name + '.jpg'} alt="Later" width={300} height={150} quality={60} /> : <button onClick={() => setName('later caf%C3%A9')}>Show</button>
        }`,
      'app/a/layout.js':
        'export default ({ children }) => <html><head><link rel="icon" href="data:," /></head><body>{children}</body></html>',
      'app/a/promo/page.js': `import Image from 'next/image'
        import Later from '../../later'
        import own from '../only-a.jpg'
        export default () => <><Image src="/shared.jpg" alt="Shared" width={600} height={300} /><Image src={own} alt="Own" /><Later /></>`,
      [at('empty')]: route('1', { list: '() => []' }),
      [at('post')]: route('tenant'),
    }).install()
  })
  afterAll(() => browser.close())

  /** The file and width that each image of the promotion has, once all are shown. */
  async function shown(port) {
    const tab = await openTab(browser)
    await tab.visit(`http://a.localhost:${port}/promo`)
    await tab.page.getByRole('button', { name: 'Show' }).click()
    await tab.page.waitForFunction(
      () => document.images.length === 3 && [...document.images].every((each) => each.complete),
    )
    const images = await tab.page.evaluate(() =>
      [...document.images].map(
        (each) => each.naturalWidth > 0 && each.currentSrc.replace(/.*\.(?=jpg)/, ''),
      ),
    )
    expect(tab.problems).toEqual([])
    return images
  }
  const imported = (tenant) =>
    listTree(project.path('out', tenant)).filter((name) => name.includes('only-a'))

  it("points out a large one, and keeps one that a tenant's page imports with that tenant", async () => {
    const output = await project.build()
    expect(output).toMatch(
      /Warning: a: next\/image serves these at their full size.*optimizeImages.*\n +\/shared\.jpg \(\d\.\d MB\)/,
    )
    expect(output).not.toContain('__multitenant')
    expect([imported('a').length, imported('b')]).toEqual([1, []])
  })

  it('resizes each once, also one that only a click shows', async () => {
    project.write({ 'next.config.js': nextConfig(undefined, '{ optimizeImages: true }') })
    const { resized, warnings } = await project.json(['build'])
    expect([resized, warnings]).toEqual([
      3,
      [expect.stringContaining("broken.png can't be resized")],
    ])
    expect(await sharp(project.path('out/b/shared.jpg.w640q75.webp')).metadata()).toMatchObject({
      format: 'webp',
      width: 640,
    })
    expect(imported('b')).toEqual([])
    const preview = await servePreview(project)
    expect(await shown(preview.port).finally(preview.kill)).toEqual([
      'jpg.w640q75.webp',
      'jpg.w828q75.webp',
      expect.stringMatching(/w(384|640)q75/),
    ])
    project.write({ out: null, 'public/_tenants/b/new.jpg': await photo(200, 4) })
    expect((await project.json(['build'])).resized).toBe(1)
    expect(fs.statSync(project.path('out/a/shared.jpg.w1920q75.webp')).size).toBeGreaterThan(0)
  })

  it('shows the same under next dev, which lists the sites and takes up a new one', async () => {
    const dev = await serveNext(project, 'dev')
    try {
      expect(await shown(dev.port)).toEqual(['jpg', 'jpg', 'jpg'])
      expect((await ask(dev.port, 'b.localhost', '/promo')).status).toBe(404)
      project.write({ 'tenants.config.json': tenants('a', 'b', 'c') })
      await until(
        async () => (await ask(dev.port, 'c.localhost', '/en-US/post/x')).text.includes('[c]'),
        120,
      )
      expect((await ask(dev.port, `localhost:${dev.port}`, '/')).text).toContain(
        `href="//c.localhost:${dev.port}/"`,
      )
    } finally {
      await dev.kill()
    }
  })
})
