import { discard, inFolder, listFolder, remove, statIfPresent } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { moveOver } from '../disk/rename.js'
import { Stamps } from '../disk/stamps.js'
import { codeOf, MultitenantError } from '../errors.js'
import { SINGLE_SITE } from '../tenants/types.js'
import {
  builtTenants,
  isOutputFolder,
  manifestFile,
  siteFolder,
  STAGING,
  writeSingleManifest,
  type Scan,
} from './output.js'

const WRITE_FAULTS: Record<string, string | undefined> = {
  ENOSPC: 'the disk is full. Free some space',
  EDQUOT: 'the disk quota is used up. Free some space',
  EROFS: 'the disk is read-only. Build where it can be written',
  EACCES: 'this user may not write there. Change its owner or permissions',
  EPERM: 'this user may not write there. Change its owner or permissions',
}

/** For a failure before any of a site's files has changed. */
function explained(error: unknown, outDir: string): unknown {
  const fault = WRITE_FAULTS[codeOf(error) ?? '']
  const { syscall, path: folder } = error as NodeJS.ErrnoException
  return fault
    ? new MultitenantError(
        'MULTITENANT_BUILD_FAILED',
        `${syscall === 'access' ? folder : outDir} can't be updated, because ${fault}, and build again. The sites are as they were.`,
      )
    : error
}

/** Throws if one of the files' folders is closed to this user, which would leave a site half new. */
function checkFolders(files: string[]): void {
  for (let folder of new Set(files.map((file) => path.dirname(file)))) {
    while (!fs.existsSync(folder)) folder = path.dirname(folder)
    if (statIfPresent(folder)?.isDirectory()) fs.accessSync(folder, fs.constants.W_OK)
  }
}

export interface WantedFile {
  hash: string
  load(): Buffer | undefined
}

export interface WantedSite {
  tenant: string
  scan: Scan
  files: Map<string, WantedFile>
  manifest: Buffer
}

export function removeWithEmptyParents(file: string, top: string): void {
  remove(file)
  try {
    for (let folder = path.dirname(file); folder !== top; folder = path.dirname(folder))
      fs.rmdirSync(folder)
  } catch {
    // The first folder that still holds something ends it.
  }
}

/** An export of the app before it had tenants would stay beside their sites. */
function clearSingleSite(outDir: string, tenants: string[]): void {
  if (isOutputFolder(outDir) || !fs.existsSync(path.join(outDir, '404.html'))) return
  for (const { name } of listFolder(outDir))
    if (!name.startsWith(STAGING) && !tenants.includes(name)) remove(path.join(outDir, name))
}

function moveInto(from: string, to: string): void {
  inFolder(path.dirname(to), () => moveOver(from, to))
}

/** Tenants may be written side by side, so each has a place of its own for new files. */
const stagingFor = (outDir: string, tenant: string): string =>
  path.join(outDir, tenant === SINGLE_SITE ? STAGING : `${STAGING}-${tenant}`)

/** Removes what a killed writer left aside. Call it only when no tenant is being written. */
export function clearStaging(outDir: string): void {
  for (const { name } of listFolder(outDir))
    if (name === STAGING || name.startsWith(`${STAGING}-`)) remove(path.join(outDir, name))
}

/** Gives some of a site's files new bytes. All are written aside first. */
export function replaceFiles(outDir: string, tenant: string, files: Map<string, Buffer>): void {
  const staging = stagingFor(outDir, tenant)
  try {
    const moves = [...files].map(([name, bytes], index) => {
      const from = staging + path.sep + index
      inFolder(staging, () => fs.writeFileSync(from, bytes))
      return [from, path.join(siteFolder(outDir, tenant), name)] as const
    })
    for (const [from, to] of moves) moveInto(from, to)
  } finally {
    remove(staging)
  }
}

/**
 * Makes the sites' folders hold exactly the wanted files, and touches no file that is right already.
 * All new bytes are written aside first, so that a full disk leaves the old sites as they were.
 * Returns the tenants whose folders changed.
 */
export function updateOutput(
  outDir: string,
  sites: WantedSite[],
  allTenants: string[],
): Set<string> {
  const updated = new Set<string>()
  const isSingle = allTenants.includes(SINGLE_SITE)
  const staging = stagingFor(outDir, sites[0]?.tenant ?? SINGLE_SITE)
  let staged = 0
  const nextPlace = (): string => staging + path.sep + staged++
  const stage = (bytes: Buffer, file = nextPlace()): string => {
    inFolder(path.dirname(file), () => fs.writeFileSync(file, bytes))
    return file
  }
  let isStaged = false
  try {
    remove(staging)
    const updates = sites.map((site) => {
      const changed: [string, WantedFile][] = []
      site.files.forEach(
        (file, name) => site.scan.files.get(name) === file.hash || changed.push([name, file]),
      )
      // A new site is made aside as a whole, which saves a move for each file.
      const isNew = !isSingle && !statIfPresent(site.scan.folder, { followLinks: false })
      const whole = isNew && changed.length > 0 ? nextPlace() : undefined
      const writes = changed.map(([name, { hash, load }]) => {
        const bytes = load()
        if (bytes) return { name, hash, from: stage(bytes, whole && whole + path.sep + name) }
        throw new MultitenantError(
          'MULTITENANT_BUILD_FAILED',
          `The kept copy of ${site.tenant}/${name} was damaged during the build. Build again.`,
        )
      })
      const gone = [...site.scan.files.keys()].filter((name) => !site.files.has(name))
      const touched = [...gone, ...writes.map(({ name }) => name)]
      checkFolders([
        ...(site.scan.files.size > 0 ? touched : ['.']).map(
          (name) => site.scan.folder + path.sep + name,
        ),
        ...(isSingle ? [] : [manifestFile(outDir, site.tenant)]),
      ])
      return { ...site, whole, writes, gone, stagedManifest: stage(site.manifest) }
    })
    isStaged = true
    if (!isSingle)
      clearSingleSite(
        outDir,
        sites.map(({ tenant }) => tenant),
      )
    for (const { tenant, scan, files, whole, writes, gone, manifest, stagedManifest } of updates) {
      if (statIfPresent(scan.folder)?.isFile()) remove(scan.folder)
      for (const name of gone) removeWithEmptyParents(path.join(scan.folder, name), scan.folder)
      if (writes.length > 0 || scan.files.size !== files.size) updated.add(tenant)
      const stamps = writes.length > 0 ? new Stamps(scan.stampsFile) : undefined
      stamps?.keep((name) => files.has(name))
      if (whole) moveInto(whole, scan.folder)
      for (const { name, hash, from } of writes) {
        const file = path.join(scan.folder, name)
        if (!whole) moveInto(from, file)
        stamps?.record(name, file, hash)
      }
      if (isSingle) writeSingleManifest(manifest)
      else moveInto(stagedManifest, manifestFile(outDir, tenant))
      stamps?.save()
    }
  } catch (error) {
    throw isStaged ? error : explained(error, outDir)
  } finally {
    discard(staging)
  }
  if (isSingle) return updated
  const present = new Set(allTenants)
  // On a disk that ignores letter case, a renamed tenant's old name is its new folder.
  const folded = new Set(allTenants.map((tenant) => tenant.toLowerCase()))
  for (const gone of builtTenants(outDir).filter((tenant) => !present.has(tenant))) {
    if (folded.has(gone.toLowerCase()) && process.platform !== 'linux') continue
    remove(path.join(outDir, gone))
    remove(manifestFile(outDir, gone))
  }
  return updated
}
