import { builtinModules } from 'node:module'
import { CLOSED_MODULES, DUE_METHODS, namesIn, OPEN_MODULES } from './builtins.js'
import { observeCalls, type Note } from './calls.js'
import { observeAll } from './native.js'
import { reportCall } from './report.js'
import { noteSqlite } from './sqlite.js'

/** Undefined if this Node lacks it. Loading one that is experimental would print a warning. */
function load(name: string): Record<string, unknown> | undefined {
  const { emitWarning } = process
  process.emitWarning = () => {}
  try {
    return process.getBuiltinModule(`node:${name}`) as Record<string, unknown> | undefined
  } catch {
    return undefined
  } finally {
    process.emitWarning = emitWarning
  }
}

const due =
  (what: string): Note =>
  ({ callee }) =>
    reportCall(what, callee)

/** Makes every call of a built-in that is neither recorded nor known to be harmless an untracked read. */
export function observeOtherBuiltins(): void {
  const names = builtinModules.map((each) => each.replace('node:', ''))
  for (const name of new Set([...names, ...Object.keys(OPEN_MODULES)])) {
    const { recorded, harmless, due: listed, as } = OPEN_MODULES[name] ?? {}
    const exports = CLOSED_MODULES.includes(name) ? undefined : load(name)
    const known = namesIn(recorded, harmless)
    for (const key of Object.keys(exports ?? {}).filter((each) => !known.has(each))) {
      const note = due((namesIn(listed).has(key) && as) || `${name}.${key}`)
      const member = exports![key]
      if (typeof member === 'object' && member !== null) observeAll(member, () => note)
      else observeCalls(exports!, key, note)
    }
  }
  for (const [name, type, method, what] of DUE_METHODS)
    observeCalls((load(name)![type] as { prototype: object }).prototype, method, due(what))
  const sqlite = load('sqlite')
  if (sqlite) observeAll(sqlite, noteSqlite)
  const { Temporal } = globalThis as { Temporal?: { Now: object } }
  if (Temporal) observeAll(Temporal.Now, () => due('Temporal.Now'))
}
