/** The delivery API's shapes, as far as the local engine reads them. */

export type ItemType = 'Entry' | 'Asset'

export interface Link {
  sys: { type: 'Link'; linkType: string; id: string }
}

/** An entry or asset with every locale, as the Sync API gives it. */
export interface Item {
  metadata?: { tags?: Link[] }
  sys: {
    id: string
    type: ItemType
    createdAt: string
    updatedAt: string
    contentType?: Link
    [key: string]: unknown
  }
  fields?: Record<string, Record<string, unknown>>
}

export interface Field {
  id: string
  type: string
  localized?: boolean
  omitted?: boolean
  linkType?: string
  items?: { type: string; linkType?: string }
}

export interface ContentType {
  sys: { id: string; [key: string]: unknown }
  fields: Field[]
}

export interface Locale {
  code: string
  default: boolean
  fallbackCode: string | null
}

export interface Model {
  locales: Locale[]
  contentTypes: ContentType[]
  /** Only an export file lists these. */
  tags?: { sys: { id: string } }[]
}

export const ASSET_FIELDS: Field[] = [
  { id: 'title', type: 'Symbol', localized: true },
  { id: 'description', type: 'Text', localized: true },
  { id: 'file', type: 'Object', localized: true },
]

export function isLink(value: unknown): value is Link {
  const sys = (value as Partial<Link> | null | undefined)?.sys
  return sys?.type === 'Link' && (sys.linkType === 'Entry' || sys.linkType === 'Asset')
}

/** The links in a field's value: itself, its members, or the targets in its rich text. */
export function linksIn(value: unknown, found: Link[] = []): Link[] {
  if (typeof value !== 'object' || value === null) return found
  if (isLink(value)) found.push(value)
  else if (Array.isArray(value)) for (const member of value) linksIn(member, found)
  else if ('nodeType' in value) {
    const node = value as { data?: { target?: unknown }; content?: unknown }
    linksIn(node.data?.target, found)
    linksIn(node.content, found)
  }
  return found
}

/** Milliseconds, or NaN if it isn't ISO 8601. With no zone it is in UTC, never in the build machine's zone. */
export function parseDate(text: unknown): number {
  const parts = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?(Z|[+-]\d\d:\d\d)?$/.exec(
    String(text),
  )
  return parts ? Date.parse(`${parts[1]}${parts[2] ?? 'T00:00'}${parts[3] ?? 'Z'}`) : NaN
}

/** An entry's content type; assets all share the empty name. */
export function kindOf(item: Item): string {
  return item.sys.contentType?.sys.id ?? ''
}

/** A query that only the real API can answer for certain. */
export class Unanswerable extends Error {}
