import { documentToReactComponents, type Options } from '@contentful/rich-text-react-renderer'
import { BLOCKS, INLINES, type Document, type Text } from '@contentful/rich-text-types'
import { Link } from 'multitenant-prerender/client'
import { encodePath } from 'multitenant-prerender/next'
import type { ReactNode } from 'react'
import { fileOf } from '../_site/assets'
import { asAction, titleOf } from '../_site/fields'
import { isEntry } from '../_site/links'
import type { Site } from '../_site/site'
import { Hyperlink } from './hyperlink'

function EntryLink({
  site,
  target,
  children,
}: {
  site: Site
  target: unknown
  children?: ReactNode
}): ReactNode {
  if (!isEntry(target)) return children
  if (target.item)
    return <Link href={encodePath(...target.item.path)}>{children ?? target.item.title}</Link>
  const { href, label = titleOf(site, target) } = asAction(site, target) ?? {}
  return <Hyperlink url={href}>{children ?? label}</Hyperlink>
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
      // Rich text has no block for code, so editors mark a whole paragraph.
      [BLOCKS.PARAGRAPH]: ({ content }, children) => {
        const texts = (content as Text[]).filter(({ value }) => value !== '')
        const isCode =
          texts.length > 0 && texts.every(({ marks }) => marks?.some(({ type }) => type === 'code'))
        return isCode ? <pre tabIndex={0}>{children}</pre> : <p>{children}</p>
      },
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
        const file = fileOf(site, data.target)
        return file ? <a href={file.url}>{children}</a> : children
      },
    },
  }
  return documentToReactComponents(document, options)
}
