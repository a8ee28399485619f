import { FileHasher, hashInstalled } from '../../cache/file-hasher.js'
import { memoize, runState } from '../../process-state.js'
import { hashVariable } from '../variables.js'

// A process reads a variable or loads a module once, for all that it goes on to do.

/** The hashes of what a process had used when it made a result, by name. */
export type Uses = Record<'variables' | 'installed', Record<string, string>>

export interface UseListeners {
  onVariable(name: string): void
  /** A package's folder or a module's file that was loaded from outside the bundles. */
  onModule(name: string): void
}

const used = { variables: new Set<string>(), installed: new Set<string>() }
const hashes = runState<string>('hashes of uses')
let hasher: FileHasher | undefined
let listeners: UseListeners

const HASH = {
  variables: (name: string) => memoize(hashes, `$${name}`, () => hashVariable(name)),
  installed: (name: string) =>
    memoize(hashes, name, () => hashInstalled((hasher ??= new FileHasher(process.cwd())), name)),
}

/** Gives listeners that also note each use here. */
export function followUses(given: UseListeners): UseListeners {
  return (listeners = {
    onVariable: (name) => (used.variables.add(name), given.onVariable(name)),
    onModule: (name) => (used.installed.add(name), given.onModule(name)),
  })
}

/** For a process that has so far loaded only Next. */
export const forgetModules = (): void => used.installed.clear()

export function usesSoFar(): Uses {
  const table = (part: keyof Uses): Record<string, string> =>
    Object.fromEntries([...used[part]].map((name) => [name, HASH[part](name)]))
  return { variables: table('variables'), installed: table('installed') }
}

/** If so, they count as this process's too, since its pages will rest on them. */
export function isAsItWas(uses: Uses): boolean {
  const areSame = (part: keyof Uses): boolean =>
    Object.entries(uses[part]).every(([name, hash]) => HASH[part](name) === hash)
  if (!areSame('variables') || !areSame('installed')) return false
  for (const name in uses.variables) if (!used.variables.has(name)) listeners.onVariable(name)
  for (const name in uses.installed) if (!used.installed.has(name)) listeners.onModule(name)
  return true
}
