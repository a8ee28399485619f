import { spawn } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { BLOG } from './blog.js'
import { configWith, Project } from './project.js'

/** The blog's routes with no CMS behind them. */
async function warmCompilerCache() {
  const cms = `export { cachedFetch } from 'multitenant-prerender'
    export const query = async () => ({ items: [{ fields: {} }] }), slugs = async () => ['a'], post = async () => ({})`
  const project = new Project({
    ...BLOG,
    'app/cms.js': cms,
    'tenants.config.json': configWith({ a: {} }),
  }).install()
  await project.build()
  return project.path('.next/cache/turbopack')
}

/** Every test's folders go under one, which is removed at the end. */
export default async function setup() {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'mt-')))
  // nginx and PostgreSQL drop to other users.
  fs.chmodSync(folder, 0o755)
  process.env.TEST_SCRATCH = folder
  // A run with no builds sets it to nothing.
  process.env.TEST_COMPILER_CACHE ??= await warmCompilerCache()
  // Millions of links take minutes to remove, and no result depends on that.
  return () => {
    if (!process.env.KEEP_SCRATCH)
      spawn('rm', ['-rf', folder], { detached: true, stdio: 'ignore' }).unref()
  }
}
