import { Link } from 'multitenant-prerender/client'
import { tenantUrl, textDirection, type SiteParams } from 'multitenant-prerender/next'
import type { Metadata } from 'next'
import type { CSSProperties, ReactNode } from 'react'
import { Markdown } from '../../_components/markdown'
import { MenuList } from '../../_components/navigation'
import { readMenus } from '../../_site/menus'
import { message } from '../../_site/messages'
import { getSite, registry, type Site } from '../../_site/site'
import '../../site.css'

interface Props {
  params: Promise<SiteParams>
  children: ReactNode
}

function themeOf({ tenant, market }: Site): Record<string, unknown> {
  return { ...market.theme?.tokens, ...tenant.theme?.tokens }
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
  const { header, footer } = await readMenus(site)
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
          {header.length > 0 && (
            <nav aria-label={message('menu', locale)}>
              <MenuList items={header} isFolded />
            </nav>
          )}
        </header>
        {children}
        <footer>
          {footer.items.length > 0 && (
            <div className="wide">
              <MenuList items={footer.items} />
            </div>
          )}
          <div>
            {footer.notes.length > 0 ? (
              <Markdown site={site} text={footer.notes.join('\n\n')} />
            ) : (
              <p>{site.tagline ?? site.name}</p>
            )}
          </div>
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
