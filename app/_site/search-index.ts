import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import { createTenantRegistry, getTenantConfig } from 'multitenant-prerender'
import type { BuiltSite } from 'multitenant-prerender/next'

// For next.config.ts, which can't import Pagefind's own module.

function pagefindProgram(): string {
  for (let folder = process.cwd(); ; folder = path.dirname(folder)) {
    const file = path.join(folder, 'node_modules/pagefind/lib/runner/bin.cjs')
    if (fs.existsSync(file)) return file
    if (folder === path.dirname(folder))
      throw new Error('Search needs Pagefind. Run: npm install pagefind')
  }
}

async function index({ dir }: BuiltSite): Promise<void> {
  // With a basePath, the pages and `_next` are in a folder of their own.
  const names = fs.readdirSync(dir, { recursive: true, encoding: 'utf8' })
  const output = path.join(
    dir,
    names.find((name) => path.basename(name) === '_next')!,
    '../pagefind',
  )
  // Pagefind would leave the parts of pages that are gone.
  fs.rmSync(output, { recursive: true, force: true })
  const flags = ['--site', dir, '--output-path', output, '--silent']
  await promisify(execFile)(process.execPath, [pagefindProgram(), ...flags])
  // The site has a search box of its own.
  for (const name of fs.readdirSync(output).filter((each) => /-ui\.|-highlight\./.test(each)))
    fs.rmSync(path.join(output, name))
}

/** An `afterSite` for the tenants with `config.search`. Without any, builds are spared the copy that it takes. */
export function searchIndexer(): ((site: BuiltSite) => unknown) | undefined {
  const registry = createTenantRegistry()
  const tenants = Object.keys(registry.tenants).filter(
    (key) => getTenantConfig(registry, key, 'production').search,
  )
  return tenants.length > 0 ? (site) => tenants.includes(site.tenant) && index(site) : undefined
}
