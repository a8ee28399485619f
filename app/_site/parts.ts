import type { Entry } from 'contentful'
import { fileOf, type AssetFile } from './assets'
import { textOf } from './entries'
import {
  BUTTON_LABEL,
  contentFields,
  hrefOf,
  TARGET,
  titleOf,
  type Action,
  type FieldValue,
} from './fields'
import { isEntry, type Linked } from './links'
import { typeOf, type Site } from './site'

/** An entry's fields, by the part that each plays in a section or a card. */
export interface Parts {
  kicker?: string
  heading?: string
  image?: { file: AssetFile; alt?: string; isSmall: boolean }
  button?: Action
  /** Where its heading or image leads, if it has a URL but no button. */
  href?: string
  body: FieldValue[]
  /** Numbered fields, such as `block1Image` and `block1Body`, by number. */
  groups: FieldValue[][]
}

export function partsOf(site: Site, entry: Entry): Parts {
  const { titleField } = site.modelOf(typeOf(entry))!
  let rest = contentFields(site, entry).filter(({ field }) => field.id !== titleField)
  function take(isWanted: (each: FieldValue) => boolean): FieldValue[] {
    const taken = rest.filter(isWanted)
    rest = rest.filter((each) => !taken.includes(each))
    return taken
  }
  const takeText = (name: RegExp): string | undefined =>
    textOf(entry, take(({ field }) => field.type === 'Symbol' && name.test(field.id))[0]?.field.id)
  const groups: FieldValue[][] = []
  for (const each of take(({ field }) => /^[a-z]+\d[A-Z]/.test(field.id)))
    (groups[Number(/\d/.exec(each.field.id))] ??= []).push(each)
  const [kicker, alt, label] = [/^(kicker|eyebrow)$/, /^alt(Text)?$/, BUTTON_LABEL].map(takeText)
  const href = hrefOf(site, entry)
  take(
    ({ field, value }) =>
      TARGET.test(field.id) &&
      (field.type === 'Symbol' ? value === href : isEntry(value) && !!value.item),
  )
  const images = rest.filter(({ value }) => fileOf(site, value)?.isImage)
  const main = images.find(({ field }) => !/icon/i.test(field.id)) ?? images[0]
  take((each) => each === main)
  return {
    kicker,
    heading: titleOf(site, entry),
    image: main && {
      file: fileOf(site, main.value)!,
      alt,
      isSmall: /icon|avatar|logo/i.test(main.field.id + typeOf(entry)),
    },
    ...(label ? { button: { label, href } } : { href }),
    // A figure goes above what it counts.
    body: rest.toSorted((a, b) => Number(b.field.id === 'value') - Number(a.field.id === 'value')),
    groups: groups.filter(Boolean),
  }
}

/** A page's sections, if it is made of nothing else. Its summary and image are then for search engines. */
export function sectionsOf(site: Site, entry: Entry): Linked[] {
  const { titleField, summaryField } = site.modelOf(typeOf(entry))!
  const fields = contentFields(site, entry).filter(
    ({ field, value }) => ![titleField, summaryField].includes(field.id) && !fileOf(site, value),
  )
  const isSections = ({ field }: FieldValue): boolean =>
    (field.items?.type ?? field.type) === 'Link' &&
    /section|content|block|component|module|slice|hero|body/i.test(field.id)
  const targetsOf = (some: FieldValue[]): Linked[] =>
    some.flatMap(({ value }) => value).filter(isEntry)
  const own = targetsOf(fields.filter(({ field }) => !/^related/i.test(field.id)))
  return fields.every(isSections) && own.some(({ item }) => !item) ? targetsOf(fields) : []
}
