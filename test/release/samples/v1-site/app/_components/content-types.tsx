import type { Entry } from 'contentful'
import type { ReactNode } from 'react'
import { textOf } from '../_site/entries'
import { formatPrice } from '../_site/format'
import type { Site } from '../_site/site'

export interface EntryProps {
  site: Site
  entry: Entry
  /** The entry's fields, rendered by type. Use it, or render the fields yourself. */
  children: ReactNode
}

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

/**
 * Give a content type its own component here, by its ID. It is used on the entry's page and
 * wherever the entry is embedded. `handles` names the fields to leave out of `children`; a content
 * type that lacks any of them is not the one meant, and is rendered by type as usual.
 */
export const CONTENT_TYPES: Record<
  string,
  { Component: (props: EntryProps) => ReactNode; handles: string[] } | undefined
> = {
  product: { Component: Product, handles: ['price'] },
  callout: { Component: Callout, handles: ['text'] },
}
