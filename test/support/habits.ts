import fs from 'node:fs'
import { isSegmentFile, sameContent } from '../../lib/site/same-content.js'
import { BLOG, nextConfig, twinOf } from './blog.js'
import { CACHED_BLOG } from './cached-blog.js'
import { listTree, type Project } from './project.js'
import { DB_MODULE, POSTS_TABLE, runSql } from './sqlite.js'
import { image } from './ways-out.js'

const page = (
  imports: string,
  list: string,
  body: string,
) => `import { staticParams } from 'multitenant-prerender/next'
  import { post, query, slugs } from '../../../../../cms'
  ${imports}
  export const generateStaticParams = staticParams(async (site) => (${list}).map((slug) => ({ slug })))
  export default async function Page({ params }) { const site = await params; ${body} }`

const HABIT = 'app/[tenant]/[locale]/habit'

export const badge = (word: string) => `'use client'\nexport default () => <b>${word}</b>`

/** The blog, with routes that do all that ordinary apps do. */
export const HABITS = {
  ...BLOG,
  'next.config.js': nextConfig('{ experimental: { cpus: Number(process.env.WORKERS ?? 2) } }'),
  'app/badge.js': badge('first'),
  'app/site.css': '.first { color: red }',
  'public/read.txt': 'first',
  'app/[tenant]/[locale]/layout.js': `import '../../site.css'\n${BLOG['app/[tenant]/[locale]/layout.js']}`,
  [`${HABIT}/settings/[slug]/page.js`]: page(
    `import { readFileSync } from 'node:fs'
     import { createTenantRegistry } from 'multitenant-prerender'
     import Badge from '../../../../../badge'
     const { tenants } = createTenantRegistry()`,
    `['own', 'all', 'file']`,
    `const show = {
       own: () => tenants[site.tenant].label,
       all: () => Object.values(tenants).map(({ label }) => label).join(),
       file: () => readFileSync('public/read.txt', 'utf8'),
     }
     return <p><Badge />{show[site.slug]()}</p>`,
  ),
  'app/memo.js': `import { query } from './cms'
    const memo = {}
    export const author = (site, id) => (memo[[site.tenant, site.locale, id]] ??= query(site, 'sys.id=' + id))`,
  [`${HABIT}/memo/[slug]/page.js`]: page(
    `import { author } from '../../../../../memo'`,
    'await slugs(site)',
    `const { title } = await post(site, site.slug)
     const name = /[13]$/.test(site.slug) && (await author(site, 'author1')).items[0]?.fields.name
     return <p>{title} {name}</p>`,
  ),
  [`${HABIT}/apollo/[slug]/page.js`]: page(
    `import { ApolloClient, ApolloLink, gql, InMemoryCache } from '@apollo/client'
     import { from } from 'rxjs'
     const load = async ({ id, ...site }) => ({ data: { name: (await query(site, 'sys.id=' + id)).items[0]?.fields.name ?? null } })
     const client = new ApolloClient({ cache: new InMemoryCache(), link: new ApolloLink(({ variables }) => from(load(variables))) })
     const NAME = gql\`query Name($id: ID, $tenant: ID, $locale: ID) { name(id: $id, tenant: $tenant, locale: $locale) }\``,
    `['one', 'two']`,
    `const { data } = await client.query({ query: NAME, variables: { id: 'author0', tenant: site.tenant, locale: site.locale } })
     return <p>{data.name}</p>`,
  ),
  [`${HABIT}/clock/[slug]/page.js`]: page(
    '',
    `['year', 'day', ...(new Date().getUTCHours() >= 12 ? ['afternoon'] : [])]`,
    `return <p>{site.slug === 'day' ? new Date().getUTCDate() : new Date().getFullYear()}</p>`,
  ),
  [`${HABIT}/due/[slug]/page.js`]: page(
    '',
    `['now', 'spring', 'autumn'].filter((_, index) => new Date(Date.UTC(2031, index * 5 - 2, 1, 3)) <= new Date())`,
    `return <p id={'random-' + Math.random().toFixed(6)}>{site.slug}</p>`,
  ),
  'app/db.js': DB_MODULE,
  [`${HABIT}/zdb/[slug]/page.js`]: page(
    `import { rows, titleOf } from '../../../../../db'`,
    'rows().map(({ slug }) => slug)',
    'return <p>{titleOf(site.slug)}</p>',
  ),
  '.cache/cms.json': '"first"',
  'content/note.md': 'first',
  [`${HABIT}/files/[slug]/page.js`]: page(
    `import fs from 'node:fs'
     import glob from 'fast-glob'
     import sharp from 'sharp'
     import cms from '../../../../../../.cache/cms.json'`,
    `['covers', 'image', 'time', 'flags', 'imported']`,
    `const show = {
       covers: async () => (fs.globSync?.('covers/*.jpg') ?? await glob('covers/*.{jpg,png}')).sort().join(),
       image: async () => (await sharp('content/x.png').metadata()).width,
       time: () => fs.statSync('content/note.md').mtime.getUTCFullYear(),
       flags: () => Object.keys(process.env).filter((name) => name.startsWith('FLAG_')).sort().join(),
       imported: () => cms,
     }
     return <p>{await show[site.slug]()}</p>`,
  ),
  [`${HABIT}/dates/[slug]/page.js`]: page(
    `import { format, formatDistanceToNow } from 'date-fns'
     import dayjs from 'dayjs'`,
    `['year', 'ago', 'day']`,
    `const show = {
       year: () => format(new Date(), 'yyyy'),
       ago: () => formatDistanceToNow('2030-12-01T17:45Z'),
       day: () => dayjs().format('D MMMM'),
     }
     return <p>{show[site.slug]()}</p>`,
  ),
  [`${HABIT}/thread/[slug]/page.js`]: page(
    `import { once } from 'node:events'
     const { Worker } = process.getBuiltinModule('node:worker_threads')
     const CODE = "require('node:worker_threads').parentPort.postMessage(require('node:fs').readFileSync('content/note.md', 'utf8'))"`,
    `site.tenant === 'beta' && site.locale === 'en-US' ? ['one'] : []`,
    `return <p>{await once(new Worker(CODE, { eval: true }), 'message')}</p>`,
  ),
  [`${HABIT}/slow/layout.js`]: `export default async function Layout({ children }) {
      await new Promise((resolve) => setTimeout(resolve, 100))
      return <><link rel="author" href="/" />{children}</>
    }`,
  [`${HABIT}/slow/[slug]/page.js`]: page(
    `export const generateMetadata = async ({ params }) => ({ title: (await query(await params, 'sys.id=menu')).items[0].fields.title })`,
    `['one']`,
    'return <p>Slow</p>',
  ),
}

/** The same with Cache Components, and each habit inside a cached page. What can't be followed has no life. */
export const CACHED_HABITS = {
  ...Object.fromEntries(
    Object.entries(HABITS).map(([name, text]) => [
      name,
      text.replace(
        'export default async function Page({ params }) { const',
        `import { cacheLife } from 'next/cache'
         export default async function Page({ params }) { 'use cache'; cacheLife({ revalidate: 0 }); const`,
      ),
    ]),
  ),
  ...CACHED_BLOG,
  'app/[tenant]/[locale]/layout.js': `import '../../site.css'\n${CACHED_BLOG['app/[tenant]/[locale]/layout.js']}`,
}

/** Of those habits, only the settings. */
export const CACHED_BLOG_ALONE = Object.fromEntries(
  Object.entries(CACHED_HABITS).filter(([name]) => !/\/habit\/(?!settings)/.test(name)),
)

export const HABIT_PACKAGES = [
  '@apollo/client',
  'graphql',
  'rxjs',
  'better-sqlite3',
  'sharp',
  'date-fns',
  'dayjs',
]

/** The habits' files that are not text. */
export async function addHabitData(project: Project) {
  runSql(project.write({ 'content/x.png': await image(10) }), POSTS_TABLE)
  return project.install(HABIT_PACKAGES)
}

/**
 * The files in which `out/` differs from a build with no kept state. A page that waits, or shares a
 * promise with others, may have its payload in another order; any other must have the same bytes.
 */
export async function differencesFromClean(project: Project, env = {}) {
  const twin = twinOf(project, HABIT_PACKAGES)
  // As for --verify, so that the reference owes nothing to a clock trial.
  const MULTITENANT_REQUEST = JSON.stringify({ outDir: twin.path('out') })
  await twin.build({ ...env, WORKERS: '1', MULTITENANT_REQUEST })
  const read = (each: Project, name: string) =>
    each.has(`out/${name}`)
      ? Buffer.from(
          fs
            .readFileSync(each.path('out', name), 'latin1')
            .replace(/random-[01]\.\d{6}/g, 'random'),
          'latin1',
        )
      : undefined
  const names = new Set([project, twin].flatMap((each) => listTree(each.path('out'))))
  return [...names].filter((name) => {
    const [ours, clean] = [read(project, name), read(twin, name)]
    if (!ours || !clean) return true
    if (!/\/habit\/(memo|apollo|slow|files|thread)\//.test(name)) return !ours.equals(clean)
    return !isSegmentFile(name) && !sameContent(name, ours, clean)
  })
}
