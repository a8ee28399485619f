import { types } from 'node:util'

// The app gets proxies of ours where plain Next has plain data. Native code can tell the two apart.

const proxies = new WeakMap<object, (() => void) | undefined>()

/** A view answers to this key. A page may make thousands, which are too many for the table. */
export const IS_VIEW = Symbol('view')

const { isProxy } = types

export const isPlainProxy = (value: unknown): boolean =>
  isProxy(value) && (proxies.has(value as object) || Reflect.get(value as object, IS_VIEW) === true)

export function plainProxy<T extends object>(
  target: T,
  handler: ProxyHandler<T>,
  onCopy?: () => void,
): T {
  const proxy = new Proxy(target, handler)
  proxies.set(proxy, onCopy)
  return proxy
}

/** What a structured clone takes apart: any other object has no members that it would copy. */
const isHolder = (value: unknown): value is object =>
  typeof value === 'object' &&
  /^\[object (Object|Module|Array|Map|Set|Error)]$/.test(Object.prototype.toString.call(value))

function membersOf(holder: object): unknown[] {
  if (types.isMap(holder) || types.isSet(holder)) return [...holder.keys(), ...holder.values()]
  const descriptors = Object.values(Object.getOwnPropertyDescriptors(holder))
  return descriptors.map(({ value }) => value as unknown)
}

/** Looks at all that can be reached from the value, and says whether a proxy of ours is among it. */
export function touchAll(value: unknown): boolean {
  const reached = new Set([value])
  let hasProxy = false
  for (const each of reached) {
    if (!isHolder(each)) continue
    hasProxy ||= isPlainProxy(each)
    proxies.get(each)?.()
    for (const member of membersOf(each)) if (typeof member === 'object') reached.add(member)
  }
  return hasProxy
}

/** A copy that a structured clone takes for the same value. */
export function withoutProxies(value: unknown, copies = new Map<unknown, object>()): unknown {
  if (copies.has(value) || !isHolder(value)) return copies.get(value) ?? value
  const plain = (member: unknown): unknown => withoutProxies(member, copies)
  const own = <T extends object>(copy: T): T => (copies.set(value, copy), copy)
  proxies.get(value)?.()
  if (types.isMap(value)) {
    const copy = own(new Map())
    for (const [key, member] of value) copy.set(plain(key), plain(member))
    return copy
  }
  if (types.isSet(value)) {
    const copy = own(new Set())
    for (const member of value) copy.add(plain(member))
    return copy
  }
  if (types.isNativeError(value)) {
    const { name, message, stack, cause } = value
    const copy = own(Object.assign(new Error(message), { name, stack }))
    return Object.assign(copy, 'cause' in value && { cause: plain(cause) })
  }
  const copy = own(Array.isArray(value) ? new Array<unknown>(value.length) : {})
  for (const key of Reflect.ownKeys(value)) {
    const own = Object.getOwnPropertyDescriptor(value, key)!
    const member = (): unknown => plain(Reflect.get(value, key))
    Object.defineProperty(
      copy,
      key,
      'value' in own ? { ...own, value: member() } : { ...own, get: member },
    )
  }
  return copy
}

/** For a function that looks behind a proxy, or doesn't take one for a list. Only plain data is copied. */
export function asPlain(value: unknown): unknown {
  const isData =
    Array.isArray(value) || (isHolder(value) && Object.getPrototypeOf(value) === Object.prototype)
  return touchAll(value) && isData ? withoutProxies(value) : value
}
