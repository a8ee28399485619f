import { listFiles, listFolder, readIfPossible, remove } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { rename } from '../disk/rename.js'
import { ANY_STAND_IN, hasStandIn, stampBuildId } from '../site/build-id.js'

// Tools read the build ID from `.next`, so the stand-in must not stay there.

const MAY_HOLD_ID = /manifest|\.html$|^required-server-files/i

/** For pages that read this file. Next has no more need of it. */
export function writeBuildId(root: string, buildId: string): void {
  fs.writeFileSync(path.join(root, '.next', 'BUILD_ID'), buildId)
}

export function stampFile(file: string, buildId: string): void {
  const bytes = readIfPossible(file)
  if (bytes && hasStandIn(bytes)) fs.writeFileSync(file, stampBuildId(file, bytes, buildId))
}

/** Once Next is done. */
export function stampDist(root: string, buildId: string): void {
  const distDir = path.join(root, '.next')
  writeBuildId(root, buildId)
  const statics = path.join(distDir, 'static')
  for (const { name } of listFolder(statics)) {
    const real = name.replace(ANY_STAND_IN, buildId)
    if (real === name) continue
    remove(path.join(statics, real))
    rename(path.join(statics, name), path.join(statics, real))
  }
  const names = [
    ...[distDir, path.join(distDir, 'server')].flatMap((folder) =>
      listFolder(folder).map(({ name }) => path.relative(distDir, path.join(folder, name))),
    ),
    ...['server/pages', `static/${buildId}`].flatMap((folder) =>
      listFiles(path.join(distDir, folder), `${folder}/`),
    ),
  ]
  for (const name of names) if (MAY_HOLD_ID.test(name)) stampFile(path.join(distDir, name), buildId)
}
