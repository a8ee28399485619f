import { REPLY } from './links.js'
import { parsed, type JsonText } from './parsed.js'
import { isObject, KEYS, Link, type Json, type Place } from './places.js'
import { IS_VIEW } from './proxies.js'

type Key = string | symbol

/** What all the objects of one view share. */
interface Whole {
  top: Place
  onTouch(place: Place): void
  /** Only where links can lead to one object in several ways. */
  made?: Map<Place, object>
}

const isOfList = (key: string): boolean => key === 'length' || key.charCodeAt(0) <= 57

/** Stands before a shallow copy of one object. A member is given its own view when it is first reached. */
class Viewer implements ProxyHandler<Json> {
  private readonly whole: Whole
  private readonly place: Place
  private isChanged = false

  constructor(whole: Whole, place: Place) {
    this.whole = whole
    this.place = place
  }

  /** The app may have changed the copy. Counting the original all the same can only render too much. */
  private touch(copy: Json, key: Key): void {
    if (typeof key !== 'string' || (Array.isArray(copy) && !isOfList(key))) return
    const member = this.place.at(key)
    this.whole.onTouch(member)
    const { value } = member
    if (typeof value !== 'object' || value === null) return
    const held: unknown = this.isChanged
      ? Reflect.getOwnPropertyDescriptor(copy, key)?.value
      : copy[key]
    if (held === value) copy[key] = viewAt(this.whole, member)
  }

  get(copy: Json, key: Key, receiver: unknown): unknown {
    if (key === IS_VIEW) return true
    this.touch(copy, key)
    return Reflect.get(copy, key, receiver)
  }

  has(copy: Json, key: Key): boolean {
    this.touch(copy, key)
    return Reflect.has(copy, key)
  }

  getOwnPropertyDescriptor(copy: Json, key: Key): PropertyDescriptor | undefined {
    this.touch(copy, key)
    return Reflect.getOwnPropertyDescriptor(copy, key)
  }

  defineProperty(copy: Json, key: Key, descriptor: PropertyDescriptor): boolean {
    this.touch(copy, key)
    this.isChanged = true
    // An item beyond the end moves the end.
    if (Array.isArray(copy)) this.touch(copy, 'length')
    return Reflect.defineProperty(copy, key, descriptor)
  }

  ownKeys(copy: Json): Key[] {
    this.whole.onTouch(this.place.at(Array.isArray(copy) ? 'length' : KEYS))
    return Reflect.ownKeys(copy)
  }
}

function viewAt(whole: Whole, given: Place): object {
  const { value: link } = given
  const place =
    link instanceof Link ? link.path.reduce((outer, key) => outer.at(key), whole.top) : given
  let view = whole.made?.get(place)
  if (!view) {
    const value = place.value as Json
    const copy = (Array.isArray(value) ? value.slice() : { ...value }) as Json
    view = new Proxy(copy, new Viewer(whole, place))
    whole.made?.set(place, view)
  }
  return view
}

/** What `JSON.parse` would give, for the caller alone. `onTouch` hears of each place that is looked at. */
export function viewOf(json: JsonText, onTouch: Whole['onTouch']): unknown {
  const top = parsed(json)
  if (!isObject(top.value)) return top.value
  return json.links
    ? viewAt({ top, onTouch, made: new Map() }, top.at(REPLY))
    : viewAt({ top, onTouch }, top)
}
