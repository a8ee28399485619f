import { documentToReactComponents, type Options } from '@contentful/rich-text-react-renderer'
import { BLOCKS, INLINES, type Document } from '@contentful/rich-text-types'
import { Link } from 'multitenant-prerender/client'
import { encodePath, safeHref } from 'multitenant-prerender/next'
import type { ReactNode } from 'react'
import { itemFor, textOf } from '../_site/entries'
import { fileOf, isEntry } from '../_site/fields'
import type { Site } from '../_site/site'
import { assetUrl } from './asset'

function Hyperlink({ url, children }: { url: unknown; children: ReactNode }): ReactNode {
  const href = safeHref(url)
  if (!href) return children
  // An editor's path may lead nowhere, so it isn't fetched ahead.
  return /^\/(?![/\\])/.test(href) ? (
    <Link href={href} prefetch={false}>
      {children}
    </Link>
  ) : (
    <a href={href}>{children}</a>
  )
}

async function EntryLink({
  site,
  target,
  children,
}: {
  site: Site
  target: unknown
  children?: ReactNode
}): Promise<ReactNode> {
  if (!isEntry(target)) return children
  const item = await itemFor(site, target)
  if (item) return <Link href={encodePath(...item.path)}>{children ?? item.title}</Link>
  const { id } = target.sys.contentType.sys
  const isForeign = site.collections.some(({ contentType }) => contentType === id)
  return children ?? (isForeign ? null : textOf(target, site.contentTypes.get(id)?.displayField))
}

export function RichText({
  site,
  document,
  embed,
}: {
  site: Site
  document: Document
  embed: (target: unknown) => ReactNode
}): ReactNode {
  const options: Options = {
    renderNode: {
      // The page's title is its one first-level heading.
      [BLOCKS.HEADING_1]: (_, children) => <h2>{children}</h2>,
      [BLOCKS.EMBEDDED_ENTRY]: ({ data }) => embed(data.target),
      [BLOCKS.EMBEDDED_ASSET]: ({ data }) => embed(data.target),
      [BLOCKS.EMBEDDED_RESOURCE]: () => null,
      [INLINES.EMBEDDED_ENTRY]: ({ data }) => <EntryLink site={site} target={data.target} />,
      [INLINES.EMBEDDED_RESOURCE]: () => null,
      [INLINES.HYPERLINK]: ({ data }, children) => <Hyperlink url={data.uri}>{children}</Hyperlink>,
      [INLINES.ENTRY_HYPERLINK]: ({ data }, children) => (
        <EntryLink site={site} target={data.target}>
          {children}
        </EntryLink>
      ),
      [INLINES.RESOURCE_HYPERLINK]: (_, children) => children,
      [INLINES.ASSET_HYPERLINK]: ({ data }, children) => {
        const file = fileOf(data.target)
        return file ? <a href={assetUrl(site, file)}>{children}</a> : children
      },
    },
  }
  return documentToReactComponents(document, options)
}
