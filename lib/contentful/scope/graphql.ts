import type { FieldNode, SelectionSetNode } from 'graphql'
import { valueFromASTUntyped } from 'graphql/utilities/valueFromASTUntyped.js'
import type { Operation } from '../../http/graphql.js'
import { term } from '../terms.js'
import { followFilter, matchingTerms, termsFor } from './filters.js'
import { isLinkList, namesOf, type Names } from './names.js'
import { only, type Group, type Reach } from './reach.js'

/** The query has a part whose meaning is not known here, so any change in the space may affect it. */
export class UnknownConstruct extends Error {}

/** A field, and the type that the fragments around it ask for. */
interface Selected {
  node: FieldNode
  name: string
  types: string[]
}

const KNOWN_ARGUMENTS =
  /^(id|where|order|skip|limit|locale|useFallbackLocale|preview|allowedLocales|transform|pageNext|pagePrev)$/

/** Follows one GraphQL query through the model and the snapshot. */
export class QueryWalk {
  /** The reply also holds something that no sync reports. */
  looksOutside = false
  private readonly reach: Reach
  private readonly names: Names
  private readonly operation: Operation
  private readonly variables: Record<string, unknown>

  constructor(reach: Reach, operation: Operation) {
    this.reach = reach
    this.names = namesOf(reach.snapshot.model)
    this.operation = operation
    const defaults = (operation.definition.variableDefinitions ?? []).flatMap(
      ({ variable, defaultValue }) =>
        defaultValue ? [[variable.name.value, valueFromASTUntyped(defaultValue)] as const] : [],
    )
    this.variables = { ...Object.fromEntries(defaults), ...operation.variables }
  }

  /** `@skip` and `@include` are ignored, which errs on the wide side. */
  private fieldsOf(
    set: SelectionSetNode | undefined,
    types: string[] = [],
    trail: string[] = [],
  ): Selected[] {
    return (set?.selections ?? []).flatMap((node) => {
      if (node.kind === 'Field')
        return node.name.value === '__typename' ? [] : { node, name: node.name.value, types }
      const name = node.kind === 'FragmentSpread' ? node.name.value : undefined
      const fragment = node.kind === 'FragmentSpread' ? this.operation.fragments.get(name!) : node
      if (!fragment || trail.includes(name!)) throw new UnknownConstruct()
      const type = fragment.typeCondition?.name.value
      return this.fieldsOf(
        fragment.selectionSet,
        type ? [...types, type] : types,
        name ? [...trail, name] : trail,
      )
    })
  }

  private argumentsOf({ node }: Selected): Record<string, unknown> {
    const pairs = (node.arguments ?? []).map(
      ({ name, value }) => [name.value, valueFromASTUntyped(value, this.variables)] as const,
    )
    if (!pairs.every(([name]) => KNOWN_ARGUMENTS.test(name))) throw new UnknownConstruct()
    return Object.fromEntries(pairs)
  }

  private filter(group: Group, where: unknown): void {
    if (!followFilter(this.reach, this.names, group, where)) throw new UnknownConstruct()
  }

  private list(group: Group, selected: Selected): void {
    this.filter(group, this.argumentsOf(selected).where)
    for (const { node, name } of this.fieldsOf(selected.node.selectionSet)) {
      if (name === 'items') this.items(group, node.selectionSet)
      else if (!/^(total|skip|limit|pages)$/.test(name)) throw new UnknownConstruct()
    }
  }

  private richText(group: Group, id: string, { node }: Selected): void {
    for (const links of this.fieldsOf(node.selectionSet).filter(({ name }) => name !== 'json')) {
      if (links.name !== 'links') throw new UnknownConstruct()
      const targets = this.reach.follow(group, id)
      for (const sort of this.fieldsOf(links.node.selectionSet)) {
        if (sort.name === 'resources') continue
        const own = only(targets, (kind) => (kind === '') === (sort.name === 'assets'))
        for (const place of this.fieldsOf(sort.node.selectionSet))
          this.items(own, place.node.selectionSet)
      }
    }
  }

  private linkedFrom(group: Group, { node }: Selected): void {
    for (const selected of this.fieldsOf(node.selectionSet)) {
      const root = this.names.root(selected.name)
      if (!root?.isList) throw new UnknownConstruct()
      this.list(this.reach.linkingTo(group, root.kinds), selected)
    }
  }

  private field(kind: string, group: Group, selected: Selected): void {
    const { node, name } = selected
    if (name === 'linkedFrom') return this.linkedFrom(group, selected)
    if (/^(sys|_id|contentfulMetadata)$/.test(name) || (kind === '' && !node.selectionSet)) return
    const field = this.names.field(kind, name)
    if (!field) throw new UnknownConstruct()
    if (field.type === 'RichText') this.richText(group, field.id, selected)
    else if (isLinkList(field)) this.list(this.reach.follow(group, field.id), selected)
    else if (field.type === 'Link') {
      const targets = this.reach.follow(group, field.id)
      this.filter(targets, this.argumentsOf(selected).where)
      this.items(targets, node.selectionSet)
    }
  }

  private items(group: Group, set: SelectionSetNode | undefined): void {
    for (const selected of this.fieldsOf(set)) {
      const wanted = selected.types.flatMap((type) => this.names.kind(type) ?? [])
      for (const [kind, items] of group)
        if (wanted.every((each) => each === kind))
          this.field(kind, new Map([[kind, items]]), selected)
    }
  }

  /** Drafts, tags' names, a taxonomy, another space or an app's data, wherever the query has them. */
  private findOutside(set: SelectionSetNode | undefined, parent = ''): void {
    for (const { node, name } of this.fieldsOf(set)) {
      const given = (node.arguments ?? []).map((each) => [
        each.name.value,
        valueFromASTUntyped(each.value, this.variables),
      ])
      this.looksOutside ||=
        /\["preview",true\]|"descendants":/.test(JSON.stringify(given)) ||
        (/^(tags|concepts)$/.test(parent) && name !== 'id') ||
        (name === 'node' && node.selectionSet !== undefined) ||
        name.endsWith('_data')
      const isMetadata = parent === 'contentfulMetadata' || name === 'contentfulMetadata'
      this.findOutside(node.selectionSet, isMetadata ? name : '')
    }
  }

  /** Throws `UnknownConstruct`, but only after `looksOutside` is settled. */
  run(): void {
    const { reach, names } = this
    const { selectionSet } = this.operation.definition
    this.findOutside(selectionSet)
    for (const selected of this.fieldsOf(selectionSet)) {
      const root = names.root(selected.name)
      if (!root) throw new UnknownConstruct()
      const { kinds, isList } = root
      const { id, where, pageNext, pagePrev } = this.argumentsOf(selected)
      // A cursor holds a filter that can't be seen.
      if (pageNext ?? pagePrev) throw new UnknownConstruct()
      if (isList) this.list(reach.find(kinds, matchingTerms(reach, names, kinds, where)), selected)
      else {
        const terms = termsFor([id], (each) =>
          term.id(kinds[0] === '' ? 'Asset' : 'Entry', String(each)),
        )
        // An ID of another content type is in the scope too, though not in the group.
        this.items(reach.find(kinds, terms), selected.node.selectionSet)
      }
    }
  }
}
