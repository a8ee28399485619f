import { listFiles, listFolder, portablePath, statIfPresent } from './files.js'
import { digest, digestFile } from './hash.js'
import { fs, path } from './node.js'

/** What reading this path would give: a file's bytes, a folder's names, or a failure. */
export function hashOfPath(file: string): string {
  try {
    if (!fs.statSync(file).isDirectory()) return digestFile(file)
    return digest(
      listFolder(file)
        .map((entry) => entry.name + (entry.isDirectory() ? '/' : ''))
        .sort()
        .join('/'),
    )
  } catch {
    return ''
  }
}

/** Of the names and bytes of every file below a folder. */
function hashOfTree(folder: string): string {
  return digest(
    listFiles(folder)
      .sort()
      .map((name) => name + hashOfPath(path.join(folder, name)))
      .join(),
  )
}

/** Which side of a path was looked at. With none set, it is what `hashOfPath` gives. */
export interface PathView {
  /** Every file below the folder. */
  isTree?: true
  /** Whether it is there and where it leads, with a file's bytes but not a folder's names. */
  isEntry?: true
  /** An SQLite file, with the changes that wait in its log. */
  isDatabase?: true
  /** One field of its `stat`, or of its `lstat`. */
  field?: string
  isLink?: true
  /** The names that `fs.glob` finds from this folder. */
  glob?: string[]
  exclude?: string[]
  /** The commit that this folder's repository is at. */
  isCommit?: true
}

function entryOf(file: string): string {
  const link =
    statIfPresent(file, { followLinks: false })?.isSymbolicLink() && fs.readlinkSync(file)
  const stats = statIfPresent(file)
  const target = stats && portablePath(file, fs.realpathSync.native(file))
  return [link, target, stats?.isFile() ? hashOfPath(file) : stats?.isDirectory()].join()
}

function commitOf(cwd: string): string {
  const { spawnSync } = process.getBuiltinModule('node:child_process')
  // A clone that is deepened has more history under the same commit.
  const questions = ['log -1 --format=%H%D', 'rev-list --count HEAD']
  return questions.map((each) => spawnSync('git', each.split(' '), { cwd }).stdout).join()
}

export function hashOfView(file: string, view: PathView): string {
  const { field, glob, exclude } = view
  if (view.isTree) return hashOfTree(file)
  if (view.isEntry) return digest(entryOf(file))
  if (view.isCommit) return digest(commitOf(file))
  if (field) {
    const stats = statIfPresent(file, { followLinks: !view.isLink })
    return String(stats && Reflect.get(stats, field))
  }
  if (glob) {
    const find = Reflect.get(fs, 'globSync') as (patterns: string[], options: object) => string[]
    return digest(find(glob, { cwd: file, exclude }).sort().join('\0'))
  }
  const log = `${file}-wal`
  return hashOfPath(file) + (view.isDatabase && statIfPresent(log)?.size ? hashOfPath(log) : '')
}
