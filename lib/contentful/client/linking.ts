import type { ContentfulClientApi } from 'contentful'
import { memoize } from '../../process-state.js'
import type { Links } from '../../views/links.js'

export type Client = ContentfulClientApi<undefined>

const MODIFIERS = [
  'withAllLocales',
  'withoutLinkResolution',
  'withoutUnresolvableLinks',
  'withLocaleBasedPublishing',
]
const RESOLVING = ['getEntry', 'getEntries', 'getEntriesWithCursor']

/**
 * The SDK copies a whole reply to resolve its links, and so touches all of it. This client has it leave the
 * links alone, and gets replies in which they are resolved already.
 */
export function withLinksInViews(clientFor: (links?: Links) => Client): Client {
  const clients = new Map<Links | undefined, Client>()
  const chain = (modifiers: string[], links?: Links): object =>
    modifiers.reduce<object>(
      (client, name) => Reflect.get(client, name) as object,
      memoize(clients, links, () => clientFor(links)),
    )
  function modified(modifiers: string[]): object {
    const plain = chain(modifiers)
    if (modifiers.includes('withoutLinkResolution')) return plain
    const client: Record<string, unknown> = {}
    for (const name in plain) if (!MODIFIERS.includes(name)) client[name] = Reflect.get(plain, name)
    const links = modifiers.includes('withoutUnresolvableLinks') ? 'removed' : 'kept'
    for (const name of RESOLVING)
      client[name] = (...args: unknown[]): unknown => {
        const flat = chain([...modifiers, 'withoutLinkResolution'], links)
        return Reflect.apply(Reflect.get(flat, name) as () => unknown, flat, args)
      }
    for (const name of MODIFIERS)
      Object.defineProperty(client, name, { get: () => modified([...modifiers, name]) })
    return client
  }
  return modified([]) as Client
}
