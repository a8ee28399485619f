import { memoize } from '../process-state.js'
import type { FollowedModules } from '../render/modules.js'
import type { JsonText } from '../views/parsed.js'
import { allImports, hashOfAll, ModuleGraph, type Chunks, type CodeModule } from './chunks.js'

const fingerprintOf = ({ ids, hash }: CodeModule): string => `${ids.join(' ')} ${hash}`

/** With its content, where that is not followed apart. */
const wholeHashOf = (module: CodeModule): string =>
  fingerprintOf(module) + (module.json?.hash ?? '')

/** Sorts the routes' modules into those that every page of a route rests on, and those that count for their users. */
export class RouteModules {
  /** The app's JSON files, by their reads' `url`. */
  readonly data = new Map<string, JsonText>()
  /** The app's files that each route, and each read, was made of. */
  readonly sources = new Map<string, Set<string>>()
  readonly followed: FollowedModules = { lazy: {}, data: {} }
  private readonly hashes = new Map<string, Set<string>>()
  private readonly chunks: Chunks

  constructor(chunks: Chunks) {
    this.chunks = chunks
  }

  /** The hash of what each read stands for. */
  get lazy(): Record<string, string> {
    return Object.fromEntries([...this.hashes].map(([url, hashes]) => [url, hashOfAll(hashes)]))
  }

  private note(name: string, modules: Iterable<CodeModule>): void {
    const files = memoize(this.sources, name, () => new Set<string>())
    for (const { sources, json } of modules) for (const file of json ? [] : sources) files.add(file)
  }

  private count(url: string, hashes: string[]): void {
    const own = memoize(this.hashes, url, () => new Set<string>())
    for (const hash of hashes) own.add(hash)
  }

  /** Hashes the files `names` and all that they lead to. `roots` are the IDs that a manifest names. */
  hash(route: string, names: string[], roots: number[], canFollow: boolean): string {
    const reached = new Set(names)
    for (const name of reached) for (const each of this.chunks.get(name).names) reached.add(each)
    const graph = new ModuleGraph([...reached].map((name) => this.chunks.get(name)))
    if (!canFollow) return hashOfAll(graph.modules.map(wholeHashOf))

    const targets = new Set(graph.modules.flatMap(({ lazy }) => lazy))
    const behind = graph.closure(graph.withIds([...targets]), allImports)
    const start = [...graph.modules.filter((each) => !behind.has(each)), ...graph.withIds(roots)]
    const eager = graph.closure(start, ({ needs }) => needs)
    for (const id of targets) {
      const first = graph.withIds([id]).filter((each) => !eager.has(each))
      const reach = graph.closure(first, (each) => (eager.has(each) ? [] : each.needs))
      const own = [...reach].filter((each) => !eager.has(each))
      if (own.length === 0) continue
      const file = own.find(({ sources }) => sources.length > 0)?.sources.at(-1)
      const url = (this.followed.lazy[id] ??= `the import of ${file ?? `module ${id}`}`)
      this.count(url, own.map(fingerprintOf))
      this.note(url, own)
    }
    for (const { ids, json, hash: file } of graph.modules) {
      if (!json) continue
      for (const id of ids) this.followed.data[id] = file
      this.data.set(file, json)
      this.count(file, [json.hash])
    }
    this.note(route, eager)
    return hashOfAll([...eager].map(fingerprintOf))
  }
}
