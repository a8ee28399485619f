import { overwrite } from '../site/overwrite.js'
import type { Code } from './state.js'

/** Changes one of a page's files in place. Returns false if an old name is still in it, in a place not known here. */
export type Relink = (name: string, bytes: Buffer) => boolean

const anyOf = (texts: Iterable<string>, flags = ''): RegExp =>
  new RegExp([...texts].map((text) => text.replace(/[^\w]/g, '\\$&')).join('|'), flags)

/** Where a page has each ID. In HTML, the payload's quotes are escaped. */
const PLACES = {
  buildId: (id: string) => [`"b":"${id}"`, `"buildId":"${id}"`, `\\"b\\":\\"${id}\\"`],
  deploymentId: (id: string) => [`dpl=${id}`, `data-dpl-id="${id}"`],
}

/**
 * Gives a route's kept files the names and IDs that a rendering would give them now. Undefined if
 * they have those already. The route's code must be the same, and each ID as long as it was.
 */
export function relinkFor(
  earlier: Code,
  later: Code,
  { route, isHandler }: { route: string; isHandler: boolean },
): Relink | undefined {
  const renames = new Map<string, string>()
  const gone: string[] = []
  const assets = isHandler ? [] : later.routes[route]!.assets
  assets.forEach((name, index) => {
    const old = earlier.routes[route]!.assets[index]!
    if (old !== name) renames.set(old, name)
    if (!assets.includes(old)) gone.push(old.slice(old.lastIndexOf('/') + 1))
  })
  for (const id of isHandler
    ? (['deploymentId'] as const)
    : (['buildId', 'deploymentId'] as const)) {
    if (earlier[id] === later[id]) continue
    PLACES[id](earlier[id]).forEach((place, index) =>
      renames.set(place, PLACES[id](later[id])[index]!),
    )
    gone.push(earlier[id])
  }
  if (renames.size === 0) return undefined
  const pattern = anyOf(renames.keys(), 'g')
  const leftover = gone.length > 0 ? anyOf(gone) : undefined
  return (name, bytes) => {
    const text = overwrite(name, bytes, pattern, (old) => renames.get(old)!)
    return !leftover?.test(text)
  }
}
