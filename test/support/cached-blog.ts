import { BLOG, nextConfig } from './blog.js'

export const cachedConfig = (rest = '') =>
  nextConfig(
    `{ cacheComponents: true, partialPrefetching: true, experimental: { cpus: Number(process.env.WORKERS ?? 1) }, ${rest} }`,
  )

const SITE = 'app/[tenant]/[locale]'

/** The blog as Cache Components would have it. Each cached function says when it runs. */
export const CACHED_BLOG = {
  'next.config.js': cachedConfig(),
  'app/cms.js': BLOG['app/cms.js'],
  'app/words.js': BLOG['app/words.js'],
  'app/data.js': `import { cacheLife, cacheTag } from 'next/cache'
    import { locale, tenant } from 'next/root-params'
    import { post, query } from './cms'
    export const site = async () => ({ tenant: await tenant(), locale: await locale() })
    export async function titles() {
      'use cache'
      cacheLife({ revalidate: 1, expire: 3600 })
      const at = await site()
      console.log('RAN titles', at.tenant, at.locale)
      const { items } = await query(at, 'content_type=post&order=fields.slug')
      return items.map(({ fields }) => [fields.slug, fields.title])
    }
    export async function cachedPost(tenant, locale, slug) {
      'use cache'
      cacheTag('posts')
      console.log('RAN post', tenant, locale, slug)
      return post({ tenant, locale }, slug)
    }`,
  'app/search.js': `'use client'
    import { useSearchParams } from 'next/navigation'
    import { Link, usePathname } from 'multitenant-prerender/client'
    export const Query = () => <output>{useSearchParams().get('q') ?? 'none'}</output>
    export const Here = () => <Link href={usePathname() + '?q=found'}>search</Link>`,
  'app/menu.js': `import { Link } from 'multitenant-prerender/client'
    import { titles } from './data'
    export async function Menu({ children }) {
      'use cache'
      return <nav>{(await titles()).map(([slug, title]) => <Link key={slug} href={'/' + slug}>{title}</Link>)}{children}</nav>
    }`,
  [`${SITE}/layout.js`]: `import { Suspense } from 'react'
    import { locale } from 'next/root-params'
    import { Link } from 'multitenant-prerender/client'
    import { Menu } from '../../menu'
    import { Here, Query } from '../../search'
    export default async function Layout({ children }) {
      return <html lang={await locale()}><head><link rel="icon" href="data:," /></head><body>
        <Menu><Link href="/">home</Link></Menu><Suspense><Here /><Query /></Suspense>{children}</body></html>
    }`,
  [`${SITE}/page.js`]: `import { staticParams } from 'multitenant-prerender/next'
    import { tenant } from 'next/root-params'
    export const generateStaticParams = staticParams()
    export default async function Home() {
      'use cache'
      return <h1>{'Home of ' + (await tenant())}</h1>
    }`,
  [`${SITE}/[slug]/page.js`]: `import { Suspense } from 'react'
    import { staticParams } from 'multitenant-prerender/next'
    import { slugs } from '../../../cms'
    import { cachedPost } from '../../../data'
    import { BY } from '../../../words'
    export const generateStaticParams = staticParams(async (site) => (await slugs(site)).map((slug) => ({ slug })))
    const postAt = ({ tenant, locale, slug }) => cachedPost(tenant, locale, decodeURIComponent(slug))
    export const generateMetadata = async ({ params }) => ({ title: (await postAt(await params)).title })
    async function Post({ params }) {
      const { title, body, author } = await postAt(await params)
      return <main><h1>{title}</h1><p>{BY + ' ' + author}</p><p>{body}</p></main>
    }
    export default ({ params }) => <Suspense fallback={<p>Loading</p>}><Post params={params} /></Suspense>`,
  [`${SITE}/json/[file]/route.js`]: `import { staticParams } from 'multitenant-prerender/next'
    import { slugs } from '../../../../cms'
    import { cachedPost } from '../../../../data'
    export const generateStaticParams = staticParams(async (site) => (await slugs(site)).map((slug) => ({ file: slug + '.json' })))
    export async function GET(request, { params }) {
      const { tenant, locale, file } = await params
      return Response.json(await cachedPost(tenant, locale, file.replace('.json', '')), { headers: { 'x-kind': 'post' } })
    }`,
}

/** The functions that ran in a build, from its output. */
export const runsIn = (output: string) => (output.match(/(?<=^RAN ).*/gm) ?? []).sort()
