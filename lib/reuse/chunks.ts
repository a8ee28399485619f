import vm from 'node:vm'
import { portablePath, readIfPossible } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { memoize } from '../process-state.js'
import type { JsonText } from '../views/parsed.js'
import { withoutRoot } from './fingerprint.js'

// How Turbopack lays out the server's code. A chunk is a list in which each module's code follows its IDs.

export interface CodeModule {
  ids: number[]
  text: string
  hash: string
  /** Any number in its code may be another's ID. These are not known to be imported on demand. */
  needs: number[]
  lazy: number[]
  /** The app's own files that it was made of. */
  sources: string[]
  /** Set if it is one of the app's JSON files. */
  json?: JsonText
}

export interface Chunk {
  /** The files that it names. */
  names: string[]
  /** A file that is no such list is one module with no ID. */
  modules: CodeModule[]
}

const SERVER_FILE = /"(server\/(?:chunks|assets)\/[^"]+)"/g
const NUMBER = /(?<=[(,[:])\d+(e\d+)?(?=[),\]}])/g
/** `import()`, the list for a computed name, and a function that only requires. */
const ON_DEMAND = /\.A\([\de]+\)|\.f\(\[(?:"[^"]*",[\de]+,?)+]|(?:=>|return )\w+\.r\([\de]+\)/g
/** Next's tree of a route's layouts requires each on demand, and then always does. */
const ROUTE_TREE = '"[project]/'
/** All that a list has beside its modules. */
const FRAME =
  /^(module\.exports=|"use strict"|return|[\s\de,;=>()[\]{}])*(\/\/# sourceMappingURL=.*\s*)?$/
const SECTION =
  /"offset":\s*\{"line":\s*(\d+),\s*"column":\s*(\d+)},\s*"map":\s*\{"version":3,"sources":(\[(?:"[^"]*",?)+])/g
/** The ending that a loader's rule gave to a document. */
const RENAMED = /(?<=\.(mdx?|mdoc|markdown|ya?ml))\.[jt]sx?$/
const JSON_SOURCE = /(?<=\.json)\.\[json]\.cjs\/.*/

export const namesIn = (text: string): string[] =>
  [...text.matchAll(SERVER_FILE)].map(([, name]) => name!)

export const numbersIn = (text: string): number[] => [...new Set(text.match(NUMBER))].map(Number)

function toModule(ids: number[], text: string, sources: string[] = []): CodeModule {
  const lazy: number[] = []
  const note = (form: string): string => (lazy.push(...numbersIn(form.replace(/"[^"]*"/g, ''))), '')
  const rest = ids.length > 0 && !text.includes(ROUTE_TREE) ? text.replace(ON_DEMAND, note) : text
  return { ids, text, hash: digest(text), needs: numbersIn(rest), lazy, sources }
}

/** The module of a JSON file does nothing but set its exports. */
function toDataModule(ids: number[], file: string, factory: () => void): CodeModule | undefined {
  const module: { exports?: unknown } = {}
  Reflect.apply(factory, undefined, [{}, module])
  if (typeof module.exports !== 'object' || module.exports === null) return undefined
  const text = JSON.stringify(module.exports)
  const json = { text, hash: digest(text) }
  return { ids, text: String(factory), hash: file, needs: [], lazy: [], sources: [file], json }
}

/** The files of the compiled server, each read once. */
export class Chunks {
  private readonly known = new Map<string, Chunk>()
  private readonly distDir: string
  private readonly root: string

  constructor(distDir: string, root: string) {
    this.distDir = distDir
    this.root = root
  }

  /** From its source map: where in the script the code of each file starts. */
  private sectionsOf(file: string, script: string): { start: number; files: string[] }[] {
    const lines = [0, ...[...script.matchAll(/\n/g)].map(({ index }) => index + 1)]
    const map = readIfPossible(`${file}.map`)?.toString('latin1') ?? ''
    return [...map.matchAll(SECTION)].map(([, line, column, list]) => ({
      start: lines[Number(line)]! + Number(column),
      files: (JSON.parse(list!) as string[])
        .filter((source) => source.startsWith('.') && !/node_modules\/(?!\.)/.test(source))
        .map((source) => path.resolve(path.dirname(file), decodeURIComponent(source)))
        .map((source) => portablePath(this.root, source.replace(RENAMED, ''))),
    }))
  }

  /** Making the list runs none of the modules. Undefined if the script is something else. */
  private modulesIn(file: string, script: string): CodeModule[] | undefined {
    if (!/^[^[]{0,40}module\.exports=\[/.test(script)) return undefined
    const holder = { exports: [] as unknown[] }
    Reflect.apply(vm.compileFunction(script, ['module']), undefined, [holder])
    const sections = this.sectionsOf(file, script)
    const modules: CodeModule[] = []
    let [ids, frame, end, next] = [[] as number[], '', 0, 0]
    for (const item of holder.exports.flat()) {
      if (typeof item === 'number') {
        ids.push(item)
        continue
      }
      const text = String(item)
      const start = typeof item === 'function' ? script.indexOf(text, end) : -1
      if (start < 0) return undefined
      frame += script.slice(end, start)
      end = start + text.length
      const sources: string[] = []
      while (next < sections.length && sections[next]!.start < end)
        sources.push(...sections[next++]!.files)
      const files = sources.map((source) => source.replace(JSON_SOURCE, ''))
      const isData =
        sources.length === 1 &&
        files[0] !== sources[0] &&
        /^\(\w,(\w),\w\)=>\{\1\.exports=/.test(text)
      const data = isData && toDataModule(ids, files[0]!, item as () => void)
      modules.push(data || toModule(ids, withoutRoot(text, this.root), files))
      ids = []
    }
    return FRAME.test(frame.replace(/[\d,]+/g, ',') + script.slice(end)) ? modules : undefined
  }

  get(name: string): Chunk {
    return memoize(this.known, name, () => {
      const file = path.join(this.distDir, name)
      const script = readIfPossible(file)?.toString(name.endsWith('.js') ? 'utf8' : 'latin1') ?? ''
      const modules = name.endsWith('.js') ? this.modulesIn(file, script) : undefined
      return {
        names: namesIn(script),
        modules: modules ?? [toModule([], withoutRoot(script, this.root))],
      }
    })
  }
}

/** A set of modules, in which an ID may stand for several. */
export class ModuleGraph {
  readonly modules: CodeModule[]
  private readonly byId = new Map<number, CodeModule[]>()

  constructor(chunks: Chunk[]) {
    this.modules = chunks.flatMap(({ modules }) => modules)
    for (const module of this.modules)
      for (const id of module.ids) memoize(this.byId, id, () => []).push(module)
  }

  withIds(ids: number[]): CodeModule[] {
    return ids.flatMap((id) => this.byId.get(id) ?? [])
  }

  /** These modules and all that they lead to, by the imports that `follow` gives. */
  closure(start: CodeModule[], follow: (module: CodeModule) => number[]): Set<CodeModule> {
    const reached = new Set(start)
    for (const module of reached) for (const each of this.withIds(follow(module))) reached.add(each)
    return reached
  }
}

export const allImports = ({ needs, lazy }: CodeModule): number[] => [...needs, ...lazy]

export const hashOfAll = (hashes: Iterable<string>): string =>
  digest([...new Set(hashes)].sort().join())
