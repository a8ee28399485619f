import { FileHasher } from '../cache/file-hasher.js'
import { now } from '../clock.js'
import { portablePath, statIfPresent } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { hashBeyond, type CompilerInputs } from '../reuse/compiler-inputs.js'
import { keptAppFile } from '../reuse/kept-app.js'
import { contentFiles, workspaceFiles } from '../reuse/workspace.js'
import type { Settings } from '../site/settings.js'
import { registryOfSites } from '../tenants/single-site.js'

type Folders = Pick<Settings, 'outDir' | 'compilerRoot'>

const SHORTEST_PAUSE_MS = 500
/** Looking at a large workspace may take a twentieth of the time. */
const PAUSE_FACTOR = 20

/** The files that this process prints to, where the system tells. A line there must not start a compile. */
function ownLogs(): string[] {
  return [1, 2].flatMap((descriptor) => {
    try {
      return fs.realpathSync(`/proc/self/fd/${descriptor}`)
    } catch {
      return []
    }
  })
}

/** Looks at the project's files from time to time. File events get lost on mounted and shared disks. */
export class ProjectFiles {
  private readonly root: string
  private readonly hasher: FileHasher
  private folders: Folders
  private readonly exports = new Map<string, string>()
  private listed?: string[]
  private notedAt = 0
  private code?: string
  private app?: string
  private inputs?: CompilerInputs
  private nextLookAt = 0

  constructor(root: string) {
    this.root = root
    this.folders = { outDir: path.join(root, 'out') }
    this.hasher = new FileHasher(root)
  }

  private stampOf(file: string): string {
    const stats = statIfPresent(file)
    return `${stats?.size} ${stats?.ctimeMs}`
  }

  private hashCode(): string | undefined {
    const started = now()
    try {
      this.listed = workspaceFiles({ ...this.folders, root: this.root }, [
        ...this.exports.keys(),
        ...ownLogs(),
      ])
      const { inputs, hasher } = this
      if (inputs && hashBeyond(hasher, inputs) !== inputs.beyond) return 'outdated'
      return this.listed && hasher.hash(this.listed)
    } catch {
      // Such as a `package.json` that is half written. The builder says what is wrong.
      return 'unreadable'
    } finally {
      this.nextLookAt = now() + Math.max(SHORTEST_PAUSE_MS, (now() - started) * PAUSE_FACTOR)
    }
  }

  /** The file that was written last, if that was since the files were noted. */
  newestFile(): string | undefined {
    const times = (this.listed ?? []).map((file) => ({
      file,
      at: statIfPresent(file)?.ctimeMs ?? 0,
    }))
    const [newest] = times.filter(({ at }) => at >= this.notedAt).sort((a, b) => b.at - a.at)
    return newest && portablePath(this.root, newest.file)
  }

  private stampApp(): string {
    return [keptAppFile(this.root), path.join(this.root, '.next', 'server')]
      .map(fs.existsSync)
      .join()
  }

  /** Call it before anything reads the files, so that a change made meanwhile is seen. */
  note(): void {
    try {
      const files = contentFiles(this.root, registryOfSites(this.root))
      this.exports.clear()
      for (const file of files) this.exports.set(file, this.stampOf(file))
    } catch {
      // The builder reports a wrong config.
    }
    this.notedAt = Date.now()
    this.app = this.inputs = undefined
    this.code = this.hashCode()
  }

  setFolders({ outDir, compilerRoot }: Folders): void {
    if (outDir === this.folders.outDir && compilerRoot === this.folders.compilerRoot) return
    this.folders = { outDir, compilerRoot }
    this.note()
  }

  /** From now on, losing the compiled app counts as a change of code, and so does one to its other inputs. */
  noteApp(inputs: CompilerInputs | undefined): void {
    this.inputs = inputs
    this.app = this.stampApp()
  }

  hasOtherCode(): boolean {
    if (now() < this.nextLookAt) return false
    return this.hashCode() !== this.code || (this.app !== undefined && this.app !== this.stampApp())
  }

  /** The export files that have changed since this was last asked. */
  changedExports(): string[] {
    return [...this.exports].flatMap(([file, stamp]) => {
      this.exports.set(file, this.stampOf(file))
      return this.exports.get(file) === stamp ? [] : file
    })
  }
}
