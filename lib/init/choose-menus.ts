import type { Item } from '../contentful/model.js'
import { aboutKind, nameOf } from './choose-pages.js'
import { linkedIds, wordsOf, type Kind, type SpaceContent } from './space.js'

export const isMenuKind = (kind: Kind): boolean =>
  /\b(header|footer|nav|navbar|navigation|menu)\b/.test(aboutKind(kind))

/** The entries that are a whole header or footer, and not a part of one. */
export function chooseMenus(
  space: SpaceContent,
  isUsable: (entry: Item) => boolean,
): { header?: Item; footer?: Item } {
  const hasFooterText = ({ fields, entries }: Kind): boolean =>
    entries.length === 1 &&
    fields.some(({ id, type }) => /^footer/.test(id) && /Symbol|^Text/.test(type))
  const kinds = space.kinds.filter((kind) => isMenuKind(kind) || hasFooterText(kind))
  const parts = new Set(
    kinds.flatMap(({ entries }) => entries.flatMap((entry) => linkedIds(space, entry))),
  )
  const wholes = kinds.flatMap((kind) =>
    kind.entries
      .filter(
        (entry) =>
          isUsable(entry) &&
          !parts.has(entry.sys.id) &&
          (hasFooterText(kind) || linkedIds(space, entry).length > 0),
      )
      .map((entry) => ({
        entry,
        about: `${aboutKind(kind)} ${wordsOf(nameOf(space, entry))}${hasFooterText(kind) ? ' footer' : ''}`,
      })),
  )
  const [footers, others] = [true, false].map((wanted) =>
    wholes.filter(({ about }) => /\bfooter\b/.test(about) === wanted),
  )
  const header = [/\b(header|main|primary|top)\b/, /\bnav/, /./]
    .map((name) => others!.find(({ about }) => name.test(about)))
    .find(Boolean)
  return { header: header?.entry, footer: footers![0]?.entry }
}
