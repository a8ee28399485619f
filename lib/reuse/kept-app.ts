import { warnOnce } from '../cache/journal.js'
import { homeFolder } from '../cache/layout.js'
import { warnUnwritable, type Store } from '../cache/store.js'
import { discard, inFolder, listFiles, listFolder, remove } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { Stamps } from '../disk/stamps.js'
import { secretVariables } from '../http/secrets.js'
import { environment } from '../process-state.js'
import type { ExportJob } from '../render/next-internals/export.js'
import type { Inquiry } from '../render/next-internals/lists.js'
import type { NextVariables } from '../render/worker-process.js'
import { Packs } from './packs.js'
import type { Blob, Code, SiteState } from './state.js'

/** What one `next build` learnt, which a later build of the same sources needs to do without it. */
export interface AppRecord<Statics = unknown> {
  /** What `SiteState.sources.workspace` was. */
  workspace: string
  /** All of it. Absent in an app that an earlier release kept. */
  sources?: SiteState['sources']
  code: Code
  job: ExportJob
  inquiries: Inquiry[]
  statics: Statics
}

/** The compiled app as it is kept. It is scratch: without it, `next build` runs. */
export interface KeptApp<Statics = unknown> extends AppRecord<Statics> {
  variables: NextVariables
  /** By their names in `.next`. */
  files: Record<string, Blob>
  links: Record<string, string>
  /** Set if the compiled code names the project's path, and so runs only there. */
  root?: string
}

const folderIn = (root: string): string => path.join(homeFolder(root), 'app')
export const keptAppFile = (root: string): string => path.join(folderIn(root), 'app.json')

const ROOT = '<the project>'
const inJson = (text: string): string => JSON.stringify(text).slice(1, -1)

/** Next's notes for a server or a host. One has the whole config, with any secret in it. */
const NOT_NEEDED = /\.nft\.json$|^(required-server-files|export-|images-|trace)/
const NEXTS_VARIABLE =
  /^(TURBOPACK|NEXT_(RUNTIME|DEPLOYMENT_ID|RSPACK)|__NEXT_(?!PROCESSED_ENV|PRIVATE).*)$/

function compiledFiles(distDir: string): string[] {
  const top = listFolder(distDir).filter(
    (entry) => entry.isFile() && /\.json$|^BUILD_ID$/.test(entry.name),
  )
  return [
    ...top.map(({ name }) => name),
    ...listFiles(path.join(distDir, 'server'), 'server/'),
  ].filter((name) => !NOT_NEEDED.test(name))
}

export function readKeptApp<Statics>(root: string): KeptApp<Statics> | undefined {
  const { text } = readSealed<{ text: string }>(keptAppFile(root)) ?? {}
  return text === undefined
    ? undefined
    : (JSON.parse(text.replaceAll(ROOT, () => inJson(root))) as KeptApp<Statics>)
}

function writeKeptApp(root: string, app: KeptApp): void {
  const { root: fixed, ...movable } = app
  const text = JSON.stringify(movable)
    .replaceAll(`"${inJson(root)}"`, `"${ROOT}"`)
    .replaceAll(`"${inJson(root + path.sep)}`, `"${ROOT}${inJson(path.sep)}`)
  writeSealed(keptAppFile(root), {
    text: `${text.slice(0, -1)},"root":${JSON.stringify(fixed ?? null)}}`,
  })
}

export function dropKeptApp(root: string): void {
  discard(folderIn(root))
}

/** Keeps the app that Next has just compiled, unless it holds a secret. */
export function keepApp(store: Store, record: AppRecord): void {
  const { root } = store.run
  const distDir = path.join(root, '.next')
  const earlier = new Map(
    Object.values(readKeptApp(root)?.files ?? {}).map((blob) => [blob[0], blob]),
  )
  const packs = new Packs(store, folderIn(root))
  const stamps = new Stamps(path.join(folderIn(root), 'stamps.json'))
  const withPassword = Object.entries(environment).filter(
    ([, value = '']) => URL.parse(value)?.password,
  ) as [string, string][]
  // The config's `env` is compiled in, and may hold secrets that the code never uses.
  const app: KeptApp = {
    ...(JSON.parse(
      JSON.stringify(record, (key, value: unknown) => (key === 'env' ? {} : value)),
    ) as AppRecord),
    variables: Object.fromEntries(
      Object.entries(environment).filter(([name]) => NEXTS_VARIABLE.test(name)),
    ),
    files: {},
    links: {},
  }
  const contents = compiledFiles(distDir).map(
    (name) => [name, fs.readFileSync(path.join(distDir, name))] as const,
  )
  const texts = [Buffer.from(JSON.stringify(app)), ...contents.map(([, bytes]) => bytes)]
  const [held] =
    [...secretVariables(), ...withPassword].find(([, secret]) =>
      texts.some((bytes) => bytes.includes(secret)),
    ) ?? []
  if (held) {
    warnOnce(
      store.runFolder,
      `The compiled app holds the value of ${held}, so it is not kept, and each edit needs the compiler. If that is a secret, keep it out of the code and the Next config. If not, rename the variable.`,
    )
    return dropKeptApp(root)
  }
  try {
    for (const [name, bytes] of contents) {
      const hash = stamps.hash(name, path.join(distDir, name))
      const known = earlier.get(hash)
      app.files[name] = known && packs.has(known) ? [...known] : packs.add(bytes, hash)
      if (name.endsWith('.js') && bytes.includes(root)) app.root = root
    }
    for (const name of listFiles(path.join(distDir, 'node_modules'), 'node_modules/'))
      app.links[name] = fs.readlinkSync(path.join(distDir, name))
    const blobs = Object.values(app.files)
    packs.compact(blobs)
    packs.flush()
    if (packs.isLasting) writeKeptApp(root, app)
    stamps.save()
    packs.close(blobs)
  } catch (error) {
    warnUnwritable(store, error)
    dropKeptApp(root)
  }
}

/** Makes `.next` hold the kept app. Returns false if that is damaged, or can't run here. */
export function restoreApp(store: Store, app: KeptApp): boolean {
  const { root } = store.run
  if (app.root && app.root !== root) return false
  const distDir = path.join(root, '.next')
  const packs = new Packs(store, folderIn(root))
  const stamps = new Stamps(path.join(folderIn(root), 'stamps.json'))
  try {
    for (const [name, blob] of Object.entries(app.files)) {
      const file = path.join(distDir, name)
      if (stamps.hash(name, file) === blob[0]) continue
      const bytes = packs.read(blob)
      if (!bytes) return false
      inFolder(path.dirname(file), () => fs.writeFileSync(file, bytes))
      stamps.record(name, file, blob[0])
    }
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
