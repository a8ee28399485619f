import { memoize } from '../../process-state.js'
import type { Field, Model } from '../model.js'

// How Contentful names a model's parts in its GraphQL schema.

const RESERVED = new Set(
  `Query String Int Float Boolean Location Circle Rectangle DateTime RichText Asset AssetCollection
  AssetLinkingCollections AssetFilter AssetOrder Entry EntryCollection EntryOrder Sys SysFilter
  ContentfulMetadata ContentfulTag ContentfulMetadataFilter ContentfulMetadataTagsFilter Dimension HexColor
  Quality ImageResizeFocus ImageResizeStrategy ImageFormat ImageTransformOptions ResourceSys ResourceLink
  ResourceLinkCollection Never`.split(/\s+/),
)

function pascalCase(id: string): string {
  const words = id.match(/[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+/g) ?? []
  return words.map((word) => word[0]!.toUpperCase() + word.slice(1).toLowerCase()).join('')
}

export const lowerFirst = (name: string): string => name.charAt(0).toLowerCase() + name.slice(1)

export function typeName(contentType: string): string {
  const name = pascalCase(contentType)
  return /^\d/.test(name) || RESERVED.has(name) ? `ContentType${name}` : name
}

export const isLinkList = ({ items }: Field): boolean => /Link$/.test(items?.type ?? '')

export function fieldName(field: Field): string {
  return lowerFirst(pascalCase(field.id)) + (isLinkList(field) ? 'Collection' : '')
}

/** Letter case is the least certain part of these names, so it is ignored. A name that two things share finds neither. */
function lookUpTable<T>(pairs: [string, T][]): (name: string) => T | undefined {
  const fold = (name: string): string => name.toLowerCase().replaceAll('_', '')
  const table = new Map<string, T | undefined>()
  for (const [name, value] of pairs)
    table.set(fold(name), table.has(fold(name)) ? undefined : value)
  return (name) => table.get(fold(name))
}

export interface Names {
  /** The content type that has this type name; the empty one for `Asset`. */
  kind(name: string): string | undefined
  /** For a field of `Query` or of `linkedFrom`: its content types, and whether it lists them. */
  root(name: string): { kinds: string[]; isList: boolean } | undefined
  field(kind: string, name: string): Field | undefined
}

const byModel = new WeakMap<Model, Names>()

export function namesOf(model: Model): Names {
  const known = byModel.get(model)
  if (known) return known
  const ids = model.contentTypes.map(({ sys }) => sys.id)
  const types: [string, string][] = [
    ['Asset', ''],
    ...ids.map((id): [string, string] => [typeName(id), id]),
  ]
  type Root = [string, NonNullable<ReturnType<Names['root']>>]
  const lists = (name: string, kinds: string[]): Root[] =>
    ['Collection', 'CursorCollection'].map((ending) => [name + ending, { kinds, isList: true }])
  const fields = new Map<string, (name: string) => Field | undefined>()
  const names: Names = {
    kind: lookUpTable(types),
    root: lookUpTable([
      ...lists('entry', ids),
      ...types.flatMap(([name, id]): Root[] => [
        [name, { kinds: [id], isList: false }],
        ...lists(name, [id]),
      ]),
    ]),
    field: (kind, name) =>
      memoize(fields, kind, () => {
        const own = model.contentTypes.find(({ sys }) => sys.id === kind)?.fields ?? []
        // A filter names a list of links without the ending.
        const bare = own.filter(isLinkList).map((field): [string, Field] => [field.id, field])
        return lookUpTable([
          ...own.map((field): [string, Field] => [fieldName(field), field]),
          ...bare,
        ])
      })(name),
  }
  byModel.set(model, names)
  return names
}
