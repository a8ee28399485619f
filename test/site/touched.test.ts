import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { liveSpace, nextConfig, renderedBy, TOKEN } from '../support/blog.js'
import { blogSpace, en, startContentful } from '../support/contentful.js'
import { startOrigin } from '../support/origin.js'
import { appWith, at, config, route, shownIn } from '../support/slug-routes.js'

const SLUGS = ['x', 'y', 'z']
const list = `() => ${JSON.stringify(SLUGS.map((slug) => ({ slug })))}`
const page = (body, top = '', options = {}) => route(body, { top, list, ...options })
const postsOf = () =>
  SLUGS.map((slug) => ({ slug, title: `Title ${slug}`, body: `Body ${slug}`, tags: [slug] }))
/** As `route/slug`. */
const rendered = async (project) =>
  (await renderedBy(project)).rendered.map((id) => id.slice('/a/en/'.length))
const all = (...names) => names.flatMap((name) => SLUGS.map((slug) => `${name}/${slug}`))
const UP = '../../../../..'

describe('pages that read more than they show', () => {
  const posts = postsOf()
  const categories = [{ name: 'News', count: 3 }]
  const space = blogSpace('Alpha')
  let origin, cms, project

  beforeAll(async () => {
    origin = await startOrigin(({ url }) => (url === '/categories' ? categories : posts))
    cms = await startContentful({ alpha: space })
    const get = (name) => `await cachedFetch('${origin.url}/${name}', { life: { revalidate: 0 } })`
    const own = '.find((post) => post.slug === slug)'
    project = appWith({
      'tenants.config.json': config(liveSpace(cms.url, 'alpha')),
      'app/shown.js': `'use client'\nexport default ({ post }) => <i>{post.title}</i>`,
      [at('find')]: route(`(${get('posts')})${own}.body`, {
        list: `async () => (console.log('LISTING'), (${get('posts')}).map(({ slug }) => ({ slug })))`,
      }),
      [at('menu')]: page(
        `(await (await fetch('${origin.url}/menu')).json()).slice(0, 2).map(({ title }) => title)`,
      ),
      [at('counts')]: page(
        `(await (await fetch('${origin.url}/categories')).json()).map(({ name }) => name)`,
      ),
      [at('absent')]: page(`(${get('absent')})${own}.note ?? 'none'`),
      [at('text')]: page(`JSON.parse(await (await fetch('${origin.url}/text')).text())[0].slug`),
      [at('client')]: page('slug', `import Shown from '../../../../shown'`, {
        wrap: (jsx) => `<>${jsx}<Shown post={(${get('client')})${own}} /></>`,
      }),
      [at('same')]: page(
        `tell((${get('same')})${own}) === tell(JSON.parse(await (await fetch('${origin.url}/same', { method: 'GET' })).clone().text())${own})`,
        `import util from 'node:util'
        import v8 from 'node:v8'
        const tell = (post) => util.inspect([structuredClone(new Map([[1, post]])), v8.deserialize(v8.serialize(post)), post, util.types.isProxy(post)])`,
      ),
      [at('inspected')]: page(
        `util.inspect((${get('inspected')})${own}).length`,
        `import util from 'node:util'`,
      ),
      [at('remembered')]: page(
        `(await createTenantCache(createTenantRegistry(), tenant).remember('all', async () => ${get('remembered')}))${own}.body`,
      ),
      [at('linked')]: page(
        `show((await createTenantContentfulClient(createTenantRegistry(), tenant).getEntries({ content_type: 'post', order: 'sys.id' })).items['xyz'.indexOf(slug)].fields)`,
        `import { createTenantContentfulClient } from 'multitenant-prerender/contentful'
        const show = ({ body, author }) => body + ' by ' + author.fields.name`,
      ),
    })
    project.env.CMS_TOKEN = TOKEN
    await project.build()
  })
  afterAll(() => Promise.all([origin.close(), cms.close()]))

  it("can't tell a view from plain data", () => {
    expect(shownIn(project, 'same')).toBe('true')
  })

  it('renders only those that show an edit, or took it whole, and runs no list', async () => {
    posts[1].body = 'A longer body'
    categories[0].count = 2
    space.publish('post', 'post1', { body: en('Mended') })
    const { rendered: ids, output } = await renderedBy(project)
    expect(ids.map((id) => id.slice(6))).toEqual(
      [
        'client/y',
        'find/y',
        'inspected/y',
        'linked/y',
        'remembered/y',
        ...all('same', 'text'),
      ].sort(),
    )
    expect(output).not.toContain('LISTING')
    expect(['find', 'remembered', 'linked'].map((name) => shownIn(project, name, 'y'))).toEqual([
      'A longer body',
      'A longer body',
      expect.stringMatching(/^Mended by \w/),
    ])
  })

  it('says which field made a page due, and gives advice only where it applies', async () => {
    expect((await project.cli(['why', '/en/linked/y'])).stdout).toContain(
      'content changed (items[1].fields.body of entries of type post)',
    )
    const { wideReads } = await project.json(['why'])
    expect(wideReads.find(({ url }) => url.endsWith('/menu'))).toMatchObject({
      pages: 3,
      fields: ['title'],
      fix: '',
    })
    const { entries } = await project.json(['cache', '--list', '--pages', '--url', '*/categories'])
    expect(entries.map(({ pages }) => pages)).toEqual([all('/a/en/counts')])
  })

  it('counts a title in a menu, a key that was absent, and a linked entry', async () => {
    posts[0].title = 'New title'
    posts[2].note = 'A note'
    space.publish('author', 'author0', { name: en('Renamed') })
    const ids = await rendered(project)
    expect(ids.filter((id) => /^(menu|absent|find|counts|remembered)/.test(id))).toEqual([
      'absent/z',
      ...all('menu'),
    ])
    expect([
      shownIn(project, 'absent', 'z'),
      shownIn(project, 'menu', 'z'),
      shownIn(project, 'linked'),
    ]).toEqual(['A note', 'New title,Title y', expect.stringContaining('by Renamed')])
  })
})

describe('what an app makes of a value and keeps', () => {
  it('counts for the pages that never touch it themselves', async () => {
    const posts = postsOf()
    const origin = await startOrigin(() => posts)
    const first = `(await (await fetch('${origin.url}')).json())[0]`
    const project = appWith({
      'app/kept.js': `import index from '../index.json'
        const bodies = {}
        export const bodyOf = (post) => (bodies[post.slug] ??= post.body.toUpperCase())
        export const titles = index.map(({ title }) => title).join()
        let tags
        export const allTags = () => (tags ??= index.flatMap((post) => post.tags).join())`,
      'index.json': posts,
      [at('kept')]: page(
        `[bodyOf(${first}), titles, allTags()].join(' ') + (slug === 'x' ? index.map(({ title, tags }) => title + tags).slice(9) : '')`,
        `import { allTags, bodyOf, titles } from '../../../../kept'\nimport index from '${UP}/index.json'`,
      ),
    })
    await project.build()
    for (const change of [{ body: 'Fresh' }, { title: 'Other' }, { tags: ['new'] }]) {
      const [{ body, title, tags }] = [Object.assign(posts[0], change)]
      await project.write({ 'index.json': posts }).build()
      expect(SLUGS.map((slug) => shownIn(project, 'kept', slug))).toEqual(
        SLUGS.map(() => `${body.toUpperCase()} ${title},Title y,Title z ${tags},y,z`),
      )
    }
    await origin.close()
  })
})

describe('content that is compiled in', () => {
  const documents = (folder, slugs = SLUGS) =>
    Object.fromEntries(slugs.map((slug) => [`${folder}/${slug}.mdx`, `Text ${slug}`]))
  const shown = (load) => ({ wrap: () => `<main>{(${load}).default()}</main>` })
  const MANY = [...SLUGS, 'w']
  const posts = postsOf()
  let project

  beforeAll(async () => {
    project = appWith(
      {
        'next.config.js': `import mdx from '@next/mdx'\n${nextConfig('mdx()({ experimental: { cpus: 1 } })')}`,
        'mdx-components.js': 'export const useMDXComponents = () => ({})',
        'index.json': posts,
        'large.json': {
          filler: 'word '.repeat(5000),
          ...Object.fromEntries(posts.map((post) => [post.slug, post])),
        },
        ...{ ...documents('required'), ...documents('imported'), ...documents('eager', MANY) },
        [at('index')]: page(
          'sorted.find((post) => post.slug === slug).body',
          `import posts from '${UP}/index.json'\nconst sorted = posts.toSorted((a, b) => b.title.localeCompare(a.title))`,
        ),
        [at('large')]: page('posts[slug].body', `import posts from '${UP}/large.json'`),
        [at('required')]: page('', '', shown(`require(\`${UP}/required/\${slug}.mdx\`)`)),
        [at('imported')]: page('', '', shown(`await import(\`${UP}/imported/\${slug}.mdx\`)`)),
        [at('eager')]: page(
          '',
          MANY.map((slug) => `import * as ${slug} from '${UP}/eager/${slug}.mdx'`).join('\n'),
          {
            ...shown(`{ ${MANY} }[slug]`),
            list: `() => ${JSON.stringify(MANY.map((slug) => ({ slug })))}`,
          },
        ),
      },
      ['@next/mdx', '@mdx-js/loader', '@mdx-js/react'],
    )
    await project.build()
  })

  it('renders the page that shows an edit, from a JSON index or a chunk of modules', async () => {
    posts[0].body = 'Mended'
    project.write({
      'index.json': posts,
      'large.json': project.read('large.json').replace('Body x', 'Mended'),
      ...Object.fromEntries(
        ['required', 'imported', 'eager'].map((name) => [`${name}/x.mdx`, 'Mended']),
      ),
    })
    const ids = await rendered(project)
    expect(ids).toEqual([
      'eager/w',
      ...all('eager'),
      'imported/x',
      'index/x',
      'large/x',
      'required/x',
    ])
    for (const id of ids.filter((each) => each.endsWith('x')))
      expect(project.read(`out/a/en/${id}.html`)).toContain('Mended')
  })

  it('names the document for which an index rendered every page', async () => {
    expect((await project.json(['why'])).wideEdits).toEqual([
      {
        route: '/[tenant]/[locale]/eager/[slug]',
        pages: 4,
        cause: expect.stringContaining('eager/x.mdx changed'),
        fix: expect.stringContaining('await import('),
      },
    ])
  })
})

describe('Markdown that pages read from the disk', () => {
  const FILES = {
    'posts/x.md': 'First',
    'posts/y.md': 'Second',
    [at('post')]: route(
      `fs.readFileSync(path.join(process.cwd(), 'posts', slug + '.md'), 'utf8')`,
      {
        top: `import fs from 'node:fs'\nimport path from 'node:path'`,
        list: `() => fs.readdirSync(path.join(process.cwd(), 'posts')).map((name) => ({ slug: name.slice(0, -3) }))`,
      },
    ),
  }
  async function edit(project, files) {
    const { startedNext, tenants } = await project.write(files).json(['build'])
    return { startedNext, rendered: tenants[0].rendered }
  }

  it('needs no compiler for an edit or a new post, until the config makes something of it', async () => {
    const project = appWith(FILES)
    await project.build()
    expect(await edit(project, { 'posts/x.md': 'Mended', 'posts/z.md': 'Third' })).toEqual({
      startedNext: false,
      rendered: 2,
    })
    expect([shownIn(project, 'post'), shownIn(project, 'post', 'z')]).toEqual(['Mended', 'Third'])

    const generator = `import fs from 'node:fs/promises'
      if (process.argv[1].endsWith('next')) await fs.writeFile('public/x.txt', await fs.readFile('posts/x.md'))`
    await project
      .write({ 'public/x.txt': '', 'next.config.js': `${generator}\n${nextConfig()}` })
      .build()
    expect(await edit(project, { 'posts/x.md': 'Again' })).toMatchObject({ startedNext: true })
    expect(project.read('out/a/x.txt')).toBe('Again')
  })

  it('is compiled where Tailwind scans it', async () => {
    const project = appWith(
      {
        ...FILES,
        '.gitignore': 'out\n.next\nnode_modules',
        'postcss.config.mjs': `export default { plugins: { '@tailwindcss/postcss': {} } }`,
        'app/site.css': `@import 'tailwindcss';`,
        [at('post')]: `import '../../../../site.css'\n${FILES[at('post')]}`,
      },
      ['tailwindcss', '@tailwindcss/postcss'],
    )
    await project.build()
    expect(await edit(project, { 'posts/x.md': '<b class="mt-17">Mended</b>' })).toMatchObject({
      startedNext: true,
    })
    expect(project.filesWith('.mt-17', 'out/a/_next')).toHaveLength(1)
  })
})
