/** The key under which a look at an object's list of keys is noted. */
export const KEYS = Symbol('keys')

/** An object with more keys is a table, whose keys are data and not fields. */
const MOST_FIELDS = 40

export type Json = Record<string, unknown>

export const isObject = (value: unknown): value is Json =>
  typeof value === 'object' && value !== null && !(value instanceof Link)

/** Stands for an object that is elsewhere in the value, so that the value stays a tree. */
export class Link {
  readonly path: string[]
  readonly #target: object

  constructor(path: string[], target: object) {
    this.path = path
    this.#target = target
  }

  toJSON(): object {
    return { '\0link': this.path }
  }

  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return this.#target
  }
}

/** A position in a parsed value, whether or not anything is there. */
export class Place {
  readonly value: unknown
  readonly parent?: Place
  readonly key: string | typeof KEYS
  /** What it has in common with its like in a list's other items. */
  readonly field: string
  private children?: Map<Place['key'], Place>
  private isTable?: boolean

  constructor(value: unknown, parent?: Place, key: Place['key'] = '') {
    this.value = value
    this.parent = parent
    this.key = key
    this.field = parent?.isTable || key === KEYS || value === undefined ? '*' : key
  }

  at(key: Place['key']): Place {
    let place = (this.children ??= new Map()).get(key)
    if (!place) {
      const own = this.value as Json
      this.isTable ??= Array.isArray(own) || Object.keys(own).length > MOST_FIELDS
      const value = key !== KEYS && Object.hasOwn(own, key) ? own[key] : undefined
      this.children.set(key, (place = new Place(value, this, key)))
    }
    return place
  }

  /** The same for this position in any parse. */
  get id(): string {
    return `${this.parent?.id ?? ''}\0${String(this.key)}`
  }
}
