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
  /** What a card shows besides. */
  imageField?: string
  priceField?: string
  /** A link to an entry of SEO settings. */
  seoField?: string
  noIndexFields: string[]
}

/** From the tenant's `config.contentTypes`. */
export interface ModelConfig {
  title?: string
  summary?: string
  image?: string
  price?: string
  hide?: string[]
}

const SETTING =
  /^(internal|(entry|admin|cms|reference)(Name|Title)$|seo|meta([A-Z]|data$)|og[A-Z]|canonical|slug$)|[nN]o_?[fF]ollow|[rR]obots$|(^t|T)heme$|(^l|L)ayout$|(^s|S)tyle$|(^v|V)ariant$|Palette$|[aA]lign(ment)?$|[bB]ackgroundColou?r$/
const SHORT_TEXT = /^(short(Desc|Text|Summ)|summary|excerpt|teaser|abstract)/
const IMAGE = /image|photo|picture|thumbnail|cover|poster|hero|avatar/i
const NO_TITLE = /^(kicker|eyebrow|alt|altText|quote|value)$/

/** `structural` are the fields by which collections pick and place their entries. */
export function readModel(type: ContentType, config: ModelConfig, structural: string[]): Model {
  const fields = type.fields.filter(({ omitted }) => !omitted)
  const { title, summary, image, price, hide = [] } = config
  const unknown = [title, summary, image, price].find(
    (id) => id && !type.fields.some((field) => field.id === id),
  )
  if (unknown)
    throw new Error(
      `tenants.config.json, config.contentTypes.${type.sys.id}: it has no field "${unknown}".`,
    )
  const seoField = fields.find(
    ({ id, type: kind }) => kind === 'Link' && /^meta(data)?$|^seo(?!Image)|S(eo|EO)$/.test(id),
  )?.id
  const noIndexFields = fields
    .map(({ id }) => id)
    .filter((id) => /no_?index|(hide|exclude).*search|robots$/i.test(id))
  const hidden = [...hide, seoField, ...noIndexFields]
  const isHidden = ({ id, name = '', type: kind }: ContentTypeField): boolean =>
    kind === 'Boolean' || SETTING.test(id) || /\binternal\b/i.test(name) || hidden.includes(id)
  const content = fields.filter((field) => [title, summary].includes(field.id) || !isHidden(field))
  const shown = content.filter(
    ({ id }) => [title, summary].includes(id) || !structural.includes(id),
  )
  const firstText = (...ids: string[]): string | undefined =>
    [shown, content]
      .flatMap((among) => ids.map((id) => among.find((field) => field.id === id)))
      .find((field) => field && !NO_TITLE.test(field.id) && /Symbol|^Text/.test(field.type))?.id
  const isAsset = ({ linkType, items }: ContentTypeField): boolean =>
    (items?.linkType ?? linkType) === 'Asset'
  const pictures = shown.filter(
    (field) => IMAGE.test(field.id) && (isAsset(field) || field.type === 'Symbol'),
  )
  const short = content.map(({ id }) => id).filter((id) => SHORT_TEXT.test(id))
  return {
    id: type.sys.id,
    name: type.name,
    fields,
    shown,
    titleField:
      title ?? firstText('headline', 'heading', type.displayField, 'title', 'pageName', 'name'),
    summaryField: summary ?? firstText(...short, 'description'),
    imageField:
      image ??
      (
        pictures.find(isAsset) ??
        shown.find(isAsset) ??
        pictures.find(({ id }) => /(ur[li]|src|image)$/i.test(id))
      )?.id,
    priceField:
      price ??
      shown.find(({ id, type: kind }) => /^price$/i.test(id) && /Number|Integer|Symbol/.test(kind))
        ?.id,
    seoField,
    noIndexFields,
  }
}
