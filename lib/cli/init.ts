import { createInterface } from 'node:readline/promises'
import { plural } from '../build/summary.js'
import { portablePath, statIfPresent } from '../disk/files.js'
import { path } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { addTenants, keyFor } from '../init/add-tenants.js'
import { bare, hasOwnRoutes } from '../init/bare.js'
import { configFor } from '../init/from-space.js'
import { tenantKey } from '../init/package-file.js'
import { carryOut, SCHEMA_PATH, type Plan } from '../init/plan.js'
import { referenceSite } from '../init/reference-site.js'
import { readSpace } from '../init/space.js'
import { loadEnvFiles } from '../render/next-internals/config.js'
import { CONFIG_FILE, readConfigIfPresent } from '../tenants/load.js'
import type { ContentfulConfig, TenantsConfig } from '../tenants/types.js'
import { validateConfig } from '../tenants/validate.js'
import type { Report } from './output.js'

export interface InitOptions {
  bare?: boolean
  from?: string
  space?: string
  tokenEnv?: string
  environment?: string
  url?: string
  json?: boolean
}

function sourceOf({ from, space, tokenEnv, environment, url }: InitOptions): ContentfulConfig {
  if (from === undefined && (!space || !tokenEnv))
    throw invalidArgument(
      'Give both --space and --token-env, the name of the variable that holds a delivery token.',
    )
  if (from !== undefined && !statIfPresent(from)?.isFile())
    throw invalidArgument(
      `--from: ${path.resolve(from)} is not a file. Make one with "contentful space export".`,
    )
  return from === undefined
    ? { space, environment, url, tokenEnvVar: tokenEnv }
    : { export: portablePath('.', from) }
}

/** In a project that has tenants, it adds one, and there is no plan. */
async function fromSpace(
  options: InitOptions,
): Promise<{ plan?: Plan; choices: string[]; steps?: string[] }> {
  const present = readConfigIfPresent()
  const contentful = sourceOf(options)
  const market = { currency: 'USD', locale: 'en', timezone: 'UTC' }
  validateConfig(
    JSON.parse(
      JSON.stringify({
        version: 1,
        markets: { market },
        tenants: { site: { market: 'market', domains: {}, contentful } },
      }),
    ),
  )
  loadEnvFiles()
  const name = present ? keyFor(present, contentful) : tenantKey()
  const { config, choices } = configFor(await readSpace(contentful), contentful, name)
  const content = `${JSON.stringify({ $schema: SCHEMA_PATH, ...config }, null, 2)}\n`
  validateConfig(JSON.parse(content))
  const steps = [
    `In ${CONFIG_FILE}, set the site's label, production domain, currency and time zone, and change any choice above.`,
    ...(contentful.export?.startsWith('../')
      ? [
          'Move the export into this folder, and correct "contentful.export", so that CI has it too.',
        ]
      : []),
  ]
  if (present) {
    addTenants(present, JSON.parse(content) as TenantsConfig)
    return { choices, steps }
  }
  const plan = referenceSite([{ name: CONFIG_FILE, content }])
  return { plan: { ...plan, steps: (kept) => [...steps, ...plan.steps(kept)] }, choices }
}

async function wantsBare(): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr })
  try {
    const answer = await terminal.question(
      'This app has routes already.\n  1. Add only what it needs (init --bare)\n  2. Add the demo site beside them\nChoose [1]: ',
    )
    return answer.trim() !== '2'
  } finally {
    terminal.close()
  }
}

const numbered = (steps: string[]): string[] => [
  'Next:',
  ...steps.map((step, index) => `  ${index + 1}. ${step}`),
]

export async function initCommand(options: InitOptions): Promise<Report> {
  const { from, space, tokenEnv, environment, url } = options
  const chosen =
    (from ?? space ?? tokenEnv ?? environment ?? url) === undefined
      ? undefined
      : await fromSpace(options)
  if (chosen?.steps) {
    const { choices, steps: todo } = chosen
    const text = [...choices, `Added that to ${CONFIG_FILE}.`, ...numbered(todo)].join('\n')
    return { json: { created: [], kept: [], todo, choices }, text }
  }
  const isMixed = !chosen && !options.bare && hasOwnRoutes()
  const asks = isMixed && !options.json && process.stdin.isTTY && process.stderr.isTTY
  const plan =
    chosen?.plan ?? (options.bare || (asks && (await wantsBare())) ? bare() : referenceSite())
  const { created, kept, hasAdded } = carryOut(plan)
  const todo = plan.steps(kept)
  const few = (names: string[]): string =>
    names.length > 8 ? plural(names.length, 'file') : names.join(', ')
  const lines = [
    ...(chosen?.choices ?? []),
    `Created ${few(created) || 'no file'}${hasAdded ? ', and added what package.json lacked' : ''}.`,
    ...(kept.length > 0 ? [`Left as they were: ${few(kept)}`] : []),
    ...(isMixed && !asks
      ? ['That is the demo site. "multitenant init --bare" adds only what an existing app needs.']
      : []),
    ...numbered(todo),
  ]
  return { json: { created, kept, todo, choices: chosen?.choices }, text: lines.join('\n') }
}
