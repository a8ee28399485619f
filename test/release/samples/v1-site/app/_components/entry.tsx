import type { Document } from '@contentful/rich-text-types'
import type { ContentTypeField, Entry } from 'contentful'
import type { ReactNode } from 'react'
import { itemFor, textOf } from '../_site/entries'
import { contentFields, isAsset, isEntry } from '../_site/fields'
import { formatDate, formatPrice } from '../_site/format'
import { message } from '../_site/messages'
import type { Site } from '../_site/site'
import { AssetView } from './asset'
import { Card } from './cards'
import { CONTENT_TYPES } from './content-types'
import { RichText } from './rich-text'

interface Place {
  site: Site
  /** The IDs of the entries around this one, which ends circular links. */
  trail: string[]
}

const DEEPEST = 3

/** A linked or embedded item: a card if it has a page, or else its content. */
async function Linked({ site, trail, target }: Place & { target: unknown }): Promise<ReactNode> {
  if (isAsset(target)) return <AssetView site={site} asset={target} isFirst={trail.length === 1} />
  if (!isEntry(target)) return null
  const type = site.contentTypes.get(target.sys.contentType.sys.id)
  if (site.collections.some(({ contentType }) => contentType === type?.sys.id)) {
    // An entry of a collection that isn't in this site may be another tenant's.
    const item = await itemFor(site, target)
    return item && <Card site={site} item={item} />
  }
  if (trail.includes(target.sys.id) || trail.length > DEEPEST) return null
  const title = textOf(target, type?.displayField)
  if (customFor(site, target)) return <EntryBody site={site} trail={trail} entry={target} />
  return (
    <div className="embedded">
      {title && <p className="embedded-title">{title}</p>}
      <EntryBody site={site} trail={trail} entry={target} />
    </div>
  )
}

function Fact({ label, children }: { label: string; children: ReactNode }): ReactNode {
  return (
    <p className="fact">
      <span>{label}</span> {children}
    </p>
  )
}

function Field({
  site,
  trail,
  field,
  value,
}: Place & { field: ContentTypeField; value: unknown }): ReactNode {
  const linked = (target: unknown, key?: number): ReactNode => (
    <Linked key={key} site={site} trail={trail} target={target} />
  )
  switch (field.type) {
    case 'RichText':
      return (
        <RichText site={site} document={value as Document} embed={(target) => linked(target)} />
      )
    case 'Text':
      return String(value)
        .split(/\n\s*\n/)
        .map((paragraph, index) => (
          <p key={index} className="text">
            {paragraph}
          </p>
        ))
    case 'Symbol':
      return <p>{String(value)}</p>
    case 'Date':
      return (
        <p className="date">
          <time dateTime={String(value)}>{formatDate(site, String(value))}</time>
        </p>
      )
    case 'Integer':
    case 'Number':
      return (
        <Fact label={field.name}>
          {/price/i.test(field.id)
            ? formatPrice(site, Number(value))
            : Number(value).toLocaleString(site.locale)}
        </Fact>
      )
    case 'Boolean':
      return <Fact label={field.name}>{message(value ? 'yes' : 'no', site.locale)}</Fact>
    case 'Location':
      return (
        <Fact label={field.name}>
          <bdi>{Object.values(value as object).join(', ')}</bdi>
        </Fact>
      )
    case 'Link':
      return linked(value)
    case 'Array':
      if (field.items?.type !== 'Symbol') return (value as unknown[]).map(linked)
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

function customFor(site: Site, entry: Entry): (typeof CONTENT_TYPES)[string] {
  const { id } = entry.sys.contentType.sys
  const custom = Object.hasOwn(CONTENT_TYPES, id) ? CONTENT_TYPES[id] : undefined
  return custom?.handles.every((name) =>
    site.contentTypes.get(id)?.fields.some((field) => field.id === name),
  )
    ? custom
    : undefined
}

/** An entry's fields after its title, each by its type. */
export function EntryBody({ site, trail, entry }: Place & { entry: Entry }): ReactNode {
  const custom = customFor(site, entry)
  const skipped = [
    site.contentTypes.get(entry.sys.contentType.sys.id)?.displayField,
    ...(custom?.handles ?? []),
  ]
  const fields = contentFields(site, entry)
    .filter(({ field }) => !skipped.includes(field.id))
    .map(({ field, value }) => (
      <Field
        key={field.id}
        site={site}
        trail={[...trail, entry.sys.id]}
        field={field}
        value={value}
      />
    ))
  return custom ? (
    <custom.Component site={site} entry={entry}>
      {fields}
    </custom.Component>
  ) : (
    fields
  )
}
