import { listFiles, readIfPossible } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { codeName } from '../fetch/reads.js'
import type { CachedFunction } from '../render/results/cached.js'
import { allImports, hashOfAll, ModuleGraph, type Chunks } from './chunks.js'
import type { Code, Fingerprint } from './state.js'

/** Of all the routes, which may each have their own code under one ID. It is empty if a chunk can't be read. */
function allModules(distDir: string, chunks: Chunks): ModuleGraph {
  const all = listFiles(path.join(distDir, 'server', 'chunks'), 'server/chunks/')
    .filter((name) => /(?<!\[turbopack\]_runtime)\.js$/.test(name))
    .map((name) => chunks.get(name))
  return new ModuleGraph(all.some(({ modules }) => modules[0]?.ids.length === 0) ? [] : all)
}

/** The app's cached functions by ID. One has no hash if its code can't be told from the rest. */
export function findCachedFunctions(
  distDir: string,
  chunks: Chunks,
): Map<string, { name: string; hash?: string }> {
  const manifest = readIfPossible(path.join(distDir, 'server/server-reference-manifest.json'))
  const { node = {} } = JSON.parse(String(manifest ?? '{}')) as {
    node?: Record<string, { filename?: string }>
  }
  if (Object.keys(node).length === 0) return new Map()
  const graph = allModules(distDir, chunks)
  const defining = graph.modules.filter(({ text }) => text.includes('.cache)("'))
  return new Map(
    Object.entries(node)
      .sort()
      .map(([id, { filename = 'the app' }]) => {
        const own = defining.filter(({ text }) => text.includes(`","${id}",`))
        const name = new RegExp(`"${id}",null\\),"name",\\{value:"([\\w$]+)"`).exec(
          own[0]?.text ?? '',
        )?.[1]
        const hashes = [...graph.closure(own, allImports)].map(
          ({ json, hash }) => json?.hash ?? hash,
        )
        return [
          id,
          { name: filename + (name ? `#${name}` : ''), hash: own[0] && hashOfAll(hashes) },
        ]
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
