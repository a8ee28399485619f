import { memoize } from '../../process-state.js'
import { kindOf, linksIn, type Item, type Link } from '../model.js'
import type { Snapshot } from '../snapshot.js'
import { hashNumber, term } from '../terms.js'

/** Items that a query may reach, by content type; assets have the empty name. `all` is every one of a type. */
export type Group = Map<string, Item[] | 'all'>

/** Beyond this many, items are followed as whole content types, which keeps a scope small. */
const MOST_ITEMS = 100

interface Targets {
  kinds: Set<string>
  /** Terms that change when a link that leads nowhere comes to lead somewhere. */
  missing: string[]
}

const targetsBySnapshot = new WeakMap<Snapshot, Map<string, Targets>>()

function linksOf(item: Item, field: string | undefined): Link[] {
  const { fields = {} } = item
  const values = field === undefined ? Object.values(fields) : [fields[field] ?? {}]
  return linksIn(values.map((byLocale) => Object.values(byLocale)))
}

export function joined(groups: Group[]): Group {
  const all: Group = new Map()
  for (const [kind, items] of groups.flatMap((group) => [...group])) {
    const known = all.get(kind) ?? []
    all.set(kind, known === 'all' || items === 'all' ? 'all' : [...new Set([...known, ...items])])
  }
  return all
}

export function only(group: Group, isWanted: (kind: string) => boolean): Group {
  return new Map([...group].filter(([kind]) => isWanted(kind)))
}

/** Follows a query through a snapshot, in every locale, and notes each index term that it looks under. */
export class Reach {
  readonly snapshot: Snapshot
  private readonly terms = new Set<number>()
  private readonly items = new Map<number, Item>()

  constructor(snapshot: Snapshot) {
    this.snapshot = snapshot
  }

  get scope(): number[] {
    return [...this.terms]
  }

  get entryKinds(): string[] {
    return this.snapshot.model.contentTypes.map(({ sys }) => sys.id)
  }

  count(terms: string[]): number {
    return terms.reduce((sum, name) => sum + this.snapshot.find(hashNumber(name)).length, 0)
  }

  private rowsUnder(terms: string[]): number[] {
    const hashes = terms.map(hashNumber)
    for (const hash of hashes) this.terms.add(hash)
    return [...new Set(hashes.flatMap((hash) => [...this.snapshot.find(hash)]))]
  }

  private wholeKinds(kinds: Iterable<string>): Group {
    for (const kind of kinds) this.terms.add(hashNumber(term.kind(kind)))
    return new Map([...kinds].map((kind) => [kind, 'all']))
  }

  /** The items of these content types that are under any of the terms. Without terms, all of them. */
  find(kinds: string[], terms = kinds.map(term.kind)): Group {
    if (terms.length > MOST_ITEMS * 10 || this.count(terms) > MOST_ITEMS)
      return this.wholeKinds(kinds)
    const group = new Map<string, Item[]>()
    for (const row of this.rowsUnder(terms)) {
      const item = memoize(this.items, row, () => this.snapshot.item(row))
      if (kinds.includes(kindOf(item))) memoize(group, kindOf(item), () => []).push(item)
    }
    return group
  }

  private resolve(links: Link[]): Targets {
    const kinds = new Set<string>()
    const missing = new Map<string, Link['sys']>()
    for (const [name, sys] of new Map(
      links.map(({ sys }) => [term.id(sys.linkType, sys.id), sys]),
    )) {
      const row = this.snapshot.rowOf(sys.linkType, sys.id)
      if (row === undefined) missing.set(name, sys)
      else kinds.add(kindOf(this.snapshot.light(row)))
    }
    const types = [...missing.values()].map(({ linkType }) => term.type(linkType as 'Entry'))
    return { kinds, missing: missing.size > MOST_ITEMS ? [...new Set(types)] : [...missing.keys()] }
  }

  private widely({ kinds, missing }: Targets): Group {
    for (const name of missing) this.terms.add(hashNumber(name))
    return this.wholeKinds(kinds)
  }

  private targetsOfKind(kind: string, field: string | undefined): Targets {
    const { snapshot } = this
    const known = targetsBySnapshot.get(snapshot) ?? new Map<string, Targets>()
    targetsBySnapshot.set(snapshot, known)
    return memoize(known, `${kind} ${field}`, () => {
      const rows = [...snapshot.find(hashNumber(term.kind(kind)))]
      return this.resolve(rows.flatMap((row) => linksOf(snapshot.item(row), field)))
    })
  }

  /** What the items link to: in one field, or in any. */
  follow(group: Group, field?: string): Group {
    return joined(
      [...group].map(([kind, items]) => {
        if (items === 'all') return this.widely(this.targetsOfKind(kind, field))
        const links = items.flatMap((item) => linksOf(item, field))
        const terms = [...new Set(links.map(({ sys }) => term.id(sys.linkType, sys.id)))]
        if (terms.length > MOST_ITEMS) return this.widely(this.resolve(links))
        return this.find(['', ...this.entryKinds], terms)
      }),
    )
  }

  /** The entries of these content types that link to any of the items. */
  linkingTo(group: Group, kinds: string[]): Group {
    const members = [...group.values()]
    if (members.includes('all')) return this.find(kinds)
    return this.find(
      kinds,
      (members as Item[][]).flat().map(({ sys }) => term.linksTo(sys.type, sys.id)),
    )
  }
}
