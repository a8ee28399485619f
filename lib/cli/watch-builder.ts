// The process of a builder of `multitenant watch`.
import { currentBuild } from '../next/current-build.js'
import { environment } from '../process-state.js'
import { REQUEST_VARIABLE, type Request } from '../site/settings.js'
import { toFailure } from '../watch/builder-process.js'
import { Builder } from '../watch/builder/calls.js'
import { Deployer, type Deployed } from '../watch/builder/deployer.js'
import type { Answer, Call } from '../watch/messages.js'
import { loadSettings, runNext } from './build.js'
import { deployCommand } from './deploy.js'
import { chosenTenants } from './tenants.js'
import type { BuilderOptions } from './watch.js'

const options = JSON.parse(process.argv[2]!) as BuilderOptions
const { nextFlags, maxRemoved = 'usual', deploy: target } = options
const send = process.send!.bind(process) as (answer: Answer) => void
// Next would take this for one of its own workers.
process.send = undefined
environment[REQUEST_VARIABLE] = JSON.stringify({ maxRemoved, isWatched: true } satisfies Request)

async function deploy(tenant: string, out: string, changed?: string[]): Promise<Deployed> {
  const given = { ...options, maxRemoved, out, changed, shard: undefined, tenant: [tenant] }
  return (await deployCommand(target!, given)).json as Deployed
}

const builder = new Builder({
  nextFlags,
  loadSettings: () => loadSettings(nextFlags),
  tenants: () => chosenTenants(options),
  hasAdapter: () => !!currentBuild.userAdapter,
  compile: (settings) => runNext({ settings, tenants: [], nextFlags, options: {} }, {}),
  deployer: target === undefined ? undefined : new Deployer(target, deploy),
})

process.on('message', ({ id, name, args }: Call) => {
  ;(builder[name] as (...given: unknown[]) => Promise<unknown>)(...args).then(
    (value) => process.connected && send({ id, value }),
    (error: unknown) => process.connected && send({ id, failure: toFailure(error) }),
  )
})
// A terminal or a service manager signals every process, and the watching one ends this one in turn.
for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGBREAK']) process.on(signal, () => {})
process.on('disconnect', () => {
  // That passes it on to a `next build`.
  process.emit('SIGTERM', 'SIGTERM')
  builder.stop()
  process.exit()
})
