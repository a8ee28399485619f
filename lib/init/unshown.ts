import { isMenuKind } from './choose-menus.js'
import type { ChosenCollection } from './choose-pages.js'
import { textsOf, valueOf, type Kind, type SpaceContent } from './space.js'

const MOST_NAMED = 6
const ANY_ID = /"id":"([^"]+)"/g

function adviceFor(space: SpaceContent, kind: Kind, unshown: Kind['entries']): string {
  const symbols = kind.fields.filter(({ type }) => type === 'Symbol').map(({ id }) => id)
  const isUnique = (id = ''): boolean =>
    symbols.includes(id) && new Set(textsOf(space, kind, id)).size === kind.entries.length
  const slugField = [kind.displayField, ...symbols].find(isUnique)
  const setting =
    unshown.length > 1 && slugField
      ? `in "collections", ${JSON.stringify(kind.id)}: ${JSON.stringify({ path: `/${kind.id.toLowerCase()}`, slugField })}`
      : `in "${!isMenuKind(kind) ? 'pages' : /footer/i.test(kind.id) ? 'footer' : 'header'}", the ID ${JSON.stringify(unshown[0]!.sys.id)}`
  return `  ${kind.id} (${unshown.length}): ${setting}`
}

/** Where much of a space is on no page: lines that say so, and what to set. `named` are the IDs in the config. */
export function describeUnshown(
  space: SpaceContent,
  collections: Record<string, ChosenCollection>,
  named: string[],
): string[] {
  const entries = new Map(
    space.kinds.flatMap((kind) => kind.entries.map((entry) => [entry.sys.id, entry])),
  )
  const shown = new Set([
    ...named,
    ...space.kinds.flatMap(({ id, entries: own }) =>
      id in collections ? own.map(({ sys }) => sys.id) : [],
    ),
  ])
  // With no collection, a card on the one page is no place for an entry.
  for (const id of Object.keys(collections).length > 0 ? shown : []) {
    const entry = entries.get(id)
    const values = Object.keys(entry?.fields ?? {}).map((field) => valueOf(space, entry!, field))
    for (const [, linked] of JSON.stringify(values).matchAll(ANY_ID)) shown.add(linked!)
  }
  const left = space.kinds
    .map((kind) => ({ kind, unshown: kind.entries.filter(({ sys }) => !shown.has(sys.id)) }))
    .filter(({ kind, unshown }) => unshown.length > 0 && unshown.length === kind.entries.length)
    .sort((a, b) => b.unshown.length - a.unshown.length)
  const count = left.reduce((sum, { unshown }) => sum + unshown.length, 0)
  if (count < entries.size / 5) return []
  return [
    `${count} of ${entries.size} entries are on no page. To show them, add to the tenant's "config":`,
    ...left.slice(0, MOST_NAMED).map(({ kind, unshown }) => adviceFor(space, kind, unshown)),
  ]
}
