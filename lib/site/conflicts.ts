import { MultitenantError } from '../errors.js'

const IGNORES_CASE = process.platform === 'darwin' || process.platform === 'win32'

const parentOf = (name: string): string => name.slice(0, Math.max(0, name.lastIndexOf('/')))

/** Finds two owners that want one name on disk. */
export class NameClaims<Owner> {
  private readonly files = new Map<string, Owner>()
  private readonly folders = new Map<string, [owner: Owner, spelling: string]>()
  private readonly describe: (owner: Owner) => string
  private readonly fold: (name: string) => string

  constructor(describe: (owner: Owner) => string, ignoresCase = IGNORES_CASE) {
    this.describe = describe
    this.fold = ignoresCase ? (name) => name.normalize().toLowerCase() : (name) => name
  }

  private fail(problem: string, owners: Owner[], advice: string): never {
    const list = owners.map((owner) => `\n  ${this.describe(owner)}`).join('')
    throw new MultitenantError('MULTITENANT_URL_CONFLICT', `${problem}:${list}\n${advice}`)
  }

  private clash(name: string, owners: Owner[]): never {
    this.fail(
      `"${name}" would be both a file and a folder`,
      owners,
      'Rename one, or give the file an extension such as .json.',
    )
  }

  folder(path: string, owner: Owner): void {
    for (let spelling = path; spelling !== ''; spelling = parentOf(spelling)) {
      const name = this.fold(spelling)
      const known = this.folders.get(name)
      if (known?.[1] === spelling) return
      if (known)
        this.fail(
          `"${known[1]}" and "${spelling}" are one folder on this disk, so one would get the other's URLs`,
          [known[0], owner],
          'Spell them alike, or build on Linux.',
        )
      if (this.files.has(name)) this.clash(name, [this.files.get(name)!, owner])
      this.folders.set(name, [owner, spelling])
    }
  }

  /** A name that may be claimed once, but may have others below it. */
  url(path: string, owner: Owner): void {
    const name = this.fold(path)
    if (this.files.has(name))
      this.fail(
        `Two entries have one URL (${path})`,
        [this.files.get(name)!, owner],
        'Change the slug of one, or leave one out.',
      )
    this.files.set(name, owner)
  }

  file(path: string, owner: Owner): void {
    const name = this.fold(path)
    this.url(path, owner)
    if (this.folders.has(name)) this.clash(path, [owner, this.folders.get(name)![0]])
    this.folder(parentOf(path), owner)
  }
}
