import type { ContentType, ContentTypeField } from 'contentful'

/** What the site makes of a content type. */
export interface Model {
  id: string
  name: string
  fields: ContentTypeField[]
  /** The fields that are content, in the editors' order. */
  shown: ContentTypeField[]
  titleField?: string
  summaryField?: string
  /** A link to an entry of SEO settings. */
  seoField?: string
  noIndexField?: string
}

/** From the tenant's `config.contentTypes`. */
export interface ModelConfig {
  title?: string
  summary?: string
  hide?: string[]
}

const SETTING =
  /^(internal|seo|meta([A-Z]|data$)|og[A-Z]|canonical|robots$|slug$)|(^t|T)heme$|(^l|L)ayout$|(^s|S)tyle$|(^v|V)ariant$|Palette$|[aA]lign(ment)?$|[bB]ackgroundColou?r$/
const NO_TITLE = /^(kicker|eyebrow|alt|altText|quote|value)$/

/** `structural` are the fields by which collections pick and place their entries. */
export function readModel(type: ContentType, config: ModelConfig, structural: string[]): Model {
  const fields = type.fields.filter(({ omitted }) => !omitted)
  const { title, summary, hide = [] } = config
  const unknown = [title, summary].find((id) => id && !type.fields.some((field) => field.id === id))
  if (unknown)
    throw new Error(
      `tenants.config.json, config.contentTypes.${type.sys.id}: it has no field "${unknown}".`,
    )
  const seoField = fields.find(
    ({ id, type: kind }) => kind === 'Link' && /^meta(data)?$|^seo(?!Image)|S(eo|EO)$/.test(id),
  )?.id
  const hidden = [...hide, ...structural, seoField]
  const isHidden = ({ id, name = '', type: kind }: ContentTypeField): boolean =>
    kind === 'Boolean' || SETTING.test(id) || /^internal\b/i.test(name) || hidden.includes(id)
  const shown = fields.filter((field) => [title, summary].includes(field.id) || !isHidden(field))
  const firstText = (...ids: string[]): string | undefined =>
    ids.find(
      (id) =>
        !NO_TITLE.test(id) &&
        shown.some((field) => field.id === id && /Symbol|^Text/.test(field.type)),
    )
  return {
    id: type.sys.id,
    name: type.name,
    fields,
    shown,
    titleField:
      title ?? firstText(type.displayField, 'headline', 'heading', 'title', 'pageName', 'name'),
    summaryField: summary ?? firstText('summary', 'description', 'excerpt', 'shortDescription'),
    seoField,
    noIndexField: fields.find(({ id }) => /no_?index|(hide|exclude).*search|robots$/i.test(id))?.id,
  }
}
