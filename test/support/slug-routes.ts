import { nextConfig, PLAIN_LAYOUT } from './blog.js'
import { configWith, Project } from './project.js'

/** A route that shows `body` in brackets. `wrap` gives other JSX in place of that paragraph. */
export const route = (
  body,
  {
    top = '',
    options = '{}',
    list = `() => [{ slug: 'x' }, { slug: 'y' }]`,
    wrap = (jsx) => jsx,
  } = {},
) => `import { cachedFetch, createTenantCache, createTenantRegistry } from 'multitenant-prerender'
  import { staticParams } from 'multitenant-prerender/next'
  ${top}
  export const generateStaticParams = staticParams(${list}, ${options})
  export default async function Page({ params }) { const { tenant, locale, slug } = await params; return ${wrap(`<p>{'[' + (${body}) + ']'}</p>`)} }`

export const config = (tenant = {}) => ({
  ...configWith({ a: tenant }),
  markets: { us: { currency: 'USD', locale: 'en', timezone: 'UTC' } },
})
/** One tenant in one locale, with no route yet. */
export const bareApp = () => ({
  'next.config.js': nextConfig(),
  'tenants.config.json': config(),
  'app/[tenant]/[locale]/layout.js': PLAIN_LAYOUT,
})
export const appWith = (files, packages: string[] = []) =>
  new Project({ ...bareApp(), ...files }).install(packages)

export const at = (name) => `app/[tenant]/[locale]/${name}/[slug]/page.js`
export const pagesOf = (...names) =>
  names.flatMap((name) => [`/a/en/${name}/x`, `/a/en/${name}/y`]).sort()
export const shownIn = (project, name, slug = 'x', tenant = 'a') =>
  /<p>\[(.*?)\]<\/p>/.exec(project.read(`out/${tenant}/en/${name}/${slug}.html`))[1]
