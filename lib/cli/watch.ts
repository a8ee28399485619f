import { plural } from '../build/summary.js'
import { becomeWriter } from '../cache/writer-lock.js'
import { waitSeconds } from '../contentful/announcement.js'
import { TARGETS } from '../deploy/targets.js'
import { invalidArgument } from '../errors.js'
import { nextVersion } from '../site/settings.js'
import { isSingle } from '../site/shape.js'
import { describeCost } from '../watch/pace.js'
import { serve } from '../watch/server.js'
import { Board, type WatchEvent } from '../watch/status/board.js'
import { Watcher } from '../watch/watcher.js'
import { checkNextFlags } from './build.js'
import { checkFlags, hostOf, type DeployOptions } from './deploy.js'
import { printable, type Report } from './output.js'
import { pendingHooks, runHook } from './scripts.js'
import { chosenTenants } from './tenants.js'

export interface WatchOptions extends Omit<DeployOptions, 'out'> {
  poll?: number
  port?: number
  host?: string
  deploy?: string
  json?: boolean
}

/** What each builder is started with. */
export interface BuilderOptions extends WatchOptions {
  nextFlags: string[]
}

const MOST_COSTS = 5

function describe(event: WatchEvent): string {
  switch (event.event) {
    case 'listening':
      return `Status at ${event.url}/, webhook at ${event.url}/webhook`
    case 'compiling':
      return `${event.file ?? 'The code or config'} has changed. Compiling.`
    case 'ready':
      return [
        'Watching for changes. Press Ctrl+C to stop.',
        ...event.costs.slice(0, MOST_COSTS).map(describeCost),
        ...(event.costs.length > MOST_COSTS ? ['The status page has the other sources.'] : []),
      ].join('\n  ')
    case 'recovered':
      return 'Working again.'
    case 'warning':
      return `Warning: ${event.message}`
    case 'output':
      return `The app printed:\n${event.message}`
    case 'failed':
      return `Failed: ${event.message}\n(${event.code}) The last good site stays in place, and this is tried again.${event.output && `\n${event.output}`}`
    case 'updated': {
      const { written, removed, uploaded, pages, removedPages, seconds, cause } = event
      const counts = [
        `${plural(written, 'page')} written`,
        removed > 0 && `${removed} removed`,
        uploaded !== undefined && `${plural(uploaded, 'file')} uploaded`,
      ]
      const shown = [...pages, ...removedPages].slice(0, 4).join(', ')
      return `${counts.filter(Boolean).join(', ')} in ${seconds.toFixed(2)} s (${cause})${shown && `: ${shown}`}${written + removed > 4 ? ', …' : ''}`
    }
  }
}

function print(event: WatchEvent, isJson = false): void {
  const { at, tenant } = event
  const place = tenant === undefined || isSingle({ tenant }) ? '' : `${tenant}: `
  if (isJson) return console.log(JSON.stringify(event))
  const isTrouble = event.event === 'failed' || event.event === 'warning'
  console[isTrouble ? 'error' : 'log'](printable(`${at.slice(0, 19)}Z ${place}${describe(event)}`))
}

function checkOptions(nextFlags: string[], options: WatchOptions): void {
  const { port, host, deploy, endpoint, name, worker } = options
  checkNextFlags(nextFlags)
  nextVersion(process.cwd())
  const tenants = chosenTenants(options)
  if (tenants.length === 0) throw invalidArgument('There is no tenant to watch here.')
  if (host !== undefined && port === undefined) throw invalidArgument('--host needs --port.')
  if (deploy !== undefined && TARGETS[hostOf(deploy, options)]?.isOneDeployment)
    throw invalidArgument(
      `A deployment to ${deploy} replaces every site at once, so it is no target for watch. Have a webhook start a build there.`,
    )
  if (deploy !== undefined) checkFlags(deploy, tenants.length, options)
  else if (endpoint ?? name ?? worker)
    throw invalidArgument('--endpoint, --name and --worker need --deploy.')
}

/** Runs until SIGTERM or Ctrl+C. */
export async function watchCommand(nextFlags: string[], options: WatchOptions): Promise<Report> {
  checkOptions(nextFlags, options)
  const root = process.cwd()
  const stopping = new AbortController()
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGBREAK'])
    process.on(signal, () => stopping.abort())
  await becomeWriter(root, 'multitenant watch')
  const board = new Board((event) => print(event, options.json))
  const hooks = pendingHooks()
  if (hooks.includes('prebuild')) await runHook('prebuild', options)
  if (hooks.length > 0)
    board.log({
      event: 'warning',
      message: `watch doesn't run ${hooks.map((name) => `"${name}"`).join(' or ')} for an update, so the site may lack what that makes. If it needs that, have a webhook start "multitenant build".`,
    })
  const watcher = new Watcher({
    ...{ root, board, signal: stopping.signal },
    pollMs: options.poll && options.poll * 1000,
    waitMs: waitSeconds() * 1000,
    recipe: {
      module: new URL('./watch-builder.js', import.meta.url),
      argument: JSON.stringify({ ...options, nextFlags } satisfies BuilderOptions),
    },
  })
  const { port, host = '127.0.0.1' } = options
  const served = { status: () => board.status, webhook: watcher.webhook.bind(watcher) }
  const server = port === undefined ? undefined : await serve(served, { port, host })
  if (server) board.log({ event: 'listening', url: server.url })
  try {
    await watcher.run()
  } finally {
    server?.close()
  }
  return { json: { at: new Date().toISOString(), event: 'stopped' }, text: 'Stopped.' }
}
