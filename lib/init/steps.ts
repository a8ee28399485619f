import { fs } from '../disk/node.js'
import { packageJson } from '../package-info.js'

export function wrapConfig(kept: string[]): string[] {
  const config = kept.find((name) => name.startsWith('next.config.'))
  if (!config || fs.readFileSync(config, 'utf8').includes('withMultitenant')) return []
  return [
    `In ${config}, import { withMultitenant } from '${packageJson.name}/next' and export withMultitenant(yourConfig), outside any other plugin.`,
  ]
}

export const INSTALL = 'Run "npm install", then "npm run dev" or "npm run build".'
