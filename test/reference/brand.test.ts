import fs from 'node:fs'
import axe from 'axe-core'
import { parse as parseHtml } from 'node-html-parser'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { launch, openTab, servePreview } from '../support/browser.js'
import { en, FakeSpace, link } from '../support/contentful.js'
import { describeWith } from '../support/needs.js'
import { until } from '../support/origin.js'
import { listTree, REPO, succeeded } from '../support/project.js'
import { referenceSite } from '../support/reference.js'
import { Watch } from '../support/watch.js'

const LINK = { type: 'Link', linkType: 'Entry' }

/** What real spaces do, and the demo's don't. */
function makeSpace() {
  const space = new FakeSpace()
  const text = (...ids) => ids.map((id) => ({ id, name: id.toUpperCase(), type: 'Symbol' }))
  const long = (...ids) => ids.map((id) => ({ id, type: 'Text' }))
  space.types.set('layout', [
    ...text('title', 'slug'),
    { id: 'sections', type: 'Array', items: LINK },
  ])
  space.types.set('copy', [...text('title'), ...long('body', 'code')])
  space.types.set('category', text('title', 'slug'))
  space.types.set('product', [
    ...text('name', 'slug', 'imageUrl', 'sku'),
    ...long('description', 'shortDescription'),
    { id: 'price', type: 'Number' },
    { id: 'category', ...LINK },
  ])
  space.types.set('recipe', text('title'))
  const put = (type, id, fields) =>
    space.publish(
      type,
      id,
      Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, en(value)])),
    )
  put('copy', 'block', { title: 'Copy 1', body: 'Words', code: 'if (a * b * c)\n  go()' })
  put('layout', 'home', { title: 'Home', slug: 'home', sections: [link('block')] })
  put('layout', 'help', { title: 'Help', slug: 'help', sections: [link('block')] })
  put('category', 'hats', { title: 'Hats', slug: 'hats' })
  const hat = {
    imageUrl: 'https://img.example.org/hat.jpg',
    sku: '40417',
    price: 12,
    category: link('hats'),
  }
  const description = 'Long words. '.repeat(500)
  put('product', 'straw', {
    ...hat,
    name: 'Straw hat',
    slug: 'straw',
    description,
    shortDescription: 'Light.',
  })
  put('product', 'felt', {
    ...hat,
    name: 'Felt hat',
    slug: 'felt',
    description: 'Warm.',
    shortDescription: description,
  })
  for (const title of ['Soup', 'Stew']) put('recipe', title, { title })
  return { space, put }
}

describeWith('chromium', 'the guide "Add a brand"', (chromium) => {
  const { space, put } = makeSpace()
  const guide = fs.readFileSync(`${REPO}/docs/add-a-brand.md`, 'utf8')
  let project, preview, browser, said, output
  const pageAt = (name) => parseHtml(project.read(`out/sunny/en-US${name}.html`))
  const edit = (change) => {
    const config = JSON.parse(project.read('tenants.config.json'))
    change(config)
    project.write({ 'tenants.config.json': config })
  }

  beforeAll(async () => {
    project = await referenceSite()
    edit(({ tenants }) => ['eu-bikes', 'ae-dates'].forEach((key) => delete tenants[key]))
    project.write({ 'content/sunny.json': space.toExport() })
    said = succeeded(await project.cli(['init', '--from', 'content/sunny.json'])).stdout
    const { config, ...look } = JSON.parse(/```json\n(.*?)```/s.exec(guide)[1])
    edit(({ tenants: { sunny }, markets }) => {
      Object.assign(sunny, look)
      Object.assign(sunny.config, config, {
        api: false,
        fonts: { heading: '/heading.woff2' },
        scripts: [{ src: '/count.js', 'data-site': 'sunny' }],
        messages: { search: { en: 'Find a hat' } },
      })
      markets.sunny.locales = ['en-US', 'sv-SE']
    })
    project.write({
      'public/_tenants/sunny/logo.svg':
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 1"/>',
      'public/_tenants/sunny/heading.woff2': '',
      'public/_tenants/sunny/count.js': 'window.counted = document.currentScript.dataset.site',
      'app/_tenants/sunny.tsx': project.read('app/_tenants/_example.tsx'),
    })
    output = await project.build()
    ;[preview, browser] = await Promise.all([servePreview(project), launch(chromium)])
  })
  afterAll(() => Promise.all([preview?.kill(), browser?.close()]))

  async function search(host, path, term) {
    const { page, visit } = await openTab(browser)
    await visit(`http://${host}.localhost:${preview.port}${path}`)
    await page.getByRole('searchbox').fill(term)
    await page.locator('.hits').waitFor()
    const hits = await page
      .locator('.hits a')
      .evaluateAll((all) => all.map((each) => each.pathname))
    await page.close()
    return hits
  }

  it('says what is on no page, and where a locale gets English', () => {
    expect(said).toContain(
      'recipe (2): in "collections", "recipe": {"path":"/recipe","slugField":"title"}',
    )
    expect(output).toMatch(/sunny: The site's own words are in English in sv-SE.*skip, menu/)
    expect(output).toContain('sunny: The space has no locale for sv-SE')
    expect(output).not.toContain('links are broken')
  })

  it('shows the content as its owner would', () => {
    const cards = pageAt('/categories/hats').querySelectorAll('.card')
    expect(
      cards.map((card) => [
        card.querySelector('img').getAttribute('src'),
        card.querySelector('.price').text,
      ]),
    ).toEqual(Array(2).fill(['https://img.example.org/hat.jpg', '$12.00']))
    expect(cards.map((card) => card.querySelector('p').text.length < 230)).toEqual([true, true])
    const straw = pageAt('/products/straw')
    expect(straw.querySelector('meta[name=description]').getAttribute('content')).toBe('Light.')
    expect([
      straw.querySelector('.fact').text,
      straw.querySelectorAll('main > img').length,
    ]).toEqual(['SKU 40417', 1])
    expect([
      pageAt('/help').querySelector('h1').text,
      pageAt('').querySelectorAll('h1').length,
    ]).toEqual(['Help', 1])
    expect(pageAt('/help').querySelector('pre').innerHTML).toContain('a * b * c)\n  go()')
  })

  it('has its own page in its layout and sitemap, and no API', () => {
    expect(pageAt('/promo').querySelector('header img').getAttribute('src')).toBe('/logo.svg')
    expect(project.filesWith('en-US/promo<', 'out')).toEqual(['sunny/sitemap.xml'])
    expect(listTree(project.path('out/sunny')).filter((name) => name.includes('api/'))).toEqual([])
    expect(project.has('out/us-main/en-US/api/v1/entries.csv')).toBe(true)
  })

  it.each(['#ffd400', 'hotpink', '#777', 'oklch(0.3 0.1 260)'])(
    'can be read with %s as its colour',
    async (colour) => {
      const { page, visit } = await openTab(browser)
      await visit(`http://sunny.localhost:${preview.port}/en-US/products`)
      await page.evaluate(axe.source)
      const { passes, violations } = await page.evaluate((brand) => {
        document.documentElement.style.setProperty('--brand', brand)
        return window.axe.run({ runOnly: ['color-contrast'] })
      }, colour)
      expect([violations, passes[0].nodes.length > 5, await page.evaluate('counted')]).toEqual([
        [],
        true,
        'sunny',
      ])
      expect(await page.getByRole('searchbox', { name: 'Find a hat' }).count()).toBe(1)
    },
  )

  it("finds an edit after a build and under watch, and never another tenant's or locale's page", async () => {
    const rename = (name) => {
      put('category', 'hats', { title: name, slug: 'hats' })
      project.write({ 'content/sunny.json': space.toExport() })
    }
    expect(
      [await search('sunny', '/en-US', 'sunday'), await search('us', '/en-US', 'sunday')].map(
        (hits) => hits.includes('/en-US/promo'),
      ),
    ).toEqual([true, false])
    rename('Quokka')
    await project.json(['build'])
    expect(await search('sunny', '/en-US', 'quokka')).toContain('/en-US/categories/hats')
    expect(
      (await search('sunny', '/sv-SE', 'quokka')).every((path) => path.startsWith('/sv-SE')),
    ).toBe(true)
    const watch = await Watch.start(project, ['--tenant', 'sunny'])
    rename('Zebra')
    await until(
      async () => (await search('sunny', '/en-US', 'zebra')).includes('/en-US/categories/hats'),
      120,
    ).finally(() => watch.stop())
    expect([
      await search('sunny', '/en-US', 'quokka'),
      await search('us', '/en-US', 'zebra'),
    ]).toEqual([[], []])
  })

  it('names the tenant whose script has no src', async () => {
    const good = project.read('tenants.config.json')
    project.write({ 'tenants.config.json': good.replace('"src"', '"href"') })
    expect(await project.failingBuild()).toMatch(/config of "\w+" has nothing for .* "src"/)
    project.write({ 'tenants.config.json': good })
  })

  it('has check name a misspelt setting, with its line', async () => {
    project.write({
      'tenants.config.json': project
        .read('tenants.config.json')
        .replace('"collections"', '"colections"'),
    })
    const line = project.read('tenants.config.json').split('"colections"')[0].split('\n').length
    expect((await project.cli(['check'])).output).toMatch(
      new RegExp(`json:${line}:\\d+ .*colections: .*Did you mean "collections"`),
    )
  })
})
