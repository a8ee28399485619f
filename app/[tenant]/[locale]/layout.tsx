import { Link } from 'multitenant-prerender/client'
import { tenantUrl, textDirection, type SiteParams } from 'multitenant-prerender/next'
import type { Metadata } from 'next'
import { Fragment, type ReactNode } from 'react'
import { Markdown } from '../../_components/markdown'
import { MenuList } from '../../_components/navigation'
import { Search } from '../../_components/search'
import { faviconOf, fontFaces, isDark, styleOf, urlOf } from '../../_site/brand'
import { readMenus } from '../../_site/menus'
import { message } from '../../_site/messages'
import { getSite, registry } from '../../_site/site'
import '../../site.css'

interface Props {
  params: Promise<SiteParams>
  children: ReactNode
}

export async function generateMetadata({ params }: Pick<Props, 'params'>): Promise<Metadata> {
  return { icons: faviconOf(await getSite(await params)) }
}

export default async function SiteLayout({ params, children }: Props): Promise<ReactNode> {
  const site = await getSite(await params)
  const { locale, config } = site
  const { header, footer } = await readMenus(site)
  const fileAt = (path: string): string =>
    new URL(tenantUrl(registry, site.tenant.key, { locale, path, isFile: true })).pathname
  return (
    <html
      lang={locale}
      dir={textDirection(locale)}
      style={styleOf(site)}
      className={isDark(site) ? 'dark' : undefined}
    >
      <body>
        {fontFaces(site).map(({ name, url, rule }) => (
          <Fragment key={name}>
            <link rel="preload" as="font" href={url} crossOrigin="" />
            <style href={name} precedence="brand">
              {rule}
            </style>
          </Fragment>
        ))}
        {config.stylesheets?.map((each) => (
          <link key={each} rel="stylesheet" href={urlOf(site, each)} precedence="brand" />
        ))}
        {config.scripts?.map((attributes) => (
          <script key={attributes.src} async {...attributes} src={urlOf(site, attributes.src)} />
        ))}
        <header>
          <a className="skip" href="#content">
            {message('skip', site)}
          </a>
          <Link className="brand" href="/">
            {config.logo ? <img src={urlOf(site, config.logo)} alt={site.name} /> : site.name}
          </Link>
          {header.length > 0 && (
            <nav aria-label={message('menu', site)}>
              <MenuList items={header} isFolded />
            </nav>
          )}
          {config.search && (
            <Search
              key={locale}
              script={urlOf(site, '/pagefind/pagefind.js')}
              label={message('search', site)}
              nothing={message('noResults', site)}
            />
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
            {config.api !== false && (
              <li>
                <a href={fileAt('/api/v1/openapi.json')}>API</a>
              </li>
            )}
          </ul>
        </footer>
      </body>
    </html>
  )
}
