import vm from 'node:vm'
import { listFiles, readIfPossible } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { codeName } from '../fetch/reads.js'
import { memoize } from '../process-state.js'
import type { CachedFunction } from '../render/results/cached.js'
import { withoutRoot } from './fingerprint.js'
import type { Code, Fingerprint } from './state.js'

/** The texts of the server's modules by ID. Routes may each have their own. */
type Modules = Map<number, Set<string>>

/** A chunk of Turbopack's is a list in which each module's code follows its IDs. Making it runs none. */
function readModules(distDir: string, root: string): Modules | undefined {
  const modules: Modules = new Map()
  const folder = path.join(distDir, 'server', 'chunks')
  for (const name of listFiles(folder).filter((each) =>
    /(?<!\[turbopack\]_runtime)\.js$/.test(each),
  )) {
    const script = String(readIfPossible(path.join(folder, name)))
    if (!/^[^[]{0,40}module\.exports=\[/.test(script)) return undefined
    const module = { exports: [] as unknown[] }
    Reflect.apply(vm.compileFunction(script, ['module']), undefined, [module])
    const ids: number[] = []
    for (const item of module.exports.flat()) {
      if (typeof item === 'number') ids.push(item)
      else if (typeof item !== 'function') return undefined
      else {
        const text = withoutRoot(String(item), root)
        for (const id of ids.splice(0)) memoize(modules, id, () => new Set()).add(text)
      }
    }
  }
  return modules
}

/** Hashes modules with all that they import. Any number in their code may be another's ID. */
function closureHasher(modules: Modules): (texts: string[]) => string {
  const known = new Map<string, { hash: string; imports: string[] }>()
  const about = (text: string): { hash: string; imports: string[] } =>
    memoize(known, text, () => ({
      hash: digest(text),
      imports: [...new Set(text.match(/(?<=[(,[:])\d+(e\d+)?(?=[),\]}])/g))].flatMap((id) => [
        ...(modules.get(Number(id)) ?? []),
      ]),
    }))
  return (texts) => {
    const reached = new Set(texts)
    for (const text of reached) for (const each of about(text).imports) reached.add(each)
    return digest(
      [...reached]
        .map((text) => about(text).hash)
        .sort()
        .join(),
    )
  }
}

/** The app's cached functions by ID. One has no hash if its code can't be told from the rest. */
export function findCachedFunctions(
  distDir: string,
  root: string,
): Map<string, { name: string; hash?: string }> {
  const manifest = readIfPossible(path.join(distDir, 'server/server-reference-manifest.json'))
  const { node = {} } = JSON.parse(String(manifest ?? '{}')) as {
    node?: Record<string, { filename?: string }>
  }
  const modules =
    (Object.keys(node).length > 0 && readModules(distDir, root)) || (new Map() as Modules)
  const hashOf = closureHasher(modules)
  const all = new Set([...modules.values()].flatMap((texts) => [...texts]))
  const defining = [...all].filter((text) => text.includes('.cache)("'))
  return new Map(
    Object.entries(node)
      .sort()
      .map(([id, { filename = 'the app' }]) => {
        const own = defining.filter((text) => text.includes(`","${id}",`))
        const name = new RegExp(`"${id}",null\\),"name",\\{value:"([\\w$]+)"`).exec(
          own[0] ?? '',
        )?.[1]
        return [id, { name: filename + (name ? `#${name}` : ''), hash: own[0] && hashOf(own) }]
      }),
  )
}

/** What a worker needs to know of them. */
export function functionsOf(basis: {
  code: Code
  fingerprint: Fingerprint
}): Record<string, CachedFunction> {
  const { code, fingerprint } = basis
  return Object.fromEntries(
    Object.entries(code.functions ?? {}).map(([id, name]) => [
      id,
      { name, hash: digest(JSON.stringify([code.lazy[codeName(id)], fingerprint])) },
    ]),
  )
}
