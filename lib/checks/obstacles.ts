import { listFiles, readIfPossible } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { MultitenantError } from '../errors.js'
import { appFolder, listAppFiles, listSources, segmentsOf, type AppFile } from './app-files.js'

// Finds what a static site can't do by reading the sources, so that one build reports all of it.
// Reading can be fooled, so whatever might be fine is taken to be: the build itself then finds out.

/** A file, what it does, and the way out. */
type Obstacle = [file: string, advice: string]

export interface ConfigFacts {
  cacheComponents?: boolean
  i18n?: unknown
  pageExtensions?: string[]
}

const SERVER_ACTIONS = 'It has Server Actions. Send the form to an API from the browser.'
const ONLY_FOR_404 =
  'If it only calls notFound(), remove it: hosts show the 404 page by themselves.'
const FORCE_STATIC = "Add: export const dynamic = 'force-static'"

const mayExport = ({ text }: AppFile, names: string): boolean =>
  new RegExp(`\\b(${names})\\b|export\\s*\\*`).test(text.replace(/^[ \t]*\/\/.*/gm, ''))

const setTo = ({ code }: AppFile, name: string, value: string): boolean =>
  new RegExp(`^[ \\t]*export const ${name}\\b[^=\\n]*=\\s*${value}`, 'm').test(code)

/** Next finds these three only at the top of `app/`, or gives them no params. */
function inTenantFolder(root: string, file: AppFile): string | undefined {
  const [first, ...rest] = segmentsOf(file)
  if (first !== '[tenant]' || !/^\s*export\s+(default\b|\{.*\bdefault\b)/m.test(file.code))
    return undefined
  if (file.role === 'sitemap')
    return mayExport(file, 'generateStaticParams')
      ? undefined
      : "Next doesn't tell it which tenant it is for. Use tenantSitemap in [tenant]/sitemap.xml/route.ts."
  const [handler, advice] =
    {
      robots: ['robots.txt', 'Use tenantRobots in [tenant]/robots.txt/route.ts.'],
      manifest: [
        'manifest.webmanifest',
        'Return it from [tenant]/manifest.webmanifest/route.ts, with staticParams, and name that URL in the metadata.',
      ],
    }[file.role] ?? []
  const isHelper = (): boolean =>
    rest.some((each) => each !== '[locale]') ||
    fs.existsSync(path.join(root, file.name, '..', handler!))
  return handler && !isHelper() ? `Next ignores it there. ${advice}` : undefined
}

const FORCE_DYNAMIC = `['"]force-dynamic`

const isAbove = (layout: AppFile, { folders }: AppFile): boolean =>
  layout.folders.every((folder, index) => folder === folders[index])

/** A file further down can overrule it. */
function forcesDynamic(layout: AppFile, files: AppFile[]): boolean {
  if (!setTo(layout, 'dynamic', FORCE_DYNAMIC)) return false
  const below = files.filter((file) => file !== layout && isAbove(layout, file))
  return (
    below.some(({ role }) => role === 'page') &&
    !below.some(
      (file) => /^(page|layout)$/.test(file.role) && mayExport(file, 'dynamic(?=\\s*[=:])'),
    )
  )
}

/** `[{ lang: 'en' }]`, or `langs.map((lang) => ({ lang }))`. */
const ONE_KEY =
  /\[(\s*\{\s*\w+:\s*['"][\w-]+['"],?\s*\},?)+\s*\]|[\w.]+\.map\(\s*\(?\w+\)?\s*=>\s*\(\{\s*\w+(:\s*[\w.]+)?,?\s*\}\)\s*\)/
const RETURNING = /(=\s*(async\s*)?)?\(\)[^{[=]*(=>\s*|(=>\s*)?\{\s*return\s+)/
/** A list that is seen to give one param in each item, or only the tenant and locale. */
const ONE_PARAM = new RegExp(
  `generateStaticParams[^=({]*(=\\s*staticParams\\(\\)|${RETURNING.source}(${ONE_KEY.source}))\\s*([;}]|$|\\n(?!\\s*\\.))`,
)

/** A layout's list can also give the params of the folders below it. */
function mayListFor(lister: AppFile, { folders }: AppFile): boolean {
  const code = lister.code.replace(/^[ \t]*\/\/.*/gm, '')
  const below = folders
    .slice(lister.folders.length)
    .flatMap((name) => /\w+(?=\]+$)/.exec(name) ?? [])
  const mayGive = (name: string): boolean =>
    /^(tenant|locale)$/.test(name) || new RegExp(`\\b${name}\\b`).test(code)
  return !ONE_PARAM.test(code) || below.every(mayGive)
}

function inRoute(
  file: AppFile,
  files: AppFile[],
  { cacheComponents }: ConfigFacts,
): string | undefined {
  const { role, folders, code } = file
  if (/^(robots|manifest)$/.test(role) && folders.length > 0) return undefined
  if (role === 'layout' && !forcesDynamic(file, files)) return undefined
  if (folders.some((folder) => /^\(\.{1,3}\)/.test(folder)))
    return 'It intercepts a route, which takes a server. Make it an ordinary page.'
  if (setTo(file, 'dynamic', FORCE_DYNAMIC))
    return "It is 'force-dynamic'. Remove that, and load what differs by visitor in the browser."
  const isGet =
    role === 'route'
      ? /^\s*export\s+(((async\s+)?function|const)\s+GET\b|(const\s*)?\{[^}]*\bGET\s*[,}])/m.test(
          code,
        )
      : role !== 'page' && /^\s*export\s+default\b/m.test(code)
  if (
    isGet &&
    !mayExport(
      file,
      'force-static|dynamic(?=\\s*[=:,}])|revalidate|generate(StaticParams|Sitemaps|ImageMetadata)',
    )
  ) {
    if (/\bdraftMode\b/.test(code))
      return 'It switches draft mode, which takes a server. Remove it, and build a second site from the preview API for editors.'
    if (!cacheComponents && !folders.some((folder) => folder.startsWith('[')))
      return `It is not static. If it reads nothing from the request: ${FORCE_STATIC.replace('Add', 'add')}. Otherwise move it to a server.`
  }
  const above =
    role === 'page' ? files.filter((each) => each.role === 'layout' && isAbove(each, file)) : []
  const isListed = [file, ...above].some(
    (each) =>
      mayExport(each, 'generate(StaticParams|Sitemaps|ImageMetadata)') && mayListFor(each, file),
  )
  const isSlot = folders.some((folder) => folder.startsWith('@'))
  if (
    (isGet || role === 'page') &&
    !isSlot &&
    !isListed &&
    folders.some((folder) => folder.startsWith('['))
  ) {
    const helper = segmentsOf(file)[0] === '[tenant]' ? ', made with staticParams' : ''
    const rest =
      isGet && !cacheComponents
        ? ` ${FORCE_STATIC}.`
        : /\[\.{3}/.test(file.name)
          ? ` ${ONLY_FOR_404}`
          : ''
    return `It has params, but doesn't list its pages. Export generateStaticParams${helper}.${rest}`
  }
  return undefined
}

/** What fails a build for certain. */
function certain(root: string, config: ConfigFacts): Obstacle[] {
  const files = listAppFiles(root, config.pageExtensions)
  const i18n = 'i18n takes a server. Remove it, and put the routes under a [locale] folder.'
  return [
    ...(config.i18n ? [['The Next config', i18n] satisfies Obstacle] : []),
    ...files.flatMap((file): Obstacle[] => {
      const advice = inTenantFolder(root, file) ?? inRoute(file, files, config)
      return advice ? [[file.name, advice]] : []
    }),
  ]
}

function middleware(root: string): Obstacle[] {
  const folder = appFolder(root).replace(/app$/, '')
  return ['middleware.ts', 'middleware.js', 'proxy.ts', 'proxy.js']
    .filter((name) => fs.existsSync(path.join(root, folder + name)))
    .map((name) => [
      folder + name,
      'Middleware never runs in a static site. Remove it: locale prefixes come from the routes, redirects() and headers() go to the host, and access control belongs there too.',
    ])
}

/** What fails a build if a page comes to run it. */
function likely(root: string): Obstacle[] {
  return listSources(root).flatMap(({ name, code }): Obstacle[] => {
    if (/^\s*['"]use server['"]/m.test(code)) return [[name, SERVER_ACTIONS]]
    const calls = /from ['"]next\/headers/.test(code)
      ? new Set(code.match(/\b(headers|cookies|draftMode)(?=\(\))/g))
      : []
    return [...calls].map((call) => [
      name,
      call === 'draftMode'
        ? 'It calls draftMode(), but draft mode is always off in a static site.'
        : `It calls ${call}(), but a static page has no request. Take the tenant and locale from params, and read the rest in the browser.`,
    ])
  })
}

function report(root: string, found: Obstacle[]): MultitenantError {
  const named = new Set(found.map(([file]) => file))
  const others = [...middleware(root), ...likely(root)].filter(
    ([file, advice]) => !named.has(file) || /^It calls (headers|cookies)/.test(advice),
  )
  const lines = [...found, ...others].map(([file, advice]) => `  ${file}\n    ${advice}`)
  return new MultitenantError(
    'MULTITENANT_ROUTE_FAILED',
    `withMultitenant builds static files, and these parts of the app can't be:\n${lines.join('\n')}\nTo keep a server instead, write withMultitenant(config, { server: true }).`,
  )
}

/** Throws, with all that was found, if the app can't be exported. Otherwise returns warnings. */
export function checkExportable(root: string, config: ConfigFacts): string[] {
  const found = certain(root, config)
  if (found.length > 0) throw report(root, found)
  return middleware(root).map(([file, advice]) => `${file}: ${advice}`)
}

/** After the compiler, which knows whether a route has any. */
export function checkServerActions(root: string, distDir: string): void {
  const manifest = readIfPossible(
    path.resolve(root, distDir, 'server/server-reference-manifest.json'),
  )
  const { node = {}, edge = {} } = JSON.parse(manifest?.toString() ?? '{}') as Record<
    string,
    Record<string, { filename?: string }>
  >
  const all = Object.entries({ ...node, ...edge })
  const chunks = path.resolve(root, distDir, 'static')
  const scripts = (all.length > 0 ? listFiles(chunks) : [])
    .filter((name) => name.endsWith('.js'))
    .map((name) => fs.readFileSync(path.join(chunks, name)))
  const found = all.flatMap(([id, { filename = 'A route' }]): Obstacle[] => {
    // An ID's first bit is set for a cached function.
    if (/^[0-7]/.test(id)) return [[filename, SERVER_ACTIONS]]
    return scripts.some((script) => script.includes(id))
      ? [
          [
            filename,
            'A client component imports its cached function, and would call a server. Call it in a server component, and pass the result.',
          ],
        ]
      : []
  })
  if (found.length > 0) throw report(root, [...new Map(found)])
}

/** Each as one line, whether or not it is certain to fail a build. */
export function listObstacles(root: string): string[] {
  return [...certain(root, {}), ...middleware(root), ...likely(root)].map(
    ([file, advice]) => `${file}: ${advice}`,
  )
}

/** A route that turned out to read the request, as it was rendered. */
export interface RequestUse {
  id: string
  /** Its file below `app/`, without the ending. */
  page: string
  what: string
}

const pageOf = ({ folders, role }: AppFile): string => ['', ...folders, role].join('/')

/** One page of each route that may well read the request. Rendered first, it fails a build early. */
export function suspectsAmong<Page>(
  root: string,
  pages: Page[],
  fileOf: (page: Page) => string,
): Page[] {
  const isSuspect = ({ code }: AppFile): boolean =>
    /\bsearchParams\b|next\/headers/.test(code) && !/^\s*['"]use client/m.test(code)
  const files = new Set(pages.length > 0 ? listAppFiles(root).filter(isSuspect).map(pageOf) : [])
  return files.size > 0 ? pages.filter((page) => files.delete(fileOf(page))) : []
}

export function requestUseError(root: string, uses: RequestUse[]): MultitenantError {
  const files = listAppFiles(root)
  return report(
    root,
    uses.map(({ id, page, what }) => [
      files.find((file) => pageOf(file) === page)?.name ?? appFolder(root) + page,
      `${id} can't be static, because it used ${what}. Use params, or read that in the browser.` +
        (what.includes('headers()') && fs.existsSync(path.join(root, 'node_modules/next-intl'))
          ? ' With next-intl, call setRequestLocale in each page and layout.'
          : ''),
    ]),
  )
}
