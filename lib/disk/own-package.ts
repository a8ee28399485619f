import { codeOf } from '../errors.js'
import { path } from './node.js'

/** Loads one of this package's own dependencies when it is first needed, in a way that no bundler follows. */
export function requireOwn<T>(name: string): T {
  const { createRequire } = process.getBuiltinModule('node:module')
  try {
    return createRequire(import.meta.url)(name) as T
  } catch (error) {
    if (codeOf(error) !== 'MODULE_NOT_FOUND' && codeOf(error) !== 'ERR_INVALID_ARG_VALUE')
      throw error
    // A bundle may not know where it came from.
    const own = createRequire(path.resolve('package.json')).resolve(
      'multitenant-prerender/package.json',
    )
    return createRequire(own)(name) as T
  }
}
