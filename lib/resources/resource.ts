import { MultitenantError } from '../errors.js'
import type { Schema } from './schema.js'

/** Whose records are asked for. */
export interface ResourceContext {
  tenant: string
  locale: string
}

type Awaitable<T> = T | Promise<T>

/**
 * A link to another resource's records, which pass through that resource's scope and shape.
 * `resource` is a function, so that two resources can name each other.
 */
export type Relationship<Item> = { resource: () => AnyResource } & (
  | { one: (record: Item, context: ResourceContext) => Awaitable<object | null | undefined> }
  | {
      many: (
        record: Item,
        context: ResourceContext,
      ) => Awaitable<readonly (object | null | undefined)[] | null | undefined>
    }
)

type Computations<Item> = Record<string, (record: Item, context: ResourceContext) => unknown>

/** The argument of `defineResource`. */
export interface ResourceDefinition<
  Item,
  Attribute extends keyof Item = never,
  Computed = Computations<Item>,
  Related = Record<string, Relationship<Item>>,
> {
  /** The name in URLs, such as `posts`. */
  name: string
  list: (context: ResourceContext) => Awaitable<readonly Item[]>
  /** Should read that record alone, so that an edit to another doesn't render it again. */
  find: (id: string, context: ResourceContext) => Awaitable<NoInfer<Item> | null | undefined>
  /** Default: the record's `id`. */
  id?: (record: NoInfer<Item>) => string | number
  /** Which records may be published: those for which this returns `true`, or `'all'`. */
  scope: 'all' | ((record: NoInfer<Item>, context: ResourceContext) => Awaitable<boolean>)
  /** The fields that are written as they are. No other field ever is. */
  attributes: readonly Attribute[]
  computed?: Computed & Computations<NoInfer<Item>>
  relationships?: Related & Record<string, Relationship<NoInfer<Item>>>
  /** Every record that is written must pass it. */
  schema?: Schema
  /** Records in each list file. Default: 100. */
  pageSize?: number
  /** Also writes the whole list as CSV. */
  csv?: boolean
}

/** A resource whose records' type isn't known, or can't be spelled because it is circular. */
export interface AnyResource {
  readonly name: string
  readonly definition: object
}

/** A defined resource. `Output` is a record as it is written. */
export interface Resource<Output = unknown> extends AnyResource {
  /** Only carries the type. */
  readonly output?: Output
}

/** A record of the resource as it is written, for the API's readers. */
export type ResourceOutput<R> = R extends Resource<infer Output> ? Output : never

type OrNull<T> = undefined extends T ? Exclude<T, undefined> | null : T
type Embedded<R> = R extends { resource: () => infer Target }
  ? { id: string } & Partial<ResourceOutput<Target>>
  : never

type Shape<Item, Attribute extends keyof Item, Computed, Related> = { id: string } & {
  [Key in Exclude<Attribute, 'id'>]: OrNull<Item[Key]>
} & {
  [Key in keyof Computed]: Computed[Key] extends (...args: never[]) => infer Value
    ? OrNull<Awaited<Value>>
    : never
} & {
  [Key in keyof Related]: Related[Key] extends { many: unknown }
    ? Embedded<Related[Key]>[]
    : Embedded<Related[Key]> | null
}

export type Loose = Record<string, unknown>
export type Definition = ResourceDefinition<Loose, string>

export function definitionOf(resource: AnyResource): Definition {
  if (!resource?.definition)
    throw resourceError('?', 'is not from defineResource. Pass what defineResource returns')
  return resource.definition as Definition
}

export function resourceError(name: string, problem: string): MultitenantError {
  return new MultitenantError('MULTITENANT_INVALID_RESOURCE', `The resource "${name}" ${problem}.`)
}

/** The names that a record is written with, after `id`. */
export function fieldNames({
  attributes,
  computed = {},
  relationships = {},
}: Definition): string[] {
  return [
    ...attributes.filter((name) => name !== 'id'),
    ...Object.keys(computed),
    ...Object.keys(relationships),
  ]
}

function findMistake(definition: Definition): string | undefined {
  const { name, scope, list, find, attributes, relationships = {}, pageSize = 1 } = definition
  if (typeof name !== 'string' || !/^[a-z][\w-]*$/i.test(name) || /^(api|openapi|v\d+)$/.test(name))
    return 'needs another name. Use letters, digits and "-", and not "api", "openapi" or a version'
  if (scope !== 'all' && typeof scope !== 'function')
    return "states no scope. Give a function that says which records may be published, or scope: 'all'"
  if (typeof list !== 'function' || typeof find !== 'function')
    return 'needs the functions "list" and "find"'
  if (!Array.isArray(attributes)) return 'needs "attributes", the list of its public fields'
  if (!Number.isInteger(pageSize) || pageSize < 1) return 'needs a whole pageSize of 1 or more'
  const names = ['id', ...fieldNames(definition)]
  const repeated = names.find((field, index) => names.indexOf(field) < index)
  if (repeated) return `declares "${repeated}" twice. Keep one`
  const [broken] =
    Object.entries(relationships).find(
      ([, each]) => typeof each.resource !== 'function' || 'one' in each === 'many' in each,
    ) ?? []
  return (
    broken &&
    `has a relationship "${broken}" that needs resource: () => …, and either "one" or "many"`
  )
}

/** Declares how records are read, which may be published, and their public shape. */
export function defineResource<
  // TypeScript checks `attributes` once before it has looked into `list`, and uses this default then.
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  Item extends object = any,
  const Attribute extends keyof Item & string = never,
  Computed = unknown,
  Related = unknown,
>(
  definition: ResourceDefinition<Item, Attribute, Computed, Related>,
): Resource<Shape<Item, Attribute, Computed, Related>> {
  const mistake = findMistake(definition as unknown as Definition)
  if (mistake) throw resourceError(definition.name, mistake)
  return { name: definition.name, definition }
}
