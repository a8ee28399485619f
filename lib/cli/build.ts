import { spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  currentRequest,
  REQUEST_VARIABLE,
  requireFrom,
  nextVersion,
  outcomeFile,
  type Request,
  type Settings,
} from '../site/settings.js'
import { buildDirectly } from '../build/direct.js'
import { leaveForVercel } from '../build/on-vercel.js'
import { addToJobSummary, formatSummary, plural, type Summary } from '../build/summary.js'
import { HOME_VARIABLE, homeFolder, linkCache } from '../cache/layout.js'
import { startRun, RUN_VARIABLE } from '../cache/run.js'
import { openStore } from '../cache/store.js'
import { becomeWriter } from '../cache/writer-lock.js'
import { remove } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { readSealed } from '../disk/sealed.js'
import { invalidArgument, MultitenantError } from '../errors.js'
import { evaluateNextConfig } from '../render/next-internals/config.js'
import { currentBuild } from '../next/current-build.js'
import { randomTest } from '../reuse/decide.js'
import { readSiteState, type SiteState } from '../reuse/state.js'
import { compareSites, type Difference } from '../site/compare.js'
import { siteFolder } from '../site/output.js'
import { isSingle } from '../site/shape.js'
import type { Report } from './output.js'
import { chosenTenants, type TenantChoice } from './tenants.js'

export interface BuildOptions extends TenantChoice {
  full?: boolean
  offline?: boolean
  verify?: boolean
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
      'This app is built for a server. Run "next build" for that; "multitenant build" makes static sites.',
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
  const direct = options.full
    ? undefined
    : await buildDirectly({ ...job, mayRender, store: openStore() })
  if (direct) return direct
  // Next's workers would take a list that was cut short for their own.
  remove(path.join(run.folder, 'lists'))
  if (!(await runNext(job, { isFull: options.full }))) throw failed()
  const summary = readSealed<Summary>(outcomeFile(run.folder))
  if (!summary)
    throw invalidArgument('"next build" made no sites. Remove any flag that stops it early.')
  return summary
}

/** The files of pages that used random numbers. Any values are right in them. */
function randomFiles(state: SiteState | undefined): Set<string> {
  const pages = state ? Object.values(state.pages).filter(randomTest(state)) : []
  return new Set(pages.flatMap(({ files }) => Object.keys(files)))
}

/** Builds again from an empty cache, aside, and compares. Offline, it starts from a copy of the data. */
async function verify(job: Job): Promise<Difference[]> {
  const { root, outDir } = job.settings
  const trial = path.join(root, '.next', 'cache', 'multitenant-trial')
  remove(trial)
  try {
    for (const name of job.options.offline ? ['locales', 'mirror'] : []) {
      const from = path.join(homeFolder(root), name)
      if (fs.existsSync(from)) fs.cpSync(from, path.join(trial, 'home', name), { recursive: true })
    }
    const env = {
      [HOME_VARIABLE]: path.join(trial, 'home'),
      [RUN_VARIABLE]: undefined,
      MULTITENANT_REDIS_URL: '',
    }
    if (!(await runNext(job, { outDir: path.join(trial, 'out') }, env))) throw failed()
    return job.tenants.flatMap((tenant) => {
      const random = randomFiles(readSiteState(root, tenant))
      return compareSites(siteFolder(outDir, tenant), siteFolder(path.join(trial, 'out'), tenant))
        .filter(({ file, kind }) => kind !== 'different' || !random.has(file))
        .map(({ file, kind }) => ({
          file: isSingle({ tenant }) ? file : `${tenant}/${file}`,
          kind,
        }))
    })
  } finally {
    remove(trial)
    linkCache(root)
  }
}

export function checkNextFlags(nextFlags: string[]): void {
  if (nextFlags.length > 0 && !nextFlags[0]!.startsWith('-'))
    throw invalidArgument(
      `Unexpected "${nextFlags[0]}". Name a tenant with --tenant, and a folder with --cwd.`,
    )
}

export async function buildCommand(nextFlags: string[], options: BuildOptions): Promise<Report> {
  checkNextFlags(nextFlags)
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
  await becomeWriter(settings.root, 'multitenant build')
  const job = { settings, tenants, nextFlags, options }
  const summary = await build(job)
  const differences = options.verify ? await verify(job) : undefined
  // After that, since `next build` empties `.next`.
  summary.warnings.push(...(await leaveForVercel(settings, tenants)))
  addToJobSummary(summary)
  if (!differences) return { json: summary, text: formatSummary(summary) }

  const verdict =
    differences.length === 0
      ? 'A clean build gives the same sites.'
      : `A clean build differs in ${plural(differences.length, 'file')}:`
  const text = [
    formatSummary(summary),
    verdict,
    ...differences.map(({ file, kind }) => `  ${kind.padEnd(9)} ${file}`),
  ].join('\n')
  return { json: { ...summary, differences }, text, hasFailed: differences.length > 0 }
}
