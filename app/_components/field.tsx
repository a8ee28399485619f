import type { Document } from '@contentful/rich-text-types'
import type { ReactNode } from 'react'
import { fileOf } from '../_site/assets'
import type { FieldValue } from '../_site/fields'
import { formatDate, formatPrice } from '../_site/format'
import type { Site } from '../_site/site'
import { Hyperlink } from './hyperlink'
import { Markdown } from './markdown'
import { Picture } from './picture'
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

const CODE = /^(code|snippet|source(Code)?|code(Block|Snippet|Sample|Example))$/
/** A year, a size or an article number. */
const NUMBER = /^[^\p{L}]*\d[^\p{L}]*(\p{L}{1,3}\.?)?$/u

function ByType({ site, field, value, linked }: Props): ReactNode {
  const text = String(value)
  const image = typeof value === 'string' && fileOf(site, value)
  if (image) return <Picture file={image} />
  if (field.type === 'Text' && CODE.test(field.id) && !text.includes('```'))
    return (
      <pre tabIndex={0}>
        <code>{text}</code>
      </pre>
    )
  if (
    typeof value === 'string' &&
    /Symbol|Text/.test(field.type) &&
    field.id !== 'value' &&
    NUMBER.test(text)
  )
    return <Fact label={field.name}>{text}</Fact>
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
      if (/^price$/i.test(field.id))
        return <p className="price">{formatPrice(site, Number(value))}</p>
      return (
        <Fact label={field.name}>
          {/price/i.test(field.id)
            ? formatPrice(site, Number(value))
            : Number(value).toLocaleString(site.locale, { useGrouping: 'min2' })}
        </Fact>
      )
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
      if ((value as string[]).every((each) => fileOf(site, each))) return linked(value as unknown[])
      if ((value as string[]).every((each) => NUMBER.test(each)))
        return <Fact label={field.name}>{(value as string[]).join(', ')}</Fact>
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
