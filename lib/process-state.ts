/**
 * State that exists once in a process. Next bundles a copy of this package into each route, so a
 * module-level variable would exist once for each of them.
 */
export function processState<T>(name: string, create: () => T): T {
  const holder = globalThis as Record<symbol, T | undefined>
  return (holder[Symbol.for(`multitenant-prerender.${name}`)] ??= create())
}

/** The real environment. In a build worker `process.env` is a proxy that records the app's reads. */
export const environment: NodeJS.ProcessEnv = processState('environment', () => process.env)

export function isSwitchedOn(variable: string): boolean {
  return /^(1|true|yes)$/i.test(environment[variable]?.trim() ?? '')
}

/** The value under `key`, created on first use. */
export function memoize<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  if (!map.has(key)) map.set(key, create())
  return map.get(key) as V
}

const runEnders = processState('run-enders', () => new Array<() => void>())

/** A process's table for one run. A process that serves many runs empties it between them. */
export function runState<Value>(name: string, close?: (value: Value) => void): Map<string, Value> {
  return processState(name, () => {
    const table = new Map<string, Value>()
    runEnders.push(() => {
      if (close) table.forEach(close)
      table.clear()
    })
    return table
  })
}

export function clearRunState(): void {
  for (const end of runEnders) end()
}
