import { portablePath } from '../../disk/files.js'
import { digest } from '../../disk/hash.js'
import { invalidArgument } from '../../errors.js'
import { shellWord } from '../host.js'

const isName = (text: string): boolean => /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(text)

/** Two labels must never give one name, or one's deploy would replace the other's. */
export function workerName(label: string): string {
  if (isName(label) && label.length <= 52) return label
  return `${label
    .toLowerCase()
    .replace(/[^a-z0-9]/g, '-')
    .slice(0, 44)}-${digest(label).slice(0, 8)}`
}

/** What `--name` gives for the tenant. */
export function chosenName(template: string, tenant?: string): string {
  const name = tenant ? template.replaceAll('{tenant}', workerName(tenant)) : template
  if (isName(name)) return name
  throw invalidArgument(
    `${JSON.stringify(name)} can't name a Worker. Give --name up to 63 lower-case letters, digits and inner hyphens.`,
  )
}

export function wranglerConfig({
  name,
  ...rest
}: {
  name: string
  [key: string]: unknown
}): string {
  return `${JSON.stringify({ name, compatibility_date: '2026-04-01', ...rest }, null, 2)}\n`
}

export function wranglerCommand(configFile: string): string {
  return `npx wrangler deploy --config ${shellWord(portablePath('.', configFile))}`
}
