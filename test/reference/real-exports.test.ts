import fs from 'node:fs'
import path from 'node:path'
import { parse as parseHtml } from 'node-html-parser'
import { beforeAll, expect, it } from 'vitest'
import { describeWithSharedData, readShared, SHARED } from '../support/needs.js'
import { CLI, listTree, Project, SITE_PACKAGES, succeeded } from '../support/project.js'
import { referenceSite } from '../support/reference.js'

describeWithSharedData('the reference site on real exports', () => {
  it('builds each with a change to tenants.config.json alone', async () => {
    const brands = readShared('exports/stackbit-i18n-multi-brand.json').entries
    const brand = (slug) => ({
      page: {
        path: '/',
        query: {
          'fields.locale': '{locale}',
          'fields.brand.sys.id': brands.find(({ fields }) => fields.slug?.['en-US'] === slug).sys
            .id,
        },
      },
    })
    const blog = { blogPost: { path: '/blog' } }
    const sites = {
      locales: ['gatsby-multi-locale', 'two', { page: { path: '/' }, ...blog }],
      rich: ['rich-text-starter', 'one', { page: { path: '/' }, ...blog }],
      starter: ['starter-gatsby-blog', 'one', blog],
      sandwiches: ['stackbit-i18n-multi-brand', 'two', brand('darn-good-sandwiches')],
      smile: ['stackbit-i18n-multi-brand', 'two', brand('clean-smile')],
    }
    const market = { currency: 'USD', locale: 'en-US', timezone: 'UTC' }
    const tenants = Object.entries(sites).map(([key, [file, market, collections]]) => [
      key,
      {
        market,
        domains: { production: { [`${key}.example.com`]: key } },
        contentful: { export: path.join(SHARED, `exports/${file}.json`) },
        config: { collections },
      },
    ])
    const project = await referenceSite()
    await project
      .write({
        'tenants.config.json': {
          version: 1,
          markets: { one: market, two: { ...market, locales: ['en-US', 'es'] } },
          tenants: Object.fromEntries(tenants),
        },
      })
      .build()

    const pages = (tenant, locale) =>
      listTree(project.path('out', tenant))
        .filter(
          (name) => name.startsWith(locale) && name.endsWith('.html') && !name.includes('404'),
        )
        .map((name) => name.slice(locale.length, -5))
    expect(pages('locales', 'es')).toEqual([
      '',
      '/blog',
      '/blog/blog-post-1',
      '/blog/blog-post-2',
      '/blog/blog-post',
      '/generic-page',
      '/home-page',
    ])
    expect(pages('rich', 'en-US')).toEqual([
      '',
      '/about',
      '/blog',
      '/blog/post-1',
      '/blog/post-2',
      '/content-models',
    ])
    expect(pages('starter', 'en-US')).toHaveLength(5)
    expect(
      [pages('sandwiches', 'es'), pages('smile', 'es')].map(({ length }) => length).sort(),
    ).toEqual([1, 3])
    expect(project.read('out/starter/en-US/blog/hello-world.html')).toMatch(
      /<img[^>]+https:\/\/images\.contentful\.com[^"]+w=\d+/,
    )
    const { fields } = readShared('exports/gatsby-multi-locale.json').entries.find(
      (entry) => entry.fields.slug?.['en-US'] === 'blog-post',
    )
    expect(project.read('out/locales/es/blog/blog-post.html')).toContain(
      `<h1>${fields.title.es}</h1>`,
    )
    expect([
      project.filesWith('Darn Good', 'out/smile'),
      project.filesWith('Clean Smile', 'out/sandwiches'),
    ]).toEqual([[], []])
    // The demo tenants' images are no one's now, and must not go to every site.
    expect(listTree(project.path('out/rich')).filter((name) => name.endsWith('.svg'))).toEqual([])
  })
})

describeWithSharedData('init --from on real exports', () => {
  let project
  beforeAll(
    () => void (project = new Project({ 'package.json': { name: 'site' } }).install(SITE_PACKAGES)),
  )

  it.each([
    [
      'marketing-template',
      'site/en-US.html',
      [
        '.hero h1',
        '.section .lead > img[srcset][sizes][width][height]',
        '.cards .card',
        '.buttons a[href="/en-US/classic-card"]',
        'header details a[href="/en-US/black-card"]',
        'footer a[href="/en-US/accessibility"]',
      ],
    ],
    [
      'gatsby-homepage',
      'site/index.html',
      [
        '.hero h1',
        '.hero .buttons a[href^="https://github.com"]',
        '.cards .figure',
        'header a[href="/about"]',
        'footer a[href="/terms"]',
      ],
    ],
    [
      'stackbit-i18n-multi-brand',
      'darn-good-sandwiches/en-US.html',
      [
        '.hero h1',
        '.buttons a',
        'header a[href="/en-US/about"]',
        'footer a[href="https://www.stackbit.com"]',
      ],
    ],
    [
      'gatsby-multi-locale',
      'site/es.html',
      ['.hero img', 'header a[href="/es/blog"]', 'meta[name=description][content]'],
    ],
    [
      'rich-text-starter',
      'site/blog/post-1.html',
      ['main img', 'header a[href="/content-models"]', 'header a[href="/blog"]'],
    ],
    [
      'starter-gatsby-blog',
      'site/blog/hello-world.html',
      ['main img[srcset]', 'main time', 'main .card'],
    ],
  ])(
    '%s gives a site with no raw Markdown, internal setting or broken link',
    async (name, page, selectors) => {
      project.write({ 'tenants.config.json': null })
      succeeded(
        await project.start([CLI, 'init', '--from', path.join(SHARED, `exports/${name}.json`)])
          .done,
      )
      expect([
        (await project.json(['check'])).warnings,
        // Each space is built over the last one's site, whose pages it rightly reports as removed.
        (await project.json(['build'])).warnings.filter((text) => !/This build removes/.test(text)),
      ]).toEqual([[], []])
      if (process.env.KEEP_SITES)
        fs.cpSync(project.path('out'), path.join(process.env.KEEP_SITES, name), { recursive: true })

      const html = parseHtml(project.read(`out/${page}`))
      expect(selectors.filter((selector) => !html.querySelector(selector))).toEqual([])
      const values = (ids) =>
        readShared(`exports/${name}.json`).entries.flatMap(({ fields }) =>
          ids.flatMap((id) => Object.values(fields[id] ?? {})),
        )
      const content = JSON.stringify(
        values(['pageName', 'name', 'headline', 'groupName', 'body', 'bodyText']),
      )
      const internal = [
        ...values(['internalName', 'internalTitle', 'colorPalette']).filter(
          (text) => !content.includes(text),
        ),
        'imgLeft',
        'Home Hero',
        'Logo List',
        'Hero size',
      ]
      for (const file of listTree(project.path('out')).filter((each) => each.endsWith('.html'))) {
        const body = parseHtml(project.read(`out/${file}`)).querySelector('body')
        for (const node of body.querySelectorAll('script, code')) node.remove()
        expect(body.structuredText, file).not.toMatch(/^#+ |\]\(|\*\*/m)
        expect(
          internal.filter((text) => body.text.includes(text)),
          file,
        ).toEqual([])
        expect(body.querySelectorAll('h1'), file).toHaveLength(1)
      }
    },
  )
})
