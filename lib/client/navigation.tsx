'use client'

import NextLink from 'next/link.js'
import {
  useParams,
  usePathname as useNextPathname,
  useRouter as useNextRouter,
} from 'next/navigation.js'
import { useMemo, type ComponentProps, type ReactElement } from 'react'
import { prefixFor } from '../site/locale-prefix.js'
import { decodeOnce, encodeLoosely, encodePath, withPrefix } from '../site/urls.js'

/** Next's `Link` props. `href` is a path inside the current tenant and locale. */
export type LinkProps = Omit<ComponentProps<typeof NextLink>, 'locale'> & {
  /** Links to this locale instead of the current one. */
  locale?: string
}

function useSite(): { tenant: string; locale: string } {
  const { tenant = '', locale = '' } = useParams<{ tenant?: string; locale?: string }>() ?? {}
  return { tenant, locale }
}

function localize(prefix: string, url: string): string {
  return /^\/(?!\/)/.test(url) ? withPrefix(prefix, encodeLoosely(url)) : url
}

/** Next's `Link`, for a path inside the current tenant and locale. Other URLs pass through. */
export function Link({ href, locale, ...props }: LinkProps): ReactElement {
  const site = useSite()
  const prefix = prefixFor(site.tenant, locale ?? site.locale)
  const target =
    typeof href === 'string'
      ? localize(prefix, href)
      : { ...href, pathname: href.pathname && localize(prefix, href.pathname) }
  return <NextLink hrefLang={locale} {...props} href={target} />
}

/** The current path inside the tenant and locale, as `Link` takes it. Next's own hook keeps the locale's prefix. */
export function usePathname(): string {
  const { tenant, locale } = useSite()
  const segments = useNextPathname().split('/').filter(Boolean).map(decodeOnce)
  // Only a prerender for a server sees the app's path.
  const isInternal =
    typeof window === 'undefined' &&
    !process.env.MULTITENANT_PUBLIC_URLS &&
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

type NextRouter = ReturnType<typeof useNextRouter>
type Move = 'push' | 'replace' | 'prefetch'

type Router = Omit<NextRouter, Move> & {
  [Name in Move]: (
    href: string,
    options?: Partial<Parameters<NextRouter[Name]>[1]> & { locale?: string },
  ) => void
}

/** Next's router. `push`, `replace` and `prefetch` take paths as `Link` does, and a `locale` option. */
export function useRouter(): Router {
  const router = useNextRouter()
  const { tenant, locale } = useSite()
  return useMemo(() => {
    const move =
      (name: Move) =>
      (href: string, { locale: other = locale, ...options }: { locale?: string } = {}): void =>
        router[name](localize(prefixFor(tenant, other), href), options as never)
    return { ...router, push: move('push'), replace: move('replace'), prefetch: move('prefetch') }
  }, [router, tenant, locale])
}
