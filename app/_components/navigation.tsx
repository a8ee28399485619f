'use client'

import { usePathname } from 'multitenant-prerender/client'
import type { ReactNode } from 'react'
import type { MenuItem } from '../_site/menus'
import { Hyperlink } from './hyperlink'

/** With `isFolded`, a group opens at a click, and closes at the next page. */
export function MenuList({
  items,
  isFolded,
}: {
  items: MenuItem[]
  isFolded?: boolean
}): ReactNode {
  const pathname = usePathname()
  return (
    <ul className="menu">
      {items.map(({ label, href, items: inner }, index) => (
        <li key={index}>
          {!inner ? (
            <Hyperlink url={href} aria-current={pathname === href ? 'page' : undefined}>
              {label}
            </Hyperlink>
          ) : isFolded ? (
            <details key={pathname} name="menu">
              <summary>{label}</summary>
              <MenuList items={inner} />
            </details>
          ) : (
            <>
              <strong>{label}</strong>
              <MenuList items={inner} />
            </>
          )}
        </li>
      ))}
    </ul>
  )
}
