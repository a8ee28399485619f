import { appFolder, listAppFiles, segmentsOf } from '../checks/app-files.js'
import { listObstacles } from '../checks/obstacles.js'
import { listFolder } from '../disk/files.js'
import { packageJson } from '../package-info.js'
import { tenantKey } from './package-file.js'
import { SCHEMA_PATH, type Plan } from './plan.js'
import { INSTALL, wrapConfig } from './steps.js'

const NEXT_CONFIG = `import { withMultitenant } from '${packageJson.name}/next'

export default withMultitenant({})
`

/** Whether the folder has routes that aren't the reference site's. */
export function hasOwnRoutes(): boolean {
  const isRoutes = (folder: string): boolean => listFolder(folder).length > 0
  const files = listAppFiles('.')
  return (
    files.some(({ folders }) => folders[0] !== '[tenant]') ||
    (files.length === 0 && ['pages', 'src/pages'].some(isRoutes))
  )
}

/** From the names in a folder of translations, with English first. */
function guessLocales(): string[] {
  const folders = ['', 'src/', 'public/'].flatMap((top) =>
    ['messages', 'locales', 'dictionaries', 'translations'].map((name) => top + name),
  )
  const codes = folders
    .flatMap(listFolder)
    .flatMap(
      ({ name }) => /^([a-z]{2}(?:-[A-Z][a-z]{3})?(?:-[A-Z]{2})?)(?:\.\w+)?$/.exec(name)?.[1] ?? [],
    )
    .sort((a, b) => Number(b.startsWith('en')) - Number(a.startsWith('en')))
  return codes.length > 0 ? [...new Set(codes)] : ['en']
}

function firstConfig(hasPrefixes: boolean): string {
  const key = tenantKey()
  const locales = guessLocales()
  const domains = { production: { 'www.example.com': key }, local: { localhost: key } }
  const config = {
    $schema: SCHEMA_PATH,
    version: 1,
    markets: { main: { currency: 'USD', locale: locales[0], locales, timezone: 'UTC' } },
    tenants: {
      [key]: { market: 'main', localePrefix: hasPrefixes ? 'always' : 'as-needed', domains },
    },
  }
  return `${JSON.stringify(config, null, 2)}\n`
}

/** Only what an existing app needs to have tenants. */
export function bare(): Plan {
  const app = appFolder('.')
  const pages = listAppFiles('.').filter(({ role }) => role === 'page')
  const firsts = pages.map((page) => segmentsOf(page)[0] ?? '')
  const locale = firsts.find((name) => /^\[(locale|lang|lng|language)\]$/.test(name))
  const move = locale
    ? `Move ${app}/${locale} to ${app}/[tenant]/[locale]${locale === '[locale]' ? '' : `, and rename its param to "locale"`}.`
    : `Move the root layout and the pages into ${app}/[tenant]/[locale].`
  const routeSteps = [
    move,
    `In each page and Route Handler there, export generateStaticParams = staticParams(…) from '${packageJson.name}/next'. Remove it from layouts.`,
    "Use params.tenant to choose each site's content.",
  ]
  return {
    scripts: { preview: 'multitenant preview' },
    dependencies: [],
    devDependencies: [],
    files: [
      { name: 'tenants.config.json', content: firstConfig(locale !== undefined) },
      { name: 'next.config.mjs', content: NEXT_CONFIG },
    ],
    steps: (kept) => [
      ...wrapConfig(kept),
      ...(kept.includes('tenants.config.json')
        ? []
        : ['In tenants.config.json, check the locales, and set the production domain.']),
      ...(firsts.includes('[tenant]') ? [] : routeSteps),
      ...listObstacles('.'),
      INSTALL,
    ],
  }
}
