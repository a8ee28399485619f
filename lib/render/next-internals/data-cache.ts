import { remove } from '../../disk/files.js'
import { path } from '../../disk/node.js'

/** Next would serve `unstable_cache` from its data cache, however old that is. */
export function clearDataCache(root: string): void {
  remove(path.join(root, '.next', 'cache', 'fetch-cache'))
}
