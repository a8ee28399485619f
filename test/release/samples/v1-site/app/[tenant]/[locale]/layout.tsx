import { Link } from 'multitenant-prerender/client'
import { encodePath, tenantUrl, textDirection, type SiteParams } from 'multitenant-prerender/next'
import type { Metadata } from 'next'
import type { CSSProperties, ReactNode } from 'react'
import { Navigation } from '../../_components/navigation'
import { listItems } from '../../_site/entries'
import { message } from '../../_site/messages'
import { isFixed } from '../../_site/pages'
import { getSite, registry, type Site } from '../../_site/site'
import '../../site.css'

interface Props {
  params: Promise<SiteParams>
  children: ReactNode
}

const PAGES_IN_MENU = 4

function themeOf({ tenant, market }: Site): Record<string, unknown> {
  return { ...market.theme?.tokens, ...tenant.theme?.tokens }
}

async function menuOf(site: Site): Promise<{ href: string; title: string }[]> {
  const lists = site.collections.filter(({ path }) => path.length > 0)
  const atRoot = await Promise.all(
    site.collections
      .filter(({ path }) => path.length === 0)
      .map((collection) => listItems(site, collection)),
  )
  const pages = atRoot.flat().filter(({ path }) => path.length === 1 && !isFixed(site, path))
  const titles = new Map(
    [...lists, ...pages.slice(0, PAGES_IN_MENU)].map(({ path, title }) => [
      encodePath(...path),
      title,
    ]),
  )
  return [...titles].map(([href, title]) => ({ href, title }))
}

export async function generateMetadata({ params }: Pick<Props, 'params'>): Promise<Metadata> {
  const color = String(themeOf(await getSite(await params)).brand ?? '#334155').replace(
    /[^#\w(),. %-]/g,
    '',
  )
  const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="${color}"/></svg>`
  return { icons: `data:image/svg+xml,${encodeURIComponent(icon)}` }
}

export default async function SiteLayout({ params, children }: Props): Promise<ReactNode> {
  const site = await getSite(await params)
  const { locale } = site
  const style = Object.fromEntries(
    Object.entries(themeOf(site)).map(([name, value]) => [`--${name}`, value]),
  ) as CSSProperties
  const fileAt = (path: string): string =>
    new URL(tenantUrl(registry, site.tenant.key, { locale, path, isFile: true })).pathname
  return (
    <html lang={locale} dir={textDirection(locale)} style={style}>
      <body>
        <header>
          <a className="skip" href="#content">
            {message('skip', locale)}
          </a>
          <Link className="brand" href="/">
            {site.name}
          </Link>
          <Navigation label={message('menu', locale)} links={await menuOf(site)} />
        </header>
        {children}
        <footer>
          <p>{site.tagline ?? site.name}</p>
          <ul className="menu">
            <li>
              <a href={fileAt('/feed.xml')}>RSS</a>
            </li>
            <li>
              <a href={fileAt('/api/v1/openapi.json')}>API</a>
            </li>
          </ul>
        </footer>
      </body>
    </html>
  )
}
