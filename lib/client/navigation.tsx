'use client'

import NextLink from 'next/link.js'
import { useParams, usePathname as useNextPathname } from 'next/navigation.js'
import type { ComponentProps, ReactElement } from 'react'
import { decodeOnce, encodeLoosely, encodePath, localeMark, withPrefix } from '../site/urls.js'

/** Next's `Link` props. `href` is a path inside the current tenant and locale. */
export type LinkProps = Omit<ComponentProps<typeof NextLink>, 'locale'> & {
  /** Links to this locale instead of the current one. */
  locale?: string
}

function useSite(): { tenant: string; locale: string } {
  const { tenant = '', locale = '' } = useParams<{ tenant?: string; locale?: string }>() ?? {}
  return { tenant, locale }
}

function prefixFor(tenant: string, locale: string): string {
  const marks =
    typeof window === 'undefined'
      ? process.env.MULTITENANT_UNPREFIXED_ON_SERVER || process.env.MULTITENANT_UNPREFIXED_IN_BUILD
      : process.env.MULTITENANT_UNPREFIXED
  const unprefixed = marks?.split(',') ?? []
  return locale === '' || unprefixed.includes(localeMark(tenant, locale)) ? '' : `/${locale}`
}

/** Next's `Link`, for a path inside the current tenant and locale. Other URLs pass through. */
export function Link({ href, locale, ...props }: LinkProps): ReactElement {
  const site = useSite()
  const prefix = prefixFor(site.tenant, locale ?? site.locale)
  const localize = (url: string): string =>
    /^\/(?!\/)/.test(url) ? withPrefix(prefix, encodeLoosely(url)) : url
  const target =
    typeof href === 'string'
      ? localize(href)
      : { ...href, pathname: href.pathname && localize(href.pathname) }
  return <NextLink hrefLang={locale} {...props} href={target} />
}

/**
 * The current path inside the tenant and locale, as `Link` takes it. Next's own hook gives the app's
 * path on the server and the public one in the browser, which breaks hydration.
 */
export function usePathname(): string {
  const { tenant, locale } = useSite()
  const segments = useNextPathname().split('/').filter(Boolean).map(decodeOnce)
  // A prerender sees the app's path. The browser, and a server at request time, see the public one.
  const isInternal =
    typeof window === 'undefined' &&
    segments[0] === tenant &&
    (locale === '' || segments[1] === locale)
  const skipped = isInternal
    ? locale
      ? 2
      : 1
    : prefixFor(tenant, locale) && segments[0] === locale
      ? 1
      : 0
  return encodePath(...segments.slice(skipped))
}
