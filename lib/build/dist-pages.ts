import { discard, inFolder, listFiles, readIfPossible, remove } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { rename } from '../disk/rename.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { codeOf } from '../errors.js'
import { PAGE_LINK } from '../reuse/kept-app.js'
import { readSiteState, type Code, type SiteState } from '../reuse/state.js'
import { siteFolder } from '../site/output.js'
import type { Settings } from '../site/settings.js'

// Next sees only a few of the pages, and writes none. Tools that run after a build look for them
// in its prerender manifest and in `.next/server/app`, so this puts them there, as links to `out/`.

/** `file` is its place in `out/`. */
type Page = [id: string, route: string, status: number, file: string, isHandler: 0 | 1]

/** What `.next` has been told. It lies among the links, and moves with them. */
interface Told {
  /** The compiled app that is there. */
  app: string
  outDir: string
  pages: Record<string, Page[]>
}

const appFolder = (root: string): string => path.join(root, '.next', 'server', 'app')
const toldFile = (root: string): string => path.join(appFolder(root), '.links')
const manifestFile = (root: string): string => path.join(root, '.next', 'prerender-manifest.json')
const asideIn = (runFolder: string): string => path.join(runFolder, 'links')

export const nameOfApp = (code: Code): string => digest(JSON.stringify(code))

/** Whether `.next` is as a build of this app left it. */
export const holdsApp = (root: string, app: string): boolean =>
  readSealed<Told>(toldFile(root))?.app === app && fs.existsSync(manifestFile(root))

/** For a `.next` that another app has left. */
export const forgetPages = (root: string): void => discard(manifestFile(root))

/** Before Next empties `.next`. Removing and making thousands of links would slow every edit. */
export function setLinksAside(root: string, runFolder: string): void {
  try {
    if (fs.existsSync(toldFile(root))) rename(appFolder(root), asideIn(runFolder))
  } catch {
    // They are made again.
  }
}

/** The newly compiled files are fewer than the links, so it is they that move. */
export function takeLinksBack(root: string, runFolder: string): void {
  const [app, aside] = [appFolder(root), asideIn(runFolder)]
  if (!fs.existsSync(aside)) return
  for (const name of listFiles(aside)) if (!PAGE_LINK.test(name)) remove(path.join(aside, name))
  for (const name of listFiles(app).filter((each) => !PAGE_LINK.test(each))) {
    const to = path.join(aside, name)
    inFolder(path.dirname(to), () => rename(path.join(app, name), to))
  }
  remove(app)
  rename(aside, app)
}

function pagesOf({ site, pages, code }: SiteState): Page[] {
  const folder = siteFolder('', site.tenant)
  return Object.entries(pages).flatMap(([id, { route, status, files, isHandler, isHidden }]) => {
    const [file] = isHidden ? [] : Object.keys(files)
    const place = file === undefined ? '' : folder ? `${folder}/${file}` : file
    return route in code.routes ? [[id, route, status, place, isHandler ? 1 : 0]] : []
  })
}

const exportedPath = (id: string): string => id.replace(/[#?]/g, encodeURIComponent)
const stemOf = (id: string): string => exportedPath(id).replace(/^\/$|^(?=\/index(\/|$))/, '/index')

function linksOf(told: Told | undefined): Map<string, string> {
  const links = new Map<string, string>()
  for (const pages of Object.values(told?.pages ?? {}))
    for (const [id, , , file, isHandler] of pages)
      if (file) links.set(stemOf(id) + (isHandler ? '.body' : '.html'), `${told!.outDir}/${file}`)
  return links
}

/** Returns false where there can be no links, and the files were copied. */
function updateLinks(root: string, earlier: Told | undefined, told: Told): boolean {
  const app = appFolder(root)
  const [had, wanted] = [linksOf(earlier), linksOf(told)]
  const present = earlier ? had.keys() : listFiles(app, '/').filter((name) => PAGE_LINK.test(name))
  for (const name of present)
    if (!had.has(name) || had.get(name) !== wanted.get(name)) discard(app + name)
  let canLink = true
  for (const [name, target] of wanted) {
    if (had.get(name) === target) continue
    const link = path.normalize(app + name)
    const up = '../'.repeat(name.split('/').length + 1)
    try {
      inFolder(path.dirname(link), () =>
        canLink
          ? fs.symlinkSync(path.isAbsolute(target) ? target : up + target, link)
          : fs.copyFileSync(path.resolve(root, target), link),
      )
    } catch (error) {
      // A slug can be a name that the compiled code has taken, or too long with its ending.
      if (!/EPERM|ENOTSUP|ENOSYS/.test(codeOf(error) ?? '')) continue
      canLink = false
      fs.copyFileSync(path.resolve(root, target), link)
    }
  }
  return canLink
}

function writeManifest(root: string, told: Told): void {
  type Routes = Record<string, { dataRoute: string | null }>
  const manifest = JSON.parse(readIfPossible(manifestFile(root))?.toString() ?? '{}') as {
    routes?: Routes
  }
  const routes: Record<string, object> = Object.fromEntries(
    Object.entries(manifest.routes ?? {}).filter(([, each]) => each.dataRoute?.endsWith('.json')),
  )
  for (const pages of Object.values(told.pages))
    for (const [id, srcRoute, status, , isHandler] of pages)
      routes[exportedPath(id)] = {
        initialStatus: status === 200 ? undefined : status,
        initialRevalidateSeconds: false,
        srcRoute,
        dataRoute: isHandler ? null : `${stemOf(id)}.rsc`,
      }
  fs.writeFileSync(manifestFile(root), JSON.stringify({ ...manifest, routes }))
}

interface Outcome {
  tenants: string[]
  /** The states that the build has opened. The other sites are as they were. */
  states: SiteState[]
  app: string
  /** Next has just written its manifest. */
  isNew: boolean
}

export function listInDist({ root, outDir }: Settings, outcome: Outcome): void {
  const earlier = readSealed<Told>(toldFile(root))
  const opened = new Map(outcome.states.map((state) => [state.site.tenant, state]))
  const told: Told = { app: outcome.app, outDir: path.relative(root, outDir), pages: {} }
  for (const tenant of outcome.tenants) {
    const known = earlier?.app === told.app && !opened.has(tenant) && earlier.pages[tenant]
    const state = known ? undefined : (opened.get(tenant) ?? readSiteState(root, tenant))
    told.pages[tenant] = known || (state ? pagesOf(state) : [])
  }
  const isSame = JSON.stringify(told) === JSON.stringify(earlier)
  if (isSame && !outcome.isNew) return
  // A build that is killed from here on leaves nothing that the next would trust.
  remove(toldFile(root))
  writeManifest(root, told)
  if (isSame || updateLinks(root, earlier, told)) writeSealed(toldFile(root), told)
}
