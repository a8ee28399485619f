import { readIfPossible, statIfPresent } from '../disk/files.js'
import { path } from '../disk/node.js'
import { NOT_SOURCE } from './workspace.js'

// The workspace's hash leaves out what tools write, installed packages and tenants' content. The app
// may import any of those all the same, but only by naming it.

const CODE = /\.([cm]?[jt]sx?|mdx?|s?css|sass|less)$/
const CONFIG =
  /(^|[\\/])([jt]sconfig[^\\/]*\.json|package\.json|(next|postcss|tailwind)\.config\.\w+)$/
const LARGEST_CODE = 1 << 20

/** Group 2 is there if the rest of the name is computed, or a pattern. */
const IMPORTED =
  /(?:\bfrom|\bimport|\brequire|\.context|\.glob|\burl|\bURL|@(?:use|forward|source|config|plugin|reference))\s*\(?\s*(?:\/\*.*?\*\/\s*)*["'`]?([\w@~#./][^"'`\s()$*?{]*)(\$\{|[*{]|["']\s*\+)?/g
const QUOTED = /["'`]([\w@~#./][^"'`\s$*?{]*)/g
const ALIAS = /^[@~#][\w-]*\//

function ancestorsOf(folder: string): string[] {
  const parent = path.dirname(folder)
  return parent === folder ? [folder] : [folder, ...ancestorsOf(parent)]
}

/** Where a name may lead. A package's code is left to the source maps and the install records. */
function placesOf(name: string, file: string, root: string): string[] {
  if (/^\.\.?\//.test(name)) return [path.resolve(path.dirname(file), name)]
  const bare = name.replace(ALIAS, '')
  const isData = /^\.|\/.*\.(?![cm]?js$)\w+$/.test(name)
  return [
    ...[root, path.join(root, 'src')].map((folder) => path.join(folder, bare)),
    ...(isData ? ancestorsOf(root).map((folder) => path.join(folder, 'node_modules', name)) : []),
  ]
}

/** The left-out folder or file that holds this place, as a dependency's name. */
function leftOutAround(place: string, root: string, isComputed: boolean): string | undefined {
  const parts = path.relative(root, place).split(path.sep)
  const at = parts.findIndex((part) => NOT_SOURCE.test(part))
  if (at < 0 || /^(\.next|\.git|next-env\.d\.ts)$/.test(parts[at]!)) return undefined
  const isInstalled = parts[at] === 'node_modules'
  const isGenerated = !isInstalled || parts[at + 1]?.startsWith('.')
  const target = isGenerated
    ? path.join(root, ...parts.slice(0, at + (isInstalled ? 2 : 1)))
    : place
  const stats = statIfPresent(target)
  if (stats?.isFile()) return target
  return stats && (isGenerated || (isComputed && parts.length > at + 1)) ? `${target}/` : undefined
}

/** What the code in `files` names beyond them: files, and folders with a final slash. */
export function namedFiles(root: string, files: string[], content: string[]): string[] {
  const found = new Set<string>()
  for (const file of files.filter((each) => CODE.test(each) || CONFIG.test(each))) {
    const isSmall = (statIfPresent(file)?.size ?? 0) <= LARGEST_CODE
    const text = String((isSmall && readIfPossible(file)) || '')
    const isConfig = CONFIG.test(file)
    for (const [, name, isComputed] of text.matchAll(isConfig ? QUOTED : IMPORTED)) {
      for (const place of placesOf(isComputed ? name!.replace(/[^/]*$/, '') : name!, file, root)) {
        const leftOut = leftOutAround(place, root, !!isComputed)
        if (leftOut) found.add(leftOut)
        for (const each of isConfig ? [] : content)
          if (isComputed ? each.startsWith(place) : [place, `${place}.json`].includes(each))
            found.add(each)
      }
    }
  }
  return [...found]
}
