// Only this folder reaches into Next's internals. See `proofs.ts` for a Next version that moves them.
import { readIfPossible } from '../../disk/files.js'
import { path } from '../../disk/node.js'

const { createRequire, Module } = process.getBuiltinModule('node:module')

export const projectRequire = (): NodeJS.Require =>
  createRequire(path.join(process.cwd(), 'package.json'))

export function load<T>(name: string): T {
  return projectRequire()(`next/dist/${name}`) as T
}

/** The text of one of Next's files; empty if it has none of that name. */
export function textOf(name: string): string {
  try {
    return readIfPossible(projectRequire().resolve(`next/dist/${name}`))?.toString() ?? ''
  } catch {
    return ''
  }
}

/** Wraps a function of Next's for the modules that require it by this very path from now on. */
export function intercept<Original>(
  request: string | RegExp,
  name: string,
  wrap: (original: Original) => Original,
): void {
  const loader = Module as unknown as {
    _load(request: string, ...rest: unknown[]): Record<string, unknown>
  }
  const loadModule = loader._load
  loader._load = function (asked, ...rest) {
    const exports = loadModule.call(this, asked, ...rest)
    const isAsked = typeof request === 'string' ? asked === request : request.test(asked)
    if (!isAsked || typeof exports[name] !== 'function') return exports
    return Object.create(exports, {
      [name]: { value: wrap(exports[name] as Original) },
    }) as typeof exports
  }
}
