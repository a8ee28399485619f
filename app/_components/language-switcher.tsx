import { Link } from 'multitenant-prerender/client'
import type { LocalizedPaths } from 'multitenant-prerender/next'
import type { ReactNode } from 'react'
import { message } from '../_site/messages'
import type { Site } from '../_site/site'

function nameOf(locale: string, all: string[]): string {
  const [language] = locale.split('-')
  const isAlone = all.filter((other) => other.split('-')[0] === language).length === 1
  const name =
    new Intl.DisplayNames(locale, { type: 'language' }).of(isAlone ? language : locale) ?? locale
  return name[0].toLocaleUpperCase(locale) + name.slice(1)
}

/** Leads to this page in each language, or to the home page where it has no translation. */
export function LanguageSwitcher({
  site,
  paths,
}: {
  site: Site
  paths: LocalizedPaths
}): ReactNode {
  const { locales } = site.market
  if (locales.length < 2) return null
  return (
    <nav className="languages" aria-label={message('language', site)}>
      <ul className="menu">
        {locales.map((locale) => (
          <li key={locale}>
            <Link
              href={paths[locale] ?? '/'}
              locale={locale}
              lang={locale}
              aria-current={locale === site.locale ? 'true' : undefined}
            >
              {nameOf(locale, locales)}
            </Link>
          </li>
        ))}
      </ul>
    </nav>
  )
}
