import type { Entry } from 'contentful'
import { Fragment, type ReactNode } from 'react'
import { fileOf } from '../_site/assets'
import { asAction, contentFields, titleOf, type Action, type FieldValue } from '../_site/fields'
import { isEntry, type Linked } from '../_site/links'
import type { ContentTypes } from '../_site/own-code'
import { partsOf, sectionsOf } from '../_site/parts'
import { typeOf, type Site } from '../_site/site'
import { Card } from './cards'
import { CONTENT_TYPES } from './content-types'
import { Field } from './field'
import { Hyperlink } from './hyperlink'
import { Picture } from './picture'

interface Place {
  site: Site
  /** The IDs of the entries around this one, which ends circular links. */
  trail: string[]
}

const DEEPEST = 3
const HERO = /hero|banner|jumbotron|masthead|header|intro/i

function Buttons({ actions }: { actions: (Action | undefined)[] }): ReactNode {
  const usable = actions.filter((action) => action?.href) as Action[]
  return (
    usable.length > 0 && (
      <p className="buttons">
        {usable.map(({ label, href }, index) => (
          <Hyperlink key={index} url={href}>
            {label}
          </Hyperlink>
        ))}
      </p>
    )
  )
}

/** What a field links to: buttons, one item, or a row of cards. */
function Targets({ site, trail, targets }: Place & { targets: unknown[] }): ReactNode {
  const actionOf = (target: unknown): Action | undefined =>
    isEntry(target) && !target.item ? asAction(site, target) : undefined
  const actions = targets.map(actionOf)
  const others = targets.flatMap((target, index) => {
    const file = fileOf(site, target)
    if (file) return <Picture key={index} file={file} isFirst={trail.length === 1} />
    if (!isEntry(target) || actions[index]) return []
    if (target.item) return <Card key={index} site={site} item={target.item} />
    const isTooDeep = trail.includes(target.sys.id) || trail.length > DEEPEST
    return isTooDeep ? (
      []
    ) : (
      <Block key={index} site={site} trail={trail} entry={target} look="card" />
    )
  })
  return (
    <>
      {others.length > 1 ? <div className="cards">{others}</div> : others}
      <Buttons actions={actions} />
    </>
  )
}

function Fields({ site, trail, fields }: Place & { fields: FieldValue[] }): ReactNode {
  const linked = (targets: unknown[]): ReactNode => (
    <Targets site={site} trail={trail} targets={targets} />
  )
  return fields.map((each) => <Field key={each.field.id} site={site} linked={linked} {...each} />)
}

function customFor(site: Site, entry: Entry): ContentTypes[string] {
  const all = { ...CONTENT_TYPES, ...site.own.contentTypes }
  const custom = Object.hasOwn(all, typeOf(entry)) ? all[typeOf(entry)] : undefined
  const { fields } = site.modelOf(typeOf(entry))!
  return custom?.handles.every((name) => fields.some(({ id }) => id === name)) ? custom : undefined
}

/** An entry's fields after its title, each by its type. */
function Article({ site, trail, entry }: Place & { entry: Entry }): ReactNode {
  const custom = customFor(site, entry)
  const skipped = [site.modelOf(typeOf(entry))!.titleField, ...(custom?.handles ?? [])]
  const fields = contentFields(site, entry).filter(({ field }) => !skipped.includes(field.id))
  const content = <Fields site={site} trail={[...trail, entry.sys.id]} fields={fields} />
  if (!custom) return content
  return (
    <custom.Component site={site} entry={entry}>
      {content}
    </custom.Component>
  )
}

/** An entry with no page of its own: its text beside or below its image, and then its rows. */
function Block({
  site,
  trail: around,
  entry,
  look,
}: Place & { entry: Entry; look: 'hero' | 'section' | 'card' }): ReactNode {
  if (customFor(site, entry)) return <Article site={site} trail={around} entry={entry} />
  const { kicker, heading, image, button, href, body, groups } = partsOf(site, entry)
  const place = { site, trail: [...around, entry.sys.id] }
  const isRow = ({ value }: FieldValue): boolean =>
    Array.isArray(value) &&
    value.some((each) => isEntry(each) && (each.item || !asAction(site, each)))
  // The first section's long text goes below its band.
  const isLong = ({ field }: FieldValue): boolean =>
    look === 'hero' && field.id === 'body' && body.length > 1 && field.type === 'RichText'
  const text = body.filter((each) => !isRow(each) && !isLong(each))
  const Heading = ({ hero: 'h1', section: 'h2', card: 'p' } as const)[look]
  const Frame = look === 'card' ? 'div' : 'section'
  const picture = image && (
    <Picture
      {...image}
      place={image.isSmall ? 'small' : look === 'card' ? 'card' : 'section'}
      isFirst={look === 'hero'}
    />
  )
  const hasText = !!(kicker || heading || button || text.length > 0)
  return (
    <Frame className={look === 'card' && !hasText && groups.length === 0 ? 'plain' : look}>
      <div className="lead">
        {hasText && (
          <div>
            {kicker && <p className="kicker">{kicker}</p>}
            {heading && (
              <Heading className="heading">
                <Hyperlink url={href}>{heading}</Hyperlink>
              </Heading>
            )}
            <Fields {...place} fields={text} />
            <Buttons actions={[button]} />
          </div>
        )}
        {picture && (heading ? picture : <Hyperlink url={href}>{picture}</Hyperlink>)}
      </div>
      <Fields {...place} fields={body.filter((each) => !text.includes(each))} />
      {groups.length > 0 && (
        <div className="cards">
          {groups.map((fields, index) => (
            <div key={index} className="card">
              <Fields {...place} fields={fields} />
            </div>
          ))}
        </div>
      )}
    </Frame>
  )
}

/** A page's heading and content, once its links are filled in. */
export function EntryPage({
  site,
  entry,
  title,
  isHome,
}: {
  site: Site
  entry: Entry
  title: string
  isHome?: boolean
}): ReactNode {
  const sections = sectionsOf(site, entry)
  if (sections.length === 0)
    return (
      <>
        <h1>{title}</h1>
        <Article site={site} trail={[]} entry={entry} />
      </>
    )
  const place = { site, trail: [entry.sys.id] }
  const isBlock = (each: Linked): boolean =>
    !each.item && !asAction(site, each) && !customFor(site, each)
  // Any other section's title may be only the editors' name for it.
  const [first] = sections
  const isHero =
    isBlock(first) && (isHome || HERO.test(typeOf(first) + site.modelOf(typeOf(first))!.name))
  const hasHeading = isHero && titleOf(site, first)
  return (
    <>
      {!hasHeading && <h1>{isHome ? site.name : title}</h1>}
      {sections.map((each, index) => (
        <Fragment key={index}>
          {isBlock(each) ? (
            <Block {...place} entry={each} look={index === 0 && isHero ? 'hero' : 'section'} />
          ) : (
            <Targets {...place} targets={[each]} />
          )}
        </Fragment>
      ))}
    </>
  )
}
