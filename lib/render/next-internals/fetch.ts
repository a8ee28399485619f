/**
 * Makes this the global `fetch`. The app may wrap it, but Next may not: its version answers from a
 * cache of its own, and merges calls that have effects.
 */
export function replaceFetch(replacement: typeof fetch): void {
  let current = replacement
  Object.defineProperty(globalThis, 'fetch', {
    configurable: true,
    enumerable: true,
    get: () => current,
    set(next: typeof fetch) {
      if (!Reflect.get(next, '__nextPatched')) current = next
    },
  })
}
