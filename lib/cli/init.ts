import { createInterface } from 'node:readline/promises'
import { plural } from '../build/summary.js'
import { bare, hasOwnRoutes } from '../init/bare.js'
import { carryOut } from '../init/plan.js'
import { referenceSite } from '../init/reference-site.js'
import type { Report } from './output.js'

export interface InitOptions {
  bare?: boolean
  json?: boolean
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

export async function initCommand(options: InitOptions): Promise<Report> {
  const isMixed = !options.bare && hasOwnRoutes()
  const asks = isMixed && !options.json && process.stdin.isTTY && process.stderr.isTTY
  const plan = options.bare || (asks && (await wantsBare())) ? bare() : referenceSite()
  const { created, kept, hasAdded } = carryOut(plan)
  const todo = plan.steps(kept)
  const few = (names: string[]): string =>
    names.length > 8 ? plural(names.length, 'file') : names.join(', ')
  const lines = [
    `Created ${few(created) || 'no file'}${hasAdded ? ', and added what package.json lacked' : ''}.`,
    ...(kept.length > 0 ? [`Left as they were: ${few(kept)}`] : []),
    ...(isMixed && !asks
      ? ['That is the demo site. "multitenant init --bare" adds only what an existing app needs.']
      : []),
    'Next:',
    ...todo.map((step, index) => `  ${index + 1}. ${step}`),
  ]
  return { json: { created, kept, todo }, text: lines.join('\n') }
}
