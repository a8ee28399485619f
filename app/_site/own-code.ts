import type { Entry } from 'contentful'
import type { ReactNode } from 'react'
import type { LocalizedText } from './messages'
import type { Site } from './site'

export interface EntryProps {
  site: Site
  entry: Entry
  /** The entry's fields, rendered by type. Use it, or render the fields yourself. */
  children: ReactNode
}

/**
 * By content type, a component that is used on the entry's page and wherever the entry is embedded.
 * `handles` names the fields to leave out of `children`; a content type that lacks any of them is not
 * the one meant, and is rendered by type as usual.
 */
export type ContentTypes = Record<
  string,
  { Component: (props: EntryProps) => ReactNode; handles: string[] } | undefined
>

/** By path, such as `/promo`. Each is in every locale, inside the layout and in the sitemap. */
export type OwnPages = Record<
  string,
  { title: LocalizedText; Component: (props: { site: Site }) => ReactNode; isInMenu?: boolean }
>

/** What `app/_tenants/<tenant>.tsx` may export. */
export interface OwnCode {
  pages?: OwnPages
  contentTypes?: ContentTypes
}

export async function ownCodeOf(tenant: string): Promise<OwnCode> {
  try {
    return (await import(`../_tenants/${tenant}.tsx`)) as OwnCode
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'MODULE_NOT_FOUND') return {}
    throw error
  }
}
