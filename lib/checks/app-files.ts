import { listFolder, readIfPossible } from '../disk/files.js'
import { fs, path } from '../disk/node.js'

/** A source file, by its path from the project. */
export interface SourceFile {
  name: string
  text: string
  /** Without block comments, template literals and Markdown's fences, where an example may look like an export. */
  code: string
}

export interface AppFile extends SourceFile {
  /** Its name without the ending, such as `page`. */
  role: string
  /** Its folders below `app/`. */
  folders: string[]
}

const DEFAULT_ENDINGS = ['tsx', 'ts', 'jsx', 'js']
const ROLES =
  /^(page|layout|route|sitemap|robots|manifest|(icon|apple-icon|opengraph-image|twitter-image)\d?)$/
const FENCED = /^[ \t]*(`{3,}|~{3,})[^]*?^[ \t]*\1[`~]*[ \t]*\r?$/gm

export function readSource(root: string, name: string): SourceFile {
  const text = readIfPossible(path.join(root, name))?.toString() ?? ''
  const unfenced = /\.mdx?$/.test(name) ? text.replace(FENCED, '') : text
  return { name, text, code: unfenced.replace(/\/\*[^]*?\*\/|`(?:[^`\\]|\\[^])*`/g, '') }
}

export function appFolder(root: string): string {
  return fs.existsSync(path.join(root, 'app')) ? 'app' : 'src/app'
}

/** The files that make the App Router's routes. */
export function listAppFiles(root: string, endings = DEFAULT_ENDINGS): AppFile[] {
  const top = appFolder(root)
  function below(folders: string[]): AppFile[] {
    return listFolder(path.join(root, top, ...folders)).flatMap((entry) => {
      if (entry.isDirectory())
        return /^(_|node_modules$)/.test(entry.name) ? [] : below([...folders, entry.name])
      const [, role = '', ending = ''] = /^([^.]*)\.(.*)$/.exec(entry.name) ?? []
      if (!ROLES.test(role) || !endings.includes(ending)) return []
      return { ...readSource(root, [top, ...folders, entry.name].join('/')), role, folders }
    })
  }
  return below([])
}

/** The folders that are a part of its URL. */
export const segmentsOf = ({ folders }: AppFile): string[] =>
  folders.filter((folder) => !/^\(.*\)$|^@/.test(folder))

/** All of the project's own scripts. */
export function listSources(root: string, folder = ''): SourceFile[] {
  return listFolder(path.join(root, folder)).flatMap((entry) => {
    if (/^(\.|node_modules$)/.test(entry.name) || /^(out|public|dist)$/.test(folder + entry.name))
      return []
    if (entry.isDirectory()) return listSources(root, `${folder}${entry.name}/`)
    return /(?<!\.(test|spec|d))\.[jt]sx?$/.test(entry.name)
      ? readSource(root, folder + entry.name)
      : []
  })
}
