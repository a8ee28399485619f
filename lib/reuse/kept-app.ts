import { warnOnce } from '../cache/journal.js'
import { homeFolder } from '../cache/layout.js'
import { warnUnwritable, type Store } from '../cache/store.js'
import { discard, inFolder, listFiles, listFolder, portablePath, remove } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { Stamps } from '../disk/stamps.js'
import { secretVariables } from '../http/secrets.js'
import { environment } from '../process-state.js'
import type { ExportJob } from '../render/next-internals/export.js'
import type { Inquiry } from '../render/next-internals/lists.js'
import type { NextVariables } from '../render/worker-process.js'
import type { CompilerInputs } from './compiler-inputs.js'
import { Packs } from './packs.js'
import type { Blob, Code } from './state.js'

/** What one `next build` learnt, which a later build needs to list and render pages without it. */
export interface Learnt<Statics = unknown> {
  job: ExportJob
  inquiries: Inquiry[]
  statics: Statics
}

export interface KeptParts<Statics = unknown> extends Learnt<Statics> {
  variables: NextVariables
  /** By their names in `.next`. */
  files: Record<string, Blob>
  links: Record<string, string>
  /** The hash of the project's path, if the compiled code names that, and so runs only there. */
  place?: string
}

/** The last compile. It is scratch: without it, `next build` runs. */
export interface KeptApp<Statics = unknown> {
  code: Code
  /** Absent if they can't be known, and in an earlier release's record. */
  inputs?: CompilerInputs
  buildId?: string
  /** Short hashes of the app's files, to name the ones that the next compile finds changed. */
  sources?: Record<string, string>
  parts?: KeptParts<Statics>
  /** Why there are no parts. */
  lack?: string
}

const folderIn = (root: string): string => path.join(homeFolder(root), 'app')
export const keptAppFile = (root: string): string => path.join(folderIn(root), 'app.json')

const ROOT = '<the project>'
const inJson = (text: string): string => JSON.stringify(text).slice(1, -1)

/** A compiler writes a Windows path with escaped backslashes or with slashes, and any path as a URL. */
export function namesFolder(code: Buffer, folder: string): boolean {
  const slashed = folder.replaceAll('\\', '/')
  const spellings = [folder, inJson(folder), inJson(inJson(folder)), slashed, encodeURI(slashed)]
  return [...new Set(spellings)].some((spelling) => code.includes(spelling))
}

/** Next's notes for a server or a host. One has the whole config, with any secret in it. */
const NOT_NEEDED = /\.nft\.json$|^(required-server-files|export-detail|images-|trace)/
/** In `.next/server/app`: the pages' own files, which the compiler never writes. */
export const PAGE_LINK = /\.(html|body|links)$/
const NEXTS_VARIABLE =
  /^(TURBOPACK|NEXT_(RUNTIME|DEPLOYMENT_ID|RSPACK)|__NEXT_(?!PROCESSED_ENV|PRIVATE).*)$/

function compiledFiles(distDir: string): string[] {
  const top = listFolder(distDir).filter(
    (entry) => entry.isFile() && /\.json$|^BUILD_ID$/.test(entry.name),
  )
  return [
    ...top.map(({ name }) => name),
    ...['server', 'static'].flatMap((name) => listFiles(path.join(distDir, name), `${name}/`)),
  ].filter(
    (name) => !NOT_NEEDED.test(name) && !(name.startsWith('server/app/') && PAGE_LINK.test(name)),
  )
}

export function readKeptApp<Statics>(root: string): KeptApp<Statics> | undefined {
  const { text } = readSealed<{ text: string }>(keptAppFile(root)) ?? {}
  return text === undefined
    ? undefined
    : (JSON.parse(text.replaceAll(ROOT, () => inJson(root))) as KeptApp<Statics>)
}

function writeKeptApp(root: string, app: KeptApp): void {
  const text = JSON.stringify(app)
    .replaceAll(`"${inJson(root)}"`, `"${ROOT}"`)
    .replaceAll(`"${inJson(root + path.sep)}`, `"${ROOT}${inJson(path.sep)}`)
  writeSealed(keptAppFile(root), { text })
}

function secretIn(texts: Buffer[]): string | undefined {
  const withPassword = Object.entries(environment).filter(
    ([, value = '']) => URL.parse(value)?.password,
  ) as [string, string][]
  return [...secretVariables(), ...withPassword].find(([, secret]) =>
    texts.some((bytes) => bytes.includes(secret)),
  )?.[0]
}

/** Adds the compiled files to the packs. A text says why they can't be kept. */
function toParts(store: Store, packs: Packs, learnt: Learnt): KeptParts | string {
  const { root } = store.run
  const distDir = path.join(root, '.next')
  // The config's `env` is compiled in, and may hold secrets that the code never uses.
  const parts: KeptParts = {
    ...(JSON.parse(
      JSON.stringify(learnt, (key, value: unknown) => (key === 'env' ? {} : value)),
    ) as Learnt),
    variables: Object.fromEntries(
      Object.entries(environment).filter(([name]) => NEXTS_VARIABLE.test(name)),
    ),
    files: {},
    links: {},
  }
  const contents = compiledFiles(distDir).map(
    (name) => [name, fs.readFileSync(path.join(distDir, name))] as const,
  )
  const held = secretIn([Buffer.from(JSON.stringify(parts)), ...contents.map(([, bytes]) => bytes)])
  if (held) {
    warnOnce(
      store.runFolder,
      `The compiled app holds the value of ${held}, so it is not kept, and each edit needs the compiler. If that is a secret, keep it out of the code and the Next config. If not, rename the variable.`,
    )
    return 'the compiled app holds a secret'
  }
  const earlier = new Map(
    Object.values(readKeptApp(root)?.parts?.files ?? {}).map((blob) => [blob[0], blob]),
  )
  const stamps = new Stamps(path.join(folderIn(root), 'stamps.json'))
  for (const [name, bytes] of contents) {
    const hash = stamps.hash(name, path.join(distDir, name))
    const known = earlier.get(hash)
    parts.files[name] = known && packs.has(known) ? [...known] : packs.add(bytes, hash)
    if (name.endsWith('.js') && namesFolder(bytes, root)) parts.place = digest(root)
  }
  for (const name of listFiles(path.join(distDir, 'node_modules'), 'node_modules/'))
    parts.links[name] = targetOf(path.join(distDir, name))
  stamps.save()
  return parts
}

/** From the link's folder. On Windows a link holds a whole path, which another checkout must not follow. */
function targetOf(link: string): string {
  const folder = path.dirname(link)
  return portablePath(folder, path.resolve(folder, fs.readlinkSync(link)))
}

export const UNWRITABLE = "the cache can't be written"

/** Keeps the compile that Next has just made. Returns why it can't be run again, if that is so. */
export function keepApp(store: Store, app: KeptApp, learnt: Learnt | string): string | undefined {
  const { root } = store.run
  const packs = new Packs(store, folderIn(root))
  try {
    const found = typeof learnt === 'string' ? learnt : toParts(store, packs, learnt)
    const [parts, lack] = typeof found === 'string' ? [undefined, found] : [found]
    const blobs = Object.values(parts?.files ?? {})
    packs.compact(blobs)
    packs.flush()
    if (packs.isLasting) writeKeptApp(root, { ...app, parts, lack })
    packs.close(blobs)
    if (packs.isLasting) return lack
  } catch (error) {
    warnUnwritable(store, error)
  }
  discard(folderIn(root))
  return UNWRITABLE
}

/** Makes `.next` hold the kept app. Returns false if that is damaged, or can't run here. */
export function restoreApp(store: Store, app: KeptParts): boolean {
  const { root } = store.run
  if (app.place && app.place !== digest(root)) return false
  const distDir = path.join(root, '.next')
  const packs = new Packs(store, folderIn(root))
  const stamps = new Stamps(path.join(folderIn(root), 'stamps.json'))
  try {
    for (const [name, blob] of Object.entries(app.files)) {
      const file = path.join(distDir, name)
      // A build has since added the pages to that one.
      if (name === 'prerender-manifest.json' && fs.existsSync(file)) continue
      if (stamps.hash(name, file) === blob[0]) continue
      const bytes = packs.read(blob)
      if (!bytes) return false
      inFolder(path.dirname(file), () => fs.writeFileSync(file, bytes))
      stamps.record(name, file, blob[0])
    }
    for (const name of listFiles(path.join(distDir, 'static'), 'static/'))
      if (!app.files[name]) remove(path.join(distDir, name))
    for (const [name, target] of Object.entries(app.links)) {
      const link = path.join(distDir, name)
      remove(link)
      inFolder(path.dirname(link), () => fs.symlinkSync(target, link, 'junction'))
    }
    stamps.save()
    return true
  } catch {
    return false
  } finally {
    packs.close()
  }
}
