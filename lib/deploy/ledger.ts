import { listFolder, remove } from '../disk/files.js'
import { path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'

interface Entry {
  at: number
  pages: string[]
  domains: string[]
}

/**
 * The pages that each tenant had at its last deploy to a host, which can't be asked. There are two
 * copies: CI keeps only `.next/cache`, and people delete `.next`.
 */
export class Ledger {
  private readonly folders: string[]

  constructor(destination: string) {
    this.folders = ['.next/cache/multitenant/deployed', '.deploy/deployed'].map((folder) =>
      path.resolve(folder, destination),
    )
  }

  private files(tenant: string): string[] {
    return this.folders.map((folder) => path.join(folder, `${tenant}.json`))
  }

  tenants(): string[] {
    const names = this.folders.flatMap(listFolder).map(({ name }) => name)
    return [...new Set(names.flatMap((name) => /^(\w.*)\.json$/.exec(name)?.[1] ?? []))]
  }

  read(tenant: string): Entry | undefined {
    return this.files(tenant)
      .flatMap((file) => readSealed<Entry>(file) ?? [])
      .sort((a, b) => b.at - a.at)[0]
  }

  note(tenant: string, pages: string[], domains: string[]): void {
    for (const file of this.files(tenant)) writeSealed(file, { at: Date.now(), pages, domains })
  }

  forget(tenant: string): void {
    this.files(tenant).forEach(remove)
  }
}
