import type { ReactNode } from 'react'
import { textOf } from '../_site/entries'
import { formatPrice } from '../_site/format'
import type { ContentTypes, EntryProps } from '../_site/own-code'

function Product({ site, entry, children }: EntryProps): ReactNode {
  const { price } = entry.fields
  return (
    <>
      {typeof price === 'number' && <p className="price">{formatPrice(site, price)}</p>}
      {children}
    </>
  )
}

function Callout({ entry }: EntryProps): ReactNode {
  return <p className="callout">{textOf(entry, 'text')}</p>
}

/** The components that every tenant gets. One tenant's own go in `app/_tenants/`. */
export const CONTENT_TYPES: ContentTypes = {
  product: { Component: Product, handles: ['price'] },
  callout: { Component: Callout, handles: ['text'] },
}
