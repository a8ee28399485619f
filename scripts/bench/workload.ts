import { blogSpace, type FakeSpace } from '../../test/support/contentful.js'
import { configWith, Project } from '../../test/support/project.js'

export type Contender =
  | 'this package'
  | 'this package, GraphQL and fetch'
  | 'this package, Cache Components'
  | 'this package, careless'
  | 'plain Next'
  | 'plain Next, careless'
  | 'plain Next, Cache Components'
  | '@multitenant/next-app'

export const TOKEN = 'delivery-token-0123456789'
export const WORKERS = 2

export function makeSpaces(tenants: number, posts: number): Record<string, FakeSpace> {
  return Object.fromEntries(
    Array.from({ length: tenants }, (_, index) => [
      `t${index}`,
      blogSpace(`Site ${index}`, { posts, paragraphs: 8, authors: 10 }),
    ]),
  )
}

const GET: Record<string, string> = {
  'this package': `import { cachedFetch as get } from 'multitenant-prerender'`,
  '@multitenant/next-app': `import { cachedFetch as get } from '@multitenant/next-app'`,
  'plain Next': 'const get = async (url, { headers }) => (await fetch(url, { headers })).json()',
}

export function configFor(url: string, tenants: string[]): Record<string, object> {
  const spaces = tenants.map((space) => [
    space,
    { contentful: { url, space, tokenEnvVar: 'CMS_TOKEN' } },
  ])
  return { 'tenants.config.json': configWith(Object.fromEntries(spaces)) }
}

/** The same reads as GraphQL queries, made with the global `fetch`. */
function throughGraphQl(url: string): Record<string, string> {
  return {
    'app/cms.js': `async function ask({ tenant, locale }, query, variables) {
        const headers = { authorization: 'Bearer ' + process.env.CMS_TOKEN, 'content-type': 'application/json' }
        const body = JSON.stringify({ query, variables: { locale, ...variables } })
        return (await (await fetch('${url}/content/v1/spaces/' + tenant, { method: 'POST', headers, body })).json()).data
      }
      export const query = async (site) =>
        ({ items: [{ fields: (await ask(site, 'query ($locale: String) { menu(id: "menu", locale: $locale) { title } }')).menu }] })
      export async function slugs(site) {
        const all = []
        for (let total = 1; all.length < total; ) {
          const { postCollection } = await ask(site, 'query ($locale: String, $skip: Int) { postCollection(locale: $locale, skip: $skip, limit: 1000, order: sys_firstPublishedAt_ASC) { total items { slug } } }', { skip: all.length })
          all.push(...postCollection.items.map(({ slug }) => slug))
          total = postCollection.total
        }
        return all
      }
      export async function post(site, slug) {
        const { postCollection } = await ask(site, 'query ($locale: String, $slug: String) { postCollection(locale: $locale, where: { slug: $slug }, limit: 1) { items { title body author { name } } } }', { slug })
        const [{ title, body, author }] = postCollection.items
        return { title, body, author: author.name }
      }`,
  }
}

/** Each read in a cached function, under a cached menu that reads every post whole and shows 20 titles. */
function withCachedFunctions(project: Project): Record<string, string> {
  const route = 'app/[tenant]/[locale]/json/[file]/route.js'
  return {
    'app/cms.js': `${project.read('app/cms.js').replace('export async function post', 'async function load')}
      async function cached(tenant, locale, slug) { 'use cache'; return load({ tenant, locale }, slug) }
      export const post = ({ tenant, locale }, slug) => cached(tenant, locale, slug)`,
    'app/[tenant]/[locale]/layout.js': `import { locale, tenant } from 'next/root-params'
      import { query } from '../../cms'
      async function Menu() {
        'use cache'
        const { items } = await query({ tenant: await tenant(), locale: await locale() }, 'content_type=post&order=sys.createdAt,sys.id&limit=1000')
        return <nav>{items.slice(0, 20).map(({ fields }) => <a key={fields.slug} href={fields.slug}>{fields.title}</a>)}</nav>
      }
      export default async ({ children }) => <html lang={await locale()}><body><Menu />{children}</body></html>`,
    [route]: project.read(route).replace("export const dynamic = 'force-static'", ''),
  }
}

/** Every page reads the whole list, finds its post in that, and shows a menu of 20 titles from it. */
function carelessly(project: Project): Record<string, string> {
  return {
    'app/cms.js': `${project.read('app/cms.js').replace(/export async function slugs.*/s, '')}
      export const everything = (site) => query(site, 'content_type=post&order=sys.createdAt,sys.id&limit=1000')
      export const slugs = async (site) => (await everything(site)).items.map((item) => item.fields.slug)
      export async function post(site, slug) {
        const { items, includes } = await everything(site)
        const { title, body, author } = items.find((item) => item.fields.slug === slug).fields
        return { title, body, author: includes.Entry.find((entry) => entry.sys.id === author.sys.id).fields.name }
      }`,
    'app/[tenant]/[locale]/layout.js': `import { everything } from '../../cms'
      export default async function Layout({ children, params }) {
        const site = await params
        const { items } = await everything(site)
        return <html lang={site.locale}><body><nav>{items.slice(0, 20).map(({ fields }) => <a key={fields.slug} href={fields.slug}>{fields.title}</a>)}</nav>{children}</body></html>
      }`,
  }
}

/** The same app for each contender. Only the fetch function, the params helper and the config differ. */
export function makeProject(contender: Contender, url: string, tenants: string[]): Project {
  const isOurs = contender.startsWith('this package')
  const params = isOurs
    ? `export { staticParams } from 'multitenant-prerender/next'`
    : `export const staticParams = (list) => async () => (await Promise.all(${JSON.stringify(tenants)}.flatMap((tenant) =>
        ['en-US', 'es-US'].map(async (locale) => (await list({ tenant, locale })).map((each) => ({ ...each, tenant, locale })))))).flat()`
  const isCached = contender.endsWith('Cache Components')
  const config = `{ experimental: { cpus: ${WORKERS} }, ${isCached ? 'cacheComponents: true, partialPrefetching: true' : ''} }`
  const project = new Project({
    'next.config.js': isOurs
      ? `import { withMultitenant } from 'multitenant-prerender/next'\nexport default withMultitenant(${config})`
      : `export default { ${isCached ? '' : "output: 'export', "}...${config} }`,
    ...configFor(url, tenants),
    'app/params.js': params,
    'app/cms.js': `${GET[contender.split(',')[0]!]}
      export const query = ({ tenant, locale }, search) =>
        get('${url}/spaces/' + tenant + '/environments/master/entries?locale=' + locale + '&' + search, { locale, headers: { authorization: 'Bearer ' + process.env.CMS_TOKEN } })
      export async function slugs(site) {
        const all = []
        for (let total = 1; all.length < total; ) {
          const page = await query(site, 'content_type=post&select=fields.slug&order=sys.createdAt,sys.id&limit=1000&skip=' + all.length)
          all.push(...page.items.map((item) => item.fields.slug))
          total = page.total
        }
        return all
      }
      export async function post(site, slug) {
        const { items, includes } = await query(site, 'content_type=post&fields.slug=' + slug)
        return { title: items[0].fields.title, body: items[0].fields.body, author: includes.Entry[0].fields.name }
      }`,
    'app/[tenant]/[locale]/layout.js': `import { query } from '../../cms'
      export default async function Layout({ children, params }) {
        const site = await params
        const { items } = await query(site, 'sys.id=menu')
        return <html lang={site.locale}><body><nav>{items[0].fields.title}</nav>{children}</body></html>
      }`,
    'app/[tenant]/[locale]/[slug]/page.js': `import { post, slugs } from '../../../cms'
      import { staticParams } from '../../../params'
      export const generateStaticParams = staticParams(async (site) => (await slugs(site)).map((slug) => ({ slug })))
      export default async function Page({ params }) {
        const site = await params
        const { title, body, author } = await post(site, site.slug)
        return <main><h1>{title}</h1><p>{author}</p>{body.split('\\n\\n').map((text, index) => <p key={index}>{text}</p>)}</main>
      }`,
    'app/[tenant]/[locale]/json/[file]/route.js': `import { post, slugs } from '../../../../cms'
      import { staticParams } from '../../../../params'
      export const dynamic = 'force-static'
      export const generateStaticParams = staticParams(async (site) => (await slugs(site)).map((slug) => ({ file: slug + '.json' })))
      export async function GET(request, { params }) {
        const site = await params
        return Response.json(await post(site, site.file.replace('.json', '')))
      }`,
  })
  if (contender.includes('GraphQL')) project.write(throughGraphQl(url))
  if (contender.endsWith('careless')) project.write(carelessly(project))
  if (isCached) project.write(withCachedFunctions(project))
  project.env.CMS_TOKEN = TOKEN
  return project.install(
    contender === '@multitenant/next-app'
      ? [contender, '@multitenant/core', '@multitenant/config']
      : [],
  )
}
