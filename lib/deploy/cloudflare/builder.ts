import { portablePath, writeAtomic } from '../../disk/files.js'
import { fs, path } from '../../disk/node.js'
import { CONFIG_FOLDER } from '../host.js'
import { wranglerConfig } from './wrangler.js'

// The default deploy command of Workers Builds is a bare `wrangler deploy`. With no config, that
// converts the project to OpenNext.

/** Wrangler takes the config that this file names, unless it is given one. */
const POINTER = '.wrangler/deploy/config.json'

/** Wrangler looks in the folders above too. */
function hasOwnConfig(folder: string): boolean {
  const has = (ending: string): boolean => fs.existsSync(path.join(folder, `wrangler.${ending}`))
  const above = path.dirname(folder)
  return ['json', 'jsonc', 'toml'].some(has) || (above !== folder && hasOwnConfig(above))
}

/** Has a bare `wrangler deploy` take this config, unless the project has its own. */
export function leadWranglerTo(config: string): void {
  if (hasOwnConfig(process.cwd())) return
  const configPath = portablePath(path.dirname(POINTER), config)
  writeAtomic(path.resolve(POINTER), `${JSON.stringify({ configPath })}\n`)
}

/** Has it fail with the message. The build can't fail in its place: the deploy command may be another. */
export function stopWrangler(message: string): void {
  const folder = path.resolve(CONFIG_FOLDER, 'refused')
  const script = `console.error(${JSON.stringify(message)})\nprocess.exit(1)\n`
  writeAtomic(path.join(folder, 'refuse.js'), script)
  const config = path.join(folder, 'wrangler.json')
  const build = { command: 'node refuse.js', cwd: folder }
  writeAtomic(config, wranglerConfig({ name: 'refused', main: 'refuse.js', build }))
  leadWranglerTo(config)
}
