import { listFiles, listFolder } from './files.js'
import { digest, digestFile } from './hash.js'
import { fs, path } from './node.js'

/** What reading this path would give: a file's bytes, a folder's names, or a failure. */
export function hashOfPath(file: string): string {
  try {
    if (!fs.statSync(file).isDirectory()) return digestFile(file)
    return digest(
      listFolder(file)
        .map(({ name }) => name)
        .sort()
        .join('/'),
    )
  } catch {
    return ''
  }
}

/** Of the names and bytes of every file below a folder. */
export function hashOfTree(folder: string): string {
  return digest(
    listFiles(folder)
      .sort()
      .map((name) => name + hashOfPath(path.join(folder, name)))
      .join(),
  )
}
