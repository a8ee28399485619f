import type { Document } from '@contentful/rich-text-types'
import type { ReactNode } from 'react'
import type { FieldValue } from '../_site/fields'
import { formatDate, formatPrice } from '../_site/format'
import type { Site } from '../_site/site'
import { Hyperlink } from './hyperlink'
import { Markdown } from './markdown'
import { RichText } from './rich-text'

interface Props extends FieldValue {
  site: Site
  /** Shows what a field links to. */
  linked(targets: unknown[]): ReactNode
}

function Fact({ label, children }: { label: string; children: ReactNode }): ReactNode {
  return (
    <p className="fact">
      <span>{label}</span> {children}
    </p>
  )
}

function ByType({ site, field, value, linked }: Props): ReactNode {
  const text = String(value)
  switch (field.type) {
    case 'RichText':
      return (
        <RichText site={site} document={value as Document} embed={(target) => linked([target])} />
      )
    case 'Text':
      return <Markdown site={site} text={text} />
    case 'Symbol':
      return (
        <p className={field.id === 'value' ? 'figure' : undefined}>
          {/^https?:\/\/\S+$/.test(text) ? (
            <Hyperlink url={text}>{text.replace(/^https?:\/\/|\/$/g, '')}</Hyperlink>
          ) : (
            text
          )}
        </p>
      )
    case 'Date':
      return (
        <p className="date">
          <time dateTime={text}>{formatDate(site, text)}</time>
        </p>
      )
    case 'Integer':
    case 'Number':
      if (/price/i.test(field.id))
        return <p className="price">{formatPrice(site, Number(value))}</p>
      return <Fact label={field.name}>{Number(value).toLocaleString(site.locale)}</Fact>
    case 'Location':
      return (
        <Fact label={field.name}>
          <bdi>{Object.values(value as object).join(', ')}</bdi>
        </Fact>
      )
    case 'Link':
      return linked([value])
    case 'Array':
      if (field.items?.type !== 'Symbol') return linked(value as unknown[])
      return (
        <ul className="tags">
          {(value as string[]).map((tag, index) => (
            <li key={index}>{tag}</li>
          ))}
        </ul>
      )
    default:
      // A JSON field has no look of its own. Give its content type a component.
      return null
  }
}

export function Field(props: Props): ReactNode {
  const content = <ByType {...props} />
  return props.field.id === 'quote' ? <blockquote>{content}</blockquote> : content
}
