import fs from 'node:fs'
import { blogSpace, startContentful, type FakeSpace } from './contentful.js'
import { configWith, hashTree, Project } from './project.js'

export const TOKEN = 'delivery-token-0123456789'

const ONE_WORKER = 'experimental: { cpus: 1 }'

/** A second worker costs a small build more than it saves. `{}` gets all, and `experimental` stays as given. */
export const nextConfig = (config = `{ ${ONE_WORKER} }`, options = '{}') => {
  const keys = config.includes('experimental')
    ? config
    : config.replace(/^\{(?!\})/, `{ ${ONE_WORKER},`)
  return `import { withMultitenant } from 'multitenant-prerender/next'
export default withMultitenant(${keys}, ${options})`
}

export const PLAIN_LAYOUT = `export default async function Layout({ children, params }) {
  return <html lang={(await params).locale}><head><link rel="icon" href="data:," /></head><body>{children}</body></html>
}`

/** A small app on a live space: a page and a JSON file for each post, under a layout with a menu. */
export const BLOG = {
  'next.config.js': nextConfig(),
  'app/cms.js': `import { cachedFetch, createTenantRegistry } from 'multitenant-prerender'
    const registry = createTenantRegistry()
    export function query({ tenant, locale }, search) {
      const { url, space } = registry.tenants[tenant].contentful
      const headers = { authorization: 'Bearer ' + process.env.CMS_TOKEN }
      return cachedFetch(url + '/spaces/' + space + '/environments/master/entries?locale=' + locale + '&' + search, { locale, headers })
    }
    export const slugs = async (site) => (await query(site, 'content_type=post&select=fields.slug&limit=1000')).items.map((item) => item.fields.slug)
    export async function post(site, slug) {
      const { items, includes } = await query(site, 'content_type=post&fields.slug=' + slug)
      const { title, body, author, image } = items[0].fields
      const find = (kind, link) => includes?.[kind]?.find((each) => each.sys.id === link?.sys.id)?.fields
      return { title, body, author: find('Entry', author)?.name, image: find('Asset', image)?.title }
    }`,
  'app/words.js': `export const BY = 'by'`,
  'app/[tenant]/[locale]/layout.js': `import { Link } from 'multitenant-prerender/client'
    import { query } from '../../cms'
    export default async function Layout({ children, params }) {
      const site = await params
      const { items } = await query(site, 'sys.id=menu')
      return <html lang={site.locale}><head><link rel="icon" href="data:," /></head><body>
        <nav>{items[0].fields.title} <Link href="/post-0">zero</Link> <Link href="/post-1">one</Link></nav>{children}</body></html>
    }`,
  'app/[tenant]/[locale]/[slug]/page.js': `import { staticParams } from 'multitenant-prerender/next'
    import { post, slugs } from '../../../cms'
    import { BY } from '../../../words'
    export const generateStaticParams = staticParams(async (site) => (await slugs(site)).map((slug) => ({ slug })))
    export default async function Page({ params }) {
      const site = await params
      const { title, body, author, image } = await post(site, site.slug)
      return <main><h1>{title}</h1><p>{BY + ' ' + author}</p><p>{body}</p><p>{image}</p></main>
    }`,
  'app/[tenant]/[locale]/json/[file]/route.js': `import { staticParams } from 'multitenant-prerender/next'
    import { post, slugs } from '../../../../cms'
    export const dynamic = 'force-static'
    export const generateStaticParams = staticParams(async (site) => (await slugs(site)).map((slug) => ({ file: slug + '.json' })))
    export async function GET(request, { params }) {
      const site = await params
      return Response.json(await post(site, site.file.replace('.json', '')))
    }`,
}

export const liveSpace = (url: string, space: string, rest = {}) => ({
  contentful: { url, space, tokenEnvVar: 'CMS_TOKEN', ...rest },
})

export async function startBlog(
  files = {},
  spaces: Record<string, FakeSpace> = { alpha: blogSpace('Alpha'), beta: blogSpace('Beta') },
) {
  const cms = await startContentful(spaces)
  const config = configWith(
    Object.fromEntries(Object.keys(spaces).map((key) => [key, liveSpace(cms.url, key)])),
  )
  const project = new Project({ ...BLOG, 'tenants.config.json': config, ...files }).install()
  project.env.CMS_TOKEN = TOKEN
  return { cms, spaces, project }
}

const twins = new Map<Project, Project>()

/** The same sources in another folder, installed afresh. Only the compiler's cache stays between calls. */
export function twinOf(project: Project, packages: string[] = []) {
  const twin = twins.get(project) ?? new Project().install(packages)
  twins.set(project, twin)
  const isSource = (name: string) => !['node_modules', '.next', 'out'].includes(name)
  for (const name of fs.readdirSync(twin.root).filter(isSource)) twin.write({ [name]: null })
  for (const name of fs.readdirSync(project.root).filter(isSource))
    fs.cpSync(project.path(name), twin.path(name), { recursive: true, preserveTimestamps: true })
  twin.env = { ...project.env }
  return twin.write({ out: null, '.next/cache/multitenant': null })
}

/** The same sources, for Next's own export. */
export const plainTwin = (project: Project, config: string, packages: string[] = []) =>
  twinOf(project, packages).write({
    'next.config.js': `export default { output: 'export', ...${config} }`,
    '.next/cache/fetch-cache': null,
  })

/** What a build with no kept state gives. */
export async function cleanBuild(project: Project) {
  const twin = twinOf(project)
  await twin.build()
  return hashTree(twin.path('out'))
}

function renderTimes(project: Project): Record<string, string> {
  const folder = '.next/cache/multitenant/sites'
  const states = project.has(folder)
    ? fs
        .readdirSync(project.path(folder))
        .map((tenant) => JSON.parse(project.read(`${folder}/${tenant}/state.json`)))
    : []
  return Object.fromEntries(
    states.flatMap(({ pages }) => Object.keys(pages).map((id) => [id, pages[id].renderedAt])),
  )
}

/** Builds, and returns the pages that were rendered for a reason. render-loop.test.ts counts real renderings. */
export async function renderedBy(project: Project, env = {}, flags: string[] = []) {
  const before = renderTimes(project)
  const output = await project.build(env, flags)
  const after = renderTimes(project)
  const rendered = Object.keys(after)
    .filter((id) => after[id] !== before[id] && id !== '/_not-found')
    .sort()
  return { rendered, output }
}
