import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { listInDist } from '../build/dist-pages.js'
import {
  currentRequest,
  REQUEST_VARIABLE,
  requireFrom,
  nextVersion,
  outcomeFile,
  type Request,
  type Settings,
} from '../site/settings.js'
import { handOver, nameExport } from '../build/hand-over.js'
import { startFromStore } from '../build/store.js'
import { addToJobSummary, formatSummary, plural, type Summary } from '../build/summary.js'
import { buildWithoutNext } from '../build/without-next.js'
import { startRun } from '../cache/run.js'
import { openStore } from '../cache/store.js'
import { becomeWriter } from '../cache/writer-lock.js'
import { readSealed } from '../disk/sealed.js'
import { invalidArgument, MultitenantError } from '../errors.js'
import { dropLists } from '../render/lists.js'
import { evaluateNextConfig } from '../render/next-internals/config.js'
import { currentBuild } from '../next/current-build.js'
import { checkHostBuilder, hasNetlifysPlugin } from '../site/host-builder.js'
import { isStoreReadOnly, storeUrl } from '../store/objects.js'
import type { Report } from './output.js'
import { checkBuildScript, runHook, type Hook } from './scripts.js'
import { chosenTenants, type TenantChoice } from './tenants.js'
import type { Verdict } from './verify.js'

export interface BuildOptions extends TenantChoice {
  full?: boolean
  offline?: boolean
  verify?: boolean
  ignoreScripts?: boolean
  part?: Request['part']
  json?: boolean
}

interface Job {
  settings: Settings
  tenants: string[]
  nextFlags: string[]
  options: BuildOptions
}

export async function loadSettings(nextFlags: string[]): Promise<Settings> {
  nextVersion(process.cwd())
  Object.assign(process.env, {
    NODE_ENV: process.env.NODE_ENV ?? 'production',
    NEXT_RUNTIME: 'nodejs',
  })
  // Plugins look at this, which `next build` sets for itself, and refuses beside a flag.
  const isDefault =
    !process.env.TURBOPACK &&
    !nextFlags.includes('--webpack') &&
    !process.env.NEXT_RSPACK &&
    !process.env.IS_WEBPACK_TEST
  if (isDefault) process.env.TURBOPACK = 'auto'
  await evaluateNextConfig()
  if (isDefault) delete process.env.TURBOPACK
  if (!currentBuild.settings)
    throw invalidArgument(
      'The Next config does not use withMultitenant. Write: export default withMultitenant({ … })',
    )
  if (!currentBuild.settings.isExport)
    throw invalidArgument(
      `This app is built for a server, because of ${currentBuild.serverSetting}. Remove that to make static sites, or run "next build" for the server.`,
    )
  return currentBuild.settings
}

/** Whether `next build` succeeded. With `--json`, its output goes to standard error. */
export async function runNext(
  { settings, tenants, nextFlags, options }: Job,
  request: Request,
  env: Record<string, string | undefined> = {},
): Promise<boolean> {
  const child = spawn(
    process.execPath,
    [requireFrom(settings.root).resolve('next/dist/bin/next'), 'build', ...nextFlags],
    {
      stdio: ['inherit', options.json ? 2 : 'inherit', 'inherit'],
      env: {
        ...process.env,
        ...env,
        [REQUEST_VARIABLE]: JSON.stringify({
          ...currentRequest(),
          ...request,
          tenants,
          isQuiet: true,
        }),
      },
    },
  )
  const forward = (signal: NodeJS.Signals): void => void child.kill(signal)
  process.on('SIGTERM', forward)
  const [code] = (await once(child, 'exit')) as [number | null]
  process.off('SIGTERM', forward)
  return code === 0
}

const failed = (): MultitenantError =>
  new MultitenantError('MULTITENANT_BUILD_FAILED', '"next build" failed; its output is above.')

async function build(job: Job): Promise<Summary> {
  const { settings, options } = job
  const run = startRun(settings.root)
  // The user's own adapter must see each new page, and only Next runs it.
  const mayRender = !currentBuild.userAdapter
  const direct =
    options.full || hasNetlifysPlugin()
      ? undefined
      : await buildWithoutNext({ ...job, mayRender, store: openStore() })
  if (direct) return direct
  dropLists(run.folder)
  if (!(await runNext(job, { isFull: options.full }))) throw failed()
  const summary = readSealed<Summary>(outcomeFile(run.folder))
  if (!summary)
    throw invalidArgument('"next build" made no sites. Remove any flag that stops it early.')
  return summary
}

function describeVerdict({ differences, excused }: Verdict): string[] {
  const apart = excused
    ? [
        `Excused: ${plural(excused.characters, 'character')} in ${plural(excused.files, 'file')}, in which clean builds differ from one another too.`,
      ]
    : []
  return [
    differences.length === 0
      ? 'A clean build gives the same sites.'
      : `A clean build differs in ${plural(differences.length, 'file')}:`,
    ...differences.map(({ file, kind }) => `  ${kind.padEnd(9)} ${file}`),
    ...apart,
  ]
}

export function checkNextFlags(nextFlags: string[]): void {
  if (nextFlags.length > 0 && !nextFlags[0]!.startsWith('-'))
    throw invalidArgument(
      `Unexpected "${nextFlags[0]}". Name a tenant with --tenant, and a folder with --cwd.`,
    )
}

export async function buildCommand(
  nextFlags: string[],
  options: BuildOptions,
  hooks: Hook[],
): Promise<Report> {
  checkNextFlags(nextFlags)
  const { part } = options
  if (part && (!storeUrl() || isStoreReadOnly()))
    throw invalidArgument(
      '--part leaves its pages in the shared store. Set MULTITENANT_STORE to an s3:// or file:// URL that this build may write to.',
    )
  if (part) process.env[REQUEST_VARIABLE] = JSON.stringify({ ...currentRequest(), part })
  if (hooks.includes('prebuild')) await runHook('prebuild', options)
  if (hooks.includes('postbuild'))
    process.env[REQUEST_VARIABLE] = JSON.stringify({ ...currentRequest(), hasPostbuild: true })
  if (options.offline) process.env.MULTITENANT_OFFLINE = '1'
  // Whatever the Next config prints must not end up in the JSON.
  if (options.json) console.log = console.info = console.error
  const tenants = chosenTenants(options)
  if (tenants.length === 0) {
    const nothing: Summary = {
      tenants: [],
      hits: 0,
      misses: 0,
      requests: 0,
      warnings: [],
      startedNext: false,
      nextDue: null,
      seconds: 0,
    }
    return { json: nothing, text: 'There is no tenant to build here.' }
  }
  const settings = await loadSettings(nextFlags)
  checkHostBuilder(tenants)
  await becomeWriter(settings.root, 'multitenant build')
  const job = { settings, tenants, nextFlags, options }
  const shared = await startFromStore(job)
  const summary = await build(job)
    .then(async (built) => (await shared?.push(part?.index), built))
    .finally(() => shared?.close())
  summary.warnings.push(...(shared?.warnings ?? []))
  if (part) {
    const text = formatSummary(summary).replace(
      /.*/,
      `Left part ${part.index} of ${part.count} in the store:`,
    )
    return { json: summary, text }
  }
  const verdict =
    options.verify &&
    (await (
      await import('./verify.js')
    ).verify({
      ...{ settings, tenants, isOffline: options.offline },
      async runNext(request, env) {
        if (!(await runNext(job, request, env))) throw failed()
      },
    }))
  // That build has emptied `.next`.
  if (verdict) listInDist(settings, { tenants, states: [], app: '', isNew: true })
  if (!options.ignoreScripts) summary.warnings.push(...checkBuildScript(nextFlags))
  const hasFailed = !!verdict && verdict.differences.length > 0
  if (hooks.includes('postbuild') && !hasFailed) {
    nameExport(settings, tenants)
    await runHook('postbuild', options)
  }
  summary.warnings.push(...(await handOver(settings, tenants)))
  addToJobSummary(summary)
  if (!verdict) return { json: summary, text: formatSummary(summary) }
  return {
    json: { ...summary, ...verdict },
    text: [formatSummary(summary), ...describeVerdict(verdict)].join('\n'),
    hasFailed,
  }
}
