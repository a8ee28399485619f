import { availableParallelism } from 'node:os'
import { fileURLToPath } from 'node:url'
import type { NextConfig } from 'next'
import { currentRequest, EXPORT_DIR, nextVersion, type Settings } from '../site/settings.js'
import { isTypeChecked } from '../build/type-check.js'
import { DEVELOPMENT_VARIABLE } from '../cache/run.js'
import { fs } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { observer } from '../fetch/reads.js'
import { environment } from '../process-state.js'
import {
  CACHE_COMPONENTS_VARIABLE,
  giveHandlersRootParams,
} from '../render/next-internals/cache-components.js'
import { asCacheRead } from '../render/next-internals/context.js'
import { observeBuildCode } from '../render/observe/build-code.js'
import { BUILD_ID_STAND_IN, uniqueStandIn } from '../site/build-id.js'
import { hostBuilder } from '../site/host-builder.js'
import { localeMark } from '../site/urls.js'
import { domainRules, withoutPort } from '../tenants/hosts.js'
import { CONFIG_FILE } from '../tenants/load.js'
import { ENVIRONMENTS, SINGLE_SITE, type EnvironmentName } from '../tenants/types.js'
import { withAlias } from './alias.js'
import { behindProxy, hostRouting, proxyTopLevel, type HostRouting } from './host-routing.js'
import type { ConfigFunction } from './config-in-app.js'
import { currentBuild } from './current-build.js'
import { withPublicImageUrls } from './generated-images.js'
import { withStaticImages } from './images.js'
import { isCalledByPlugin, lostHooks, refusingCopies } from './plugin-order.js'
import { toSettings, type MultitenantOptions } from './to-settings.js'

// Before any statement of the config has run.
if (process.argv.includes('build')) observeBuildCode()

/** Waiting for a rate limit is not a hung page, and requests have time-outs of their own. */
const PAGE_TIMEOUT_SECONDS = 1800

function checkNext(root: string): void {
  const version = nextVersion(root)
  const [major = 0, minor = 0] = version.split('.').map(Number)
  if (major < 16 || (major === 16 && minor < 2)) {
    throw invalidArgument(
      `withMultitenant needs Next 16.2 or later, and this is ${version}. Update Next; cachedFetch alone works from Next 15.`,
    )
  }
}

/** What `Link` and the URL helpers need. Next inlines these into the code. */
function inlined({ registry, isExport }: Settings, config: NextConfig): Record<string, string> {
  const unprefixed = Object.values(registry.tenants).filter(
    ({ localePrefix }) => localePrefix === 'as-needed',
  )
  const marks = unprefixed
    .map(({ key, marketKey }) => localeMark(key, registry.markets[marketKey]!.locale))
    .join()
  // In an export's server code, the list would make every route's pages due for each new tenant.
  environment.MULTITENANT_UNPREFIXED_IN_BUILD = marks
  return {
    MULTITENANT_UNPREFIXED: marks,
    MULTITENANT_UNPREFIXED_ON_SERVER: isExport ? '' : marks,
    MULTITENANT_BASE_PATH: config.basePath ?? '',
    MULTITENANT_TRAILING_SLASH: config.trailingSlash ? '1' : '',
  }
}

function withRouting(config: NextConfig, routing: HostRouting | undefined): NextConfig {
  if (!routing) return config
  return {
    ...config,
    redirects: async () => [
      ...routing.redirects.filter(({ source }) => source !== '/'),
      ...((await config.redirects?.()) ?? []),
      ...routing.redirects.filter(({ source }) => source === '/'),
    ],
    headers: async () => [...((await config.headers?.()) ?? []), ...routing.headers],
    async rewrites() {
      const given = (await config.rewrites?.()) ?? []
      const {
        beforeFiles = [],
        afterFiles = [],
        fallback = [],
      } = Array.isArray(given) ? { afterFiles: given } : given
      return {
        beforeFiles: [...routing.beforeFiles, ...beforeFiles],
        afterFiles: [...afterFiles, ...routing.afterFiles],
        fallback,
      }
    },
  }
}

function withBuildHooks(config: NextConfig, settings: Settings): NextConfig {
  const { compiler, typescript } = config
  const skipsTypes = settings.isExport && !typescript?.ignoreBuildErrors && isTypeChecked(settings)
  return {
    ...config,
    ...(skipsTypes && { typescript: { ...typescript, ignoreBuildErrors: true } }),
    staticPageGenerationTimeout: config.staticPageGenerationTimeout ?? PAGE_TIMEOUT_SECONDS,
    experimental: {
      ...config.experimental,
      cpus: config.experimental?.cpus ?? availableParallelism(),
      // A build observes Next's workers and loaders as processes, and tells the app's code from a package's by these maps.
      ...(settings.isExport && { workerThreads: false, serverSourceMaps: true }),
      ...(settings.isExport &&
        config.experimental?.turbopackPluginRuntimeStrategy && {
          turbopackPluginRuntimeStrategy: 'childProcesses',
        }),
      // Compiled into the server's code, a new ID would make every route's pages due.
      ...(settings.isExport && settings.deploymentId && { runtimeServerDeploymentId: true }),
    },
    // The config is evaluated several times, also by commands that don't build; this is called once.
    async generateBuildId() {
      if (currentBuild.unseen) throw lostHooks()
      if (settings.isExport)
        await (await import('../cache/writer-lock.js')).becomeWriter(settings.root, 'next build')
      const own = await settings.ownBuildId()
      const warnings = settings.isExport
        ? (await import('../checks/obstacles.js')).checkExportable(settings.root, config)
        : []
      const { BuildSession } = await import('../build/session.js')
      const { ownNextFlags, startFromStore } = await import('../build/store.js')
      const job = {
        settings,
        tenants: Object.keys(settings.registry.tenants),
        nextFlags: ownNextFlags(),
      }
      const shared =
        settings.isExport && !currentRequest().isQuiet ? await startFromStore(job) : undefined
      currentBuild.session = new BuildSession(settings, own, { warnings, shared })
      if (own !== undefined || !settings.isExport) return own ?? null
      return environment.TURBOPACK ? BUILD_ID_STAND_IN : uniqueStandIn()
    },
    compiler: {
      ...compiler,
      async runAfterProductionCompile(metadata) {
        if (fs.realpathSync(metadata.projectDir) !== fs.realpathSync(settings.root)) {
          throw invalidArgument(
            `Run "next build" in ${metadata.projectDir}: tenants.config.json is read from the working directory.`,
          )
        }
        currentBuild.session?.endCompile()
        await compiler?.runAfterProductionCompile?.(metadata)
        if (settings.isExport)
          (await import('../checks/obstacles.js')).checkServerActions(
            settings.root,
            metadata.distDir,
          )
        await currentBuild.session?.plan(metadata.distDir)
      },
    },
  }
}

/** See `render/next-internals/cache-components.ts`. */
function withOneStage(root: string, config: NextConfig): NextConfig {
  environment[CACHE_COMPONENTS_VARIABLE] = '1'
  const stages = new URL('./stages.js', import.meta.url)
  return withAlias(
    root,
    { ...config, cacheComponents: true },
    'next/dist/server/request/cache-stages',
    stages,
  )
}

/** Has `next dev` run the app as a static build does. It evaluates the config more than once. */
function developAsBuilt(): void {
  environment[DEVELOPMENT_VARIABLE] = '1'
  if (!observer.around) giveHandlersRootParams()
  observer.around = asCacheRead
}

function asExport(config: NextConfig): NextConfig {
  const { redirects: _redirects, headers: _headers, ...rest } = config
  // Vercel's adapter knows no tenants. The build leaves Vercel its output instead.
  currentBuild.userAdapter =
    config.adapterPath ?? (hostBuilder() === 'vercel' ? undefined : environment.NEXT_ADAPTER_PATH)
  return {
    ...rest,
    output: 'export',
    distDir: EXPORT_DIR,
    adapterPath: fileURLToPath(new URL('./adapter.js', import.meta.url)),
    // Webpack would spend seconds of every build on listing the files that a server needs.
    ...(!currentBuild.userAdapter && {
      outputFileTracingExcludes: { ...config.outputFileTracingExcludes, 'next-server': ['**/*'] },
    }),
  }
}

/**
 * Wraps a Next config (an object or a function). `next build` then leaves one static site for each
 * tenant in `out/<tenant>/`, and `next dev` serves each tenant at its `local` domain. An app with no
 * tenants gets one site, in `out/`.
 */
export function withMultitenant(
  nextConfig: NextConfig | Promise<NextConfig> | ConfigFunction = {},
  options: MultitenantOptions = {},
): ConfigFunction {
  return refusingCopies<ConfigFunction>(async (phase, context) => {
    currentBuild.hasOuterPlugin = isCalledByPlugin()
    const root = process.cwd()
    checkNext(root)
    const given = await (typeof nextConfig === 'function' ? nextConfig(phase, context) : nextConfig)
    const isExport = !options.server && given.output !== 'standalone'
    currentBuild.serverSetting = options.server
      ? "withMultitenant's option server: true"
      : "output: 'standalone' in the Next config"
    const settings = await toSettings(root, given, options, isExport)
    const { registry } = settings
    currentBuild.settings = settings
    const topLevel = proxyTopLevel(root, registry)
    const isDev = phase === 'phase-development-server'
    const own = isExport
      ? withStaticImages(root, given, isDev ? undefined : settings.images)
      : given
    const config = {
      ...withPublicImageUrls(root, own),
      ...(topLevel && { skipProxyUrlNormalize: true }),
      env: { ...own.env, ...inlined(settings, given), MULTITENANT_TOP_LEVEL: topLevel ?? '' },
    }
    const routing = (environments: readonly EnvironmentName[]): HostRouting | undefined => {
      if (SINGLE_SITE in registry.tenants) return undefined
      const byHost = hostRouting(root, registry, environments)
      return topLevel ? behindProxy(byHost) : byHost
    }

    if (isDev) {
      if (isExport) developAsBuilt()
      const origins = domainRules(registry.tenants, 'local').map(({ pattern }) =>
        withoutPort(pattern),
      )
      const { output: _output, distDir, ...served } = config
      const allowedDevOrigins = [...(config.allowedDevOrigins ?? []), ...origins]
      const byHost = routing(['local', 'development'])
      const { listSites, restartOnChange } = await import('./development.js')
      if (byHost) restartOnChange(root)
      if (byHost && !topLevel)
        byHost.beforeFiles.unshift(...(await listSites(registry, config.basePath)))
      return withRouting(
        { ...served, allowedDevOrigins, ...(!isExport && distDir && { distDir }) },
        byHost,
      )
    }
    // A standalone server or a host's function is a copy, and reads these files from its own folder.
    if (!isExport && !(SINGLE_SITE in registry.tenants)) {
      const sources = (await import('../connectors.js')).declaredSources(registry.tenants).all
      const data = [CONFIG_FILE, ...sources.flatMap(({ file }) => file ?? [])]
      config.outputFileTracingIncludes = {
        ...given.outputFileTracingIncludes,
        '/**': [...(given.outputFileTracingIncludes?.['/**'] ?? []), ...data],
      }
    }
    const hasCacheComponents = given.cacheComponents ?? context?.defaultConfig?.cacheComponents
    const forOutput = isExport
      ? asExport(hasCacheComponents ? withOneStage(root, config) : config)
      : withRouting(config, routing([...ENVIRONMENTS].reverse()))
    if (phase !== 'phase-production-build') return forOutput
    // Next would refuse this one before any hook runs.
    if (isExport && given.i18n)
      (await import('../checks/obstacles.js')).checkExportable(root, given)
    currentBuild.unseen = isExport ? { ...forOutput } : undefined
    return withBuildHooks(forOutput, settings)
  })
}
