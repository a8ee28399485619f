import vm from 'node:vm'

// Equal builds write their manifests with the keys in different orders.

function sorted(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sorted)
  if (typeof value === 'string' && value.startsWith('{')) return sorted(JSON.parse(value))
  if (typeof value !== 'object' || value === null) return value
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))
  return Object.fromEntries(entries.map(([key, member]) => [key, sorted(member)]))
}

let context: vm.Context | undefined

/** The globals that a manifest in the form of a script sets. */
function runManifest(script: string): Record<string, unknown> {
  context ??= vm.createContext()
  const run = vm.compileFunction(script, ['self', 'globalThis'], { parsingContext: context })
  const globals = {}
  Reflect.apply(run, undefined, [globals, globals])
  return globals
}

/** A text that is equal for two compiled files if they mean the same. */
export function meaningOf(name: string, text: string): string {
  try {
    if (name.endsWith('manifest.json')) return JSON.stringify(sorted(JSON.parse(text)))
    if (name.endsWith('manifest.js')) return JSON.stringify(sorted(runManifest(text)))
  } catch {
    // Then its bytes count.
  }
  return text
}
