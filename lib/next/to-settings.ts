import { imageSizesOf } from './images.js'

import type { NextConfig } from 'next'
import { path } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { environment } from '../process-state.js'
import type { BuiltSite, Inputs, Settings } from '../site/settings.js'
import { SOURCES_VARIABLE } from '../tenants/load.js'
import { registryOfSites } from '../tenants/single-site.js'
import type { TenantsConfig } from '../tenants/types.js'
import { configError, findProblems } from '../tenants/validate.js'

/** The second argument of `withMultitenant`. */
export interface MultitenantOptions {
  /** Builds for `next start` instead of exporting. `output: 'standalone'` implies it. */
  server?: boolean
  /** What pages depend on in ways that a build can't see. A change renders every page. */
  inputs?: Inputs
  /** What a broken internal link does to a static build. Default: `warn`. */
  links?: 'warn' | 'error' | 'off'
  /** Runs when a static site is new or has changed, as to index it for search. It may be async. */
  afterSite?(site: BuiltSite): unknown
  /** Makes `next/image` serve the site's own images resized, as WebP. */
  optimizeImages?: boolean
  /** As in `tenants.config.json`, for an app that has none. For one origin, these come first. */
  sources?: TenantsConfig['sources']
}

/** Keys that reach a page only through its compiled code, or through IDs that it can be given afterwards. */
const NOT_FOR_PAGES =
  /^(redirects|headers|env|generateBuildId|deploymentId|turbopack|webpack|compiler|sassOptions|modularizeImports|transpilePackages|reactCompiler|typescript|outputFileTracing\w+|allowedDevOrigins|devIndicators)$/

function outputFolder(root: string, { distDir }: NextConfig): string {
  const folder = path.resolve(root, distDir && distDir !== '.next' ? distDir : 'out')
  if (
    [root, 'app', 'src', 'public', 'node_modules'].some(
      (name) => path.resolve(root, name) === folder,
    )
  ) {
    throw invalidArgument(
      `distDir "${distDir}" names a folder that holds source files. Choose one for the built sites alone.`,
    )
  }
  return folder
}

function compilerRootIn(root: string, config: NextConfig): string | undefined {
  const folder = config.turbopack?.root ?? config.outputFileTracingRoot
  return folder ? path.resolve(root, folder) : undefined
}

async function rulesIn(config: NextConfig): Promise<Settings['rules']> {
  return {
    redirects: (await config.redirects?.()) ?? [],
    headers: (await config.headers?.()) ?? [],
  }
}

function asText(key: string, value: unknown): unknown {
  if (key === 'cpus') return undefined
  return typeof value === 'function' || value instanceof RegExp ? String(value) : value
}

const textsByKey = (config: object, prefix = ''): Record<string, string> =>
  Object.fromEntries(
    Object.entries(config).flatMap(([key, value]: [string, unknown]) => {
      if (key === 'experimental') return Object.entries(textsByKey(Object(value), `${key}.`))
      const text = NOT_FOR_PAGES.test(key) ? undefined : JSON.stringify(asText(key, value), asText)
      return text === undefined ? [] : [[prefix + key, text]]
    }),
  )

function checkSources(sources: unknown): unknown {
  const problems = findProblems({ version: 1, markets: {}, tenants: {}, sources }).filter(
    ({ path }) => path[0] === 'sources',
  )
  if (problems.length > 0) throw configError(problems, "withMultitenant's second argument")
  return sources
}

export async function toSettings(
  root: string,
  config: NextConfig,
  options: MultitenantOptions,
  isExport: boolean,
): Promise<Settings> {
  const { links = 'warn', afterSite, ...forPages } = options
  if (afterSite !== undefined && typeof afterSite !== 'function')
    throw invalidArgument('withMultitenant\'s "afterSite" must be a function.')
  if (!['warn', 'error', 'off'].includes(links))
    throw invalidArgument(
      `withMultitenant's "links" is ${JSON.stringify(links)}. Use 'warn', 'error' or 'off'.`,
    )
  environment[SOURCES_VARIABLE] = JSON.stringify(checkSources(options.sources ?? {}))
  const rules = await rulesIn(config)
  const deploymentId = config.deploymentId || environment.NEXT_DEPLOYMENT_ID || ''
  return {
    root,
    outDir: outputFolder(root, config),
    compilerRoot: compilerRootIn(root, config),
    registry: registryOfSites(root),
    isExport,
    basePath: config.basePath ?? '',
    trailingSlash: config.trailingSlash ?? false,
    inputs: options.inputs ?? {},
    links,
    afterSite,
    images: options.optimizeImages && isExport ? imageSizesOf(config) : undefined,
    rules,
    configText: {
      whole: JSON.stringify([config, options, rules, deploymentId], asText),
      forPages: textsByKey({ ...config, ...forPages }),
    },
    deploymentId,
    ownBuildId: async () => (await config.generateBuildId?.()) ?? undefined,
    externalPackages: config.serverExternalPackages ?? [],
  }
}

/** Takes in what a plugin outside the wrapper has made of the config. */
export async function addFinalConfig(settings: Settings, final: NextConfig): Promise<void> {
  // The wrapper itself turns the type check on and off.
  const { typescript: _typescript, ...config } = final
  const rules = await rulesIn(config)
  settings.rules = {
    redirects: [...settings.rules.redirects, ...rules.redirects],
    headers: [...settings.rules.headers, ...rules.headers],
  }
  settings.compilerRoot = compilerRootIn(settings.root, config) ?? settings.compilerRoot
  settings.deploymentId = config.deploymentId || settings.deploymentId
  settings.configText.whole += JSON.stringify([config, rules], asText)
  const { forPages } = settings.configText
  for (const [key, text] of Object.entries(textsByKey(config)))
    forPages[key] = (forPages[key] ?? '') + text
  if (config.deploymentId) forPages.deploymentId = config.deploymentId
}
