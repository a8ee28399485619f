import { portablePath, statIfPresent, walk } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { path } from '../disk/node.js'
import { Stamps } from '../disk/stamps.js'
import { homeFolder } from './layout.js'

/** Hashes sets of files, by their paths from the project, so that the project can move. */
export class FileHasher {
  private readonly stamps: Stamps
  readonly root: string

  constructor(root: string) {
    this.root = root
    this.stamps = new Stamps(path.join(homeFolder(root), 'source-stamps.json'))
  }

  hash(files: string[]): string {
    const names = files.map((file) => portablePath(this.root, path.resolve(this.root, file))).sort()
    return digest(
      names
        .map((name) => `${name} ${this.stamps.hash(name, path.resolve(this.root, name))}`)
        .join('\n'),
    )
  }

  save(): void {
    this.stamps.save()
  }
}

export function filesOfPackages(folders: string[]): string[] {
  return (
    walk(folders, {
      skip: (_, name) => name === 'node_modules' || /\.(map|md|d\.ts)$/.test(name),
    }) ?? []
  )
}

/** Of a package's folder or a single module, by its path from the project. */
export function hashInstalled(hasher: FileHasher, name: string): string {
  const target = path.resolve(hasher.root, name)
  return hasher.hash(statIfPresent(target)?.isDirectory() ? filesOfPackages([target]) : [target])
}
