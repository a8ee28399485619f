import { Link } from 'multitenant-prerender/client'
import { safeHref } from 'multitenant-prerender/next'
import type { ComponentProps, ReactNode } from 'react'

/** A link to what an editor typed: a path inside the locale, or any other URL that can't run code. */
export function Hyperlink({
  url,
  children,
  ...props
}: { url: unknown } & Omit<ComponentProps<'a'>, 'href' | 'ref'>): ReactNode {
  const href = safeHref(url)
  if (!href) return children
  // An editor's path may lead nowhere, so it isn't fetched ahead.
  return /^\/(?![/\\])/.test(href) ? (
    <Link href={href} prefetch={false} {...props}>
      {children}
    </Link>
  ) : (
    <a href={href} {...props}>
      {children}
    </a>
  )
}
