import { fileURLToPath } from 'node:url'
import { filesOfPackages } from '../cache/file-hasher.js'
import { listFiles, listFolder, readIfPossible } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import type { Settings } from '../site/settings.js'

function findPackage(name: string, from: string): string[] {
  const folder = path.join(from, 'node_modules', name)
  if (fs.existsSync(folder)) return [folder]
  return path.dirname(from) === from ? [] : findPackage(name, path.dirname(from))
}

/** The files of the packages that the server loads from `node_modules` as it runs, and of all that those need. */
export function externalFiles({ root, externalPackages }: Settings, distDir: string): string[] {
  const links = path.join(distDir, 'node_modules')
  const pending = [
    ...listFiles(links).map((name) => path.join(links, name)),
    ...externalPackages.flatMap((name) => findPackage(name, root)),
  ]
  const folders = new Set<string>()
  for (let next; (next = pending.pop()) !== undefined;) {
    const folder = fs.existsSync(next) && fs.realpathSync.native(next)
    if (!folder || folders.has(folder)) continue
    folders.add(folder)
    const { dependencies, optionalDependencies } = JSON.parse(
      readIfPossible(path.join(folder, 'package.json'))?.toString().trim() ?? '{}',
    ) as Record<string, object | undefined>
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies }))
      if (name !== 'next') pending.push(...findPackage(name, folder))
  }
  return filesOfPackages([...folders])
}

/** The files that the server's source maps name, other than Next's own. */
export function bundledFiles(folder: string, root: string): string[] {
  return listFolder(folder).flatMap((entry) => {
    const file = path.join(folder, entry.name)
    if (entry.isDirectory()) return bundledFiles(file, root)
    if (!entry.name.endsWith('.js.map')) return []
    const lists = fs
      .readFileSync(file, 'latin1')
      .matchAll(/[{,]\s*"sources":\s*(\[(?:"[^"]*",?)*\])/g)
    return [...lists]
      .flatMap(([, list]) => JSON.parse(list!) as string[])
      .filter(
        (source) =>
          /^(\.|file:|webpack:\/\/[^/]*\/\.)/.test(source) &&
          !/\/node_modules\/next\/|__nextjs-internal/.test(source),
      )
      .map((source) =>
        source.startsWith('file:')
          ? fileURLToPath(source)
          : source.startsWith('webpack:')
            ? path.resolve(root, source.replace(/^webpack:\/\/[^/]*\/|\?.*/g, ''))
            : path.resolve(folder, decodeURIComponent(source)),
      )
  })
}
