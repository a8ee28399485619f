'use client'

import { Link, usePathname } from 'multitenant-prerender/client'
import type { ReactNode } from 'react'

export function Navigation({
  label,
  links,
}: {
  label: string
  links: { href: string; title: string }[]
}): ReactNode {
  const pathname = usePathname()
  return (
    <nav aria-label={label}>
      <ul className="menu">
        {links.map(({ href, title }) => (
          <li key={href}>
            <Link href={href} aria-current={pathname === href ? 'page' : undefined}>
              {title}
            </Link>
          </li>
        ))}
      </ul>
    </nav>
  )
}
