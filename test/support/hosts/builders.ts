import fs from 'node:fs'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import { hashTree, Project, succeeded } from '../project.js'

// The hosts' own builders, each in a process of its own, on a new machine that has only what they kept.

const { resolve } = createRequire(import.meta.url)

export const COMMAND = 'node node_modules/multitenant-prerender/dist/scripts/multitenant.js'
export const NEXT = 'node node_modules/next/dist/bin/next'

const newMachine = (project) =>
  project.write({ '.next': null, out: null, '.deploy': null, '.vercel': null, '.netlify': null })

/** Calls the plugin's hooks in Netlify's order. `onSuccess`, which asks the live site, is left out. */
const NETLIFY = `
  import { execSync } from 'node:child_process'
  import fs from 'node:fs'
  const [plugin, command, PUBLISH_DIR, kept, published] = process.argv.slice(1)
  const hooks = await import(plugin)
  const copy = (from, to) => fs.existsSync(from) && (fs.rmSync(to, { recursive: true, force: true }), fs.cpSync(from, to, { recursive: true }), true)
  const options = {
    constants: { PUBLISH_DIR, IS_LOCAL: false },
    netlifyConfig: { headers: [], redirects: [], images: { remote_images: [] } },
    utils: {
      cache: { save: (folder) => copy(folder, kept), restore: (folder) => copy(kept, folder) },
      build: { failBuild(message) { throw new Error(message) } },
    },
  }
  await hooks.onPreBuild(options)
  execSync(command, { stdio: 'inherit' })
  await hooks.onBuild(options)
  await hooks.onPostBuild(options)
  copy(PUBLISH_DIR, published)
  await hooks.onEnd(options)`

/** Gives a function that stands for a push to one Netlify site. */
export function netlifySite(project) {
  const host = new Project()
  const plugin = pathToFileURL(resolve('@netlify/plugin-nextjs')).href
  return async (command, { folder = '.next', env = { NETLIFY: 'true' } } = {}) => {
    host.write({ published: null })
    const args = [plugin, command, folder, host.path('cache'), host.path('published')]
    const result = await newMachine(project).start(
      ['--input-type=module', '-e', NETLIFY, ...args],
      env,
    ).done
    return { ...result, published: hashTree(host.path('published')) }
  }
}

const VERCEL = `
  const fs = require('node:fs')
  const [builder, buildCommand, kept] = process.argv.slice(1)
  const { build, prepareCache } = require(builder)
  const workPath = process.cwd()
  const config = { framework: 'nextjs', installCommand: '', buildCommand, zeroConfig: true }
  const options = { files: {}, entrypoint: 'package.json', workPath, repoRootPath: workPath, config, meta: { skipDownload: true } }
  if (fs.existsSync(kept)) fs.cpSync(kept, workPath, { recursive: true })
  build(options).then(async ({ buildOutputPath }) => {
    fs.rmSync(kept, { recursive: true, force: true })
    for (const [name, { fsPath }] of Object.entries(await prepareCache(options)))
      if (!name.startsWith('node_modules/')) fs.cpSync(fsPath, kept + '/' + name)
    // As the CLI does.
    fs.cpSync(buildOutputPath, '.vercel/output', { recursive: true })
    fs.rmSync(buildOutputPath, { recursive: true })
  })`

/** Gives a function that stands for a push to one Vercel project with the Next.js preset. */
export function vercelProject(project) {
  const host = new Project()
  let pushes = 0
  return (command, env) => {
    newMachine(project).write({ '.vercel/output/builds.json': { target: 'production' } })
    const id = `push-${++pushes}`
    return project.start(['-e', VERCEL, resolve('@vercel/next'), command, host.path('cache')], {
      ...{ VERCEL: '1', NOW_BUILDER: '1', VERCEL_ENV: 'production', CI: '1' },
      ...{ VERCEL_URL: `${id}.vercel.app`, VERCEL_DEPLOYMENT_ID: id, VERCEL_GIT_COMMIT_SHA: id },
      ...env,
    }).done
  }
}

/** What a bare `wrangler deploy` goes by. A config's own build command is run, as wrangler would. */
export async function wranglersChoice(project) {
  const pointer = project.path('.wrangler/deploy/config.json')
  const file = new URL(JSON.parse(fs.readFileSync(pointer)).configPath, pathToFileURL(pointer))
  const { build, assets } = JSON.parse(fs.readFileSync(file))
  if (build) succeeded(await new Project({}, build.cwd).start(['-c', build.command], {}, 'sh').done)
  return fs.realpathSync(new URL(assets.directory, file))
}
