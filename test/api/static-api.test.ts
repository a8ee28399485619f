import { Validator } from '@seriousme/openapi-schema-validator'
import Ajv from 'ajv/dist/2020.js'
import { XMLParser } from 'fast-xml-parser'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { defineResource } from '../../lib/entries/api.js'
import { renderedBy, startBlog } from '../support/blog.js'
import { blogSpace, en, link } from '../support/contentful.js'
import { listTree, Project, SITE_PACKAGES } from '../support/project.js'

const route = (resources, version) => `import { staticApi } from 'multitenant-prerender/api'
  import * as all from '@/resources'
  export const dynamic = 'force-static'
  export const { GET, generateStaticParams } = staticApi([${resources.map((name) => `all.${name}`)}], { version: ${version} })`

const FILES = {
  'jsconfig.json': { compilerOptions: { paths: { '@/*': ['./app/*'] } } },
  'app/[tenant]/[locale]/json': null,
  'app/[tenant]/[locale]/[slug]': null,
  'app/resources.js': `import { createTenantRegistry } from 'multitenant-prerender'
    import { defineResource } from 'multitenant-prerender/api'
    import { createTenantContentfulClient, readAll } from 'multitenant-prerender/contentful'
    import { z } from 'zod'
    const registry = createTenantRegistry()
    const flat = (entry) => entry?.fields && { id: entry.sys.id, ...entry.fields }
    const read = async ({ tenant, locale }, query) => (await readAll((page) => createTenantContentfulClient(registry, tenant, { locale }).getEntries({ include: 4, ...query, ...page }))).map(flat)
    const source = (content_type) => ({ list: (context) => read(context, { content_type }), find: async (id, context) => (await read(context, { content_type, 'sys.id': id }))[0] })
    export const authors = defineResource({ name: 'authors', ...source('author'), scope: ({ name }) => !name.includes('Private'), attributes: ['name'],
      relationships: { friends: { resource: () => authors, many: ({ friend }) => [flat(friend)] } } })
    export const posts = defineResource({ name: 'posts', ...source('post'), scope: ({ slug }) => slug !== 'post-5', attributes: ['title'], pageSize: 2, csv: true,
      computed: { letters: async ({ title }) => title.length },
      relationships: { author: { resource: () => authors, one: ({ author }) => flat(author) } },
      schema: z.object({ title: z.string().max(40), letters: z.number() }) })
    export const slugs = defineResource({ name: 'posts', ...source('post'), scope: 'all', attributes: ['slug'] })`,
  'app/[tenant]/[locale]/api/v1/[...path]/route.js': route(['posts', 'authors'], `'v1'`),
  'app/[tenant]/[locale]/api/[...rest]/route.js': route(['slugs'], 2),
  'app/sitemap-routes.js': `import { createTenantRegistry } from 'multitenant-prerender'
    import { tenantSitemap } from 'multitenant-prerender/next'
    export const sitemap = tenantSitemap(createTenantRegistry(), () => Array.from({ length: 50001 }, (_, index) => ({ paths: { 'en-US': '/' + index }, lastModified: '2026-01-02T03:04' })))`,
  ...Object.fromEntries(
    [
      ['sitemap.xml', 'index'],
      ['sitemaps/[part]', 'parts'],
    ].map(([folder, name]) => [
      `app/[tenant]/${folder}/route.js`,
      `import { sitemap } from '@/sitemap-routes'\nexport const dynamic = 'force-static'\nexport const { GET, generateStaticParams } = sitemap.${name}`,
    ]),
  ),
}

describe('staticApi in a build', () => {
  let cms, project
  const space = blogSpace('Alpha', { authors: 3 })
  const read = (name) => JSON.parse(project.read(`out/alpha/en-US/api/${name}`))

  beforeAll(async () => {
    space.publish('author', 'author0', { friend: en(link('author1')) })
    space.publish('author', 'author1', { friend: en(link('author0')) })
    space.publish('author', 'author2', { name: en('Private person') })
    ;({ cms, project } = await startBlog({}, { alpha: space }))
    await project.write(FILES).build()
  })
  afterAll(() => cms.close())

  it('writes paged lists, records, CSV and the document, for two versions side by side', () => {
    expect(
      listTree(project.path('out/alpha/es-US/api/v1')).filter(
        (name) => !name.startsWith('authors'),
      ),
    ).toEqual([
      'openapi.json',
      'posts.csv',
      'posts.json',
      'posts/page/2.json',
      'posts/page/3.json',
      ...[0, 1, 2, 3, 4].map((index) => `posts/post${index}.json`),
    ])
    expect(read('v1/posts/page/2.json')).toMatchObject({
      data: [{ id: 'post2' }, { id: 'post3' }],
      meta: { total: 5, page: 2, pages: 3 },
      links: { prev: '/en-US/api/v1/posts.json', next: '/en-US/api/v1/posts/page/3.json' },
    })
    expect(read('v2/posts/post5.json')).toEqual({ data: { id: 'post5', slug: 'post-5' } })
    expect(project.read('out/alpha/en-US/api/v1/posts.csv').split('\r\n').slice(0, 2)).toEqual([
      '"id","title","letters","author"',
      '"post0","Alpha post 0",12,"author0"',
    ])
  })

  it('ends circles, and writes no undeclared field or out-of-scope record', () => {
    expect(read('v1/posts/post0.json').data).toEqual({
      id: 'post0',
      title: 'Alpha post 0',
      letters: 12,
      author: {
        id: 'author0',
        name: 'Alpha author 0',
        friends: [{ id: 'author1', name: 'Alpha author 1', friends: [{ id: 'author0' }] }],
      },
    })
    expect(read('v1/posts/post2.json').data.author).toBeNull()
    for (const hidden of ['Private', 'author2', 'Paragraph', 'post5'])
      expect(project.filesWith(hidden, 'out/alpha/en-US/api/v1')).toEqual([])
  })

  it("describes itself, with the resource's own schema", async () => {
    const document = read('v1/openapi.json')
    expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true })
    const isPost = new Ajv({ strict: false, validateFormats: false }).compile({
      $ref: '#/components/schemas/posts',
      components: document.components,
    })
    const { data } = read('v1/posts/post0.json')
    expect(
      [data, { ...data, letters: 'x' }, { ...data, extra: 1 }].map((each) => isPost(each)),
    ).toEqual([true, false, false])
  })

  it('renders an edited record and the files of the lists that read the edit, and no other', async () => {
    space.publish('post', 'post1', { title: en('Edited') })
    const { rendered } = await renderedBy(project)
    expect(rendered.filter((id) => id.includes('en-US')).map((id) => id.split('/api/')[1])).toEqual(
      [
        'v1/posts.csv',
        'v1/posts.json',
        'v1/posts/page/2.json',
        'v1/posts/page/3.json',
        'v1/posts/post1.json',
        'v2/posts.json',
        'v2/posts/post1.json',
      ],
    )
  })

  it('splits a sitemap of more than 50,000 URLs under an index', () => {
    const parse = (name) =>
      new XMLParser({ isArray: (tag) => tag === 'url' }).parse(project.read(`out/alpha/${name}`))
    expect(parse('sitemap.xml').sitemapindex.sitemap).toEqual(
      [1, 2].map((part) => ({ loc: `https://alpha.example.com/sitemaps/${part}.xml` })),
    )
    expect([
      parse('sitemaps/1.xml').urlset.url.length,
      parse('sitemaps/2.xml').urlset.url,
    ]).toMatchObject([
      50_000,
      [{ loc: 'https://alpha.example.com/en-US/50000', lastmod: '2026-01-02T03:04:00.000Z' }],
    ])
  })

  it('fails on a record that its schema refuses', async () => {
    space.publish('post', 'post1', { title: en('x'.repeat(41)) })
    expect(await project.failingBuild()).toMatch(
      /"posts" has the record "post1" \(alpha, e.-US\), which fails its schema: title/,
    )
  })
})

describe('defineResource', () => {
  const good = { name: 'posts', list: () => [], find: () => null, scope: 'all', attributes: ['a'] }

  it.each([
    [{ scope: undefined }, /states no scope/],
    [{ name: 'a/b' }, /needs another name/],
    [{ computed: { a: () => 1 } }, /declares "a" twice/],
    [{ relationships: { b: { resource: () => 1 } } }, /either "one" or "many"/],
  ])('refuses %j', (change, message) => {
    expect(() => defineResource({ ...good, ...change })).toThrow(message)
  })

  it('infers its types, and misuse does not compile', async () => {
    const project = new Project({
      'types.ts': `import { cachedFetch, createTenantRegistry } from 'multitenant-prerender'
        import { defineResource, type ResourceOutput } from 'multitenant-prerender/api'
        import { tenantRoute } from 'multitenant-prerender/server'
        import { z } from 'zod'
        interface Post { id: string; title: string; note?: string; secret: string; author: { id: string; name: string } }
        const authors = defineResource({ name: 'authors', list: (): Post['author'][] => [], find: () => null, scope: 'all', attributes: ['name'] })
        const posts = defineResource({
          name: 'posts', list: ({ locale }) => cachedFetch<Post[]>('https://example.com', { locale }), find: () => null, scope: (post) => post.secret === '',
          attributes: ['title', 'note'], computed: { size: async (post) => post.title.length }, relationships: { author: { resource: () => authors, one: (post) => post.author } },
        })
        declare const post: ResourceOutput<typeof posts>
        export const read: [string, string | null, number, string | undefined] = [post.title, post.note, post.size, post.author?.name]
        // @ts-expect-error An undeclared field is not in the output.
        post.secret
        // @ts-expect-error No such attribute.
        defineResource({ name: 'a', list: (): Post[] => [], find: () => null, scope: 'all', attributes: ['tittle'] })
        // @ts-expect-error The scope must be stated.
        defineResource({ name: 'a', list: (): Post[] => [], find: () => null, attributes: [] })
        // @ts-expect-error So must a policy.
        tenantRoute(createTenantRegistry(), { handler: () => 1 })
        tenantRoute(createTenantRegistry(), { params: z.object({ n: z.number() }), policy: 'public', handler: ({ params }) => params.n.toFixed() })
        // @ts-expect-error No such life.
        cachedFetch('https://example.com', { life: 'hour' })`,
    }).install(SITE_PACKAGES)
    const flags =
      '--noEmit --strict --skipLibCheck --module esnext --moduleResolution bundler --target es2023 types.ts'
    expect(
      await project.start(['node_modules/typescript/bin/tsc', ...flags.split(' ')]).done,
    ).toMatchObject({ code: 0, output: '' })
  })
})
