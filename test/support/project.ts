import { spawn, type ChildProcess } from 'node:child_process'
import crypto from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

export const REPO = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = path.join(REPO, 'dist/scripts/multitenant.js')

type Env = Record<string, string | undefined>
type Files = Record<string, string | object | null>

export interface Result {
  code: number | null
  stdout: string
  stderr: string
  output: string
}

export function scratchFolder(name = 'p'): string {
  const folder = fs.realpathSync(
    fs.mkdtempSync(path.join(process.env.TEST_SCRATCH ?? os.tmpdir(), `${name}-`)),
  )
  fs.chmodSync(folder, 0o755)
  return folder
}

/** Hard links, where the disk allows: the bundler refuses a symbolic link that leaves the project. */
function linkTree(from: string, to: string): void {
  fs.mkdirSync(to, { recursive: true })
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), path.join(to, entry.name)]
    if (entry.isDirectory()) linkTree(source, target)
    else if (entry.isFile()) {
      try {
        fs.linkSync(source, target)
      } catch {
        fs.copyFileSync(source, target)
      }
    }
  }
}

function installFromRepo(names: string[], root: string): void {
  for (const name of names) {
    const [from, to] = [REPO, root].map((base) => path.join(base, 'node_modules', name)) as [
      string,
      string,
    ]
    if (!fs.existsSync(from) || fs.existsSync(to)) continue
    linkTree(from, to)
    const nested = fs.readdirSync(from).includes('node_modules')
      ? listTree(path.join(from, 'node_modules')).filter((file) =>
          /(^|node_modules\/)(@[^/]+\/)?[^/]+\/package\.json$/.test(file),
        )
      : []
    for (const file of ['package.json', ...nested.map((each) => `node_modules/${each}`)]) {
      const { dependencies, optionalDependencies } = JSON.parse(
        fs.readFileSync(path.join(from, file), 'utf8'),
      ) as Record<string, object>
      installFromRepo(Object.keys({ ...dependencies, ...optionalDependencies }), root)
    }
  }
}

export function listTree(folder: string): string[] {
  if (!fs.existsSync(folder)) return []
  const entries = fs
    .readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
  return entries
    .map((entry) =>
      path.relative(folder, path.join(entry.parentPath, entry.name)).split(path.sep).join('/'),
    )
    .sort()
}

export function hashTree(folder: string): Record<string, string> {
  return Object.fromEntries(
    listTree(folder).map((name) => [
      name,
      crypto.hash('sha1', fs.readFileSync(path.join(folder, name))),
    ]),
  )
}

export const SITE_PACKAGES = [
  '@contentful/rich-text-react-renderer',
  '@contentful/rich-text-types',
  'markdown-to-jsx',
  'pagefind',
  'typescript',
  '@types/node',
  '@types/react',
  '@types/react-dom',
]

/** Every test that makes a build or a command fail also shows that it prints no frame of this package. */
function withoutOwnStack(output: string): string {
  if (
    !/^ +at .*(multitenant-prerender|\/dist\/lib\/)/m.test(
      output.replace(/.*node_modules\/next\/.*/g, ''),
    )
  )
    return output
  throw new Error(`A stack trace from inside the package was printed:\n${output}`)
}

/** A user's project in a folder of its own. */
export class Project {
  readonly root: string
  env: Env = {}
  node?: string
  /** The folder that has its `node_modules`. */
  workspace: Project = this

  constructor(files: Files = {}, root = scratchFolder()) {
    this.root = root
    fs.mkdirSync(root, { recursive: true })
    this.write(files)
  }

  /** Installs Next, this package as it is compiled now, and any further packages of the repository's. */
  install(extra: string[] = []): this {
    const own = JSON.parse(fs.readFileSync(path.join(REPO, 'package.json'), 'utf8')) as {
      dependencies: object
    }
    installFromRepo(
      ['next', 'react', 'react-dom', ...Object.keys(own.dependencies), ...extra],
      this.root,
    )
    for (const name of ['dist', 'package.json'])
      fs.cpSync(path.join(REPO, name), this.path('node_modules/multitenant-prerender', name), {
        recursive: true,
      })
    if (!this.has('package.json'))
      this.write({ 'package.json': { name: 'site', private: true, type: 'module' } })
    return this.write({ 'package-lock.json': {} })
  }

  /** A package of this workspace. */
  member(name: string, files: Files): Project {
    const member = new Project(
      { 'package.json': { name, type: 'module' }, ...files },
      this.path(name),
    )
    return Object.assign(member, { workspace: this })
  }

  path(...names: string[]): string {
    return path.join(this.root, ...names)
  }

  /** Objects are written as JSON, and `null` removes the file. */
  write(files: Files): this {
    for (const [name, content] of Object.entries(files)) {
      if (content === null) fs.rmSync(this.path(name), { recursive: true, force: true })
      else {
        fs.mkdirSync(path.dirname(this.path(name)), { recursive: true })
        fs.writeFileSync(
          this.path(name),
          typeof content === 'string' || Buffer.isBuffer(content)
            ? content
            : JSON.stringify(content, null, 2),
        )
      }
    }
    return this
  }

  read(name: string): string {
    return fs.readFileSync(this.path(name), 'utf8')
  }

  has(name: string): boolean {
    return fs.existsSync(this.path(name))
  }

  /** The names of the files below a folder that hold the text. */
  filesWith(text: string, folder = '.'): string[] {
    return listTree(this.path(folder)).filter((name) =>
      fs.readFileSync(this.path(folder, name)).includes(text),
    )
  }

  /** Most of a first build is the compiling of Next itself, which the tests' setup has done once for all. */
  private shareCompilerCache(): void {
    const [shared, own] = [process.env.TEST_COMPILER_CACHE, this.path('.next/cache/turbopack')]
    if (
      shared &&
      this.workspace.has('node_modules/next') &&
      this.root !== REPO &&
      !fs.existsSync(own)
    )
      fs.cpSync(shared, own, { recursive: true })
  }

  /** Starts Node in a process group of its own, with none of this process's variables. */
  start(
    args: string[],
    env: Env = {},
    program?: string,
  ): { child: ChildProcess; done: Promise<Result>; output(): string; kill(): Promise<Result> } {
    const { HOME, TEST_NODE } = process.env
    // That addon is compiled for the Node that runs the tests.
    const other = this.workspace.has('node_modules/better-sqlite3') ? undefined : TEST_NODE
    const PATH = [other && path.dirname(other), process.env.PATH]
      .filter(Boolean)
      .join(path.delimiter)
    if (args.includes('build') || args.includes('watch')) this.shareCompilerCache()
    const child = spawn(program ?? this.node ?? other ?? process.execPath, args, {
      cwd: this.root,
      env: {
        PATH,
        HOME,
        // As a shell sets it.
        PWD: this.root,
        NEXT_TELEMETRY_DISABLED: '1',
        NO_COLOR: '1',
        ...this.env,
        ...env,
      } as Env as NodeJS.ProcessEnv,
      detached: true,
    })
    const text = { stdout: '', stderr: '', output: '' }
    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream].setEncoding('utf8').on('data', (chunk: string) => {
        text[stream] += chunk
        text.output += chunk
      })
    }
    const done = new Promise<Result>((resolve) =>
      child.on('close', (code) => resolve({ code, ...text })),
    )
    const kill = (): Promise<Result> => {
      try {
        process.kill(-child.pid!, 'SIGKILL')
      } catch {
        // It has ended already.
      }
      return done
    }
    return { child, done, kill, output: () => text.output }
  }

  next(args: string[], env?: Env): ReturnType<Project['start']> {
    return this.start([this.workspace.path('node_modules/next/dist/bin/next'), ...args], env)
  }

  /** Runs `next build`, and throws with its output if it fails. */
  async build(env?: Env, flags: string[] = []): Promise<string> {
    return succeeded(await this.next(['build', ...flags], env).done).output
  }

  /** Runs `next build`, and throws unless it fails. */
  async failingBuild(env?: Env): Promise<string> {
    const { code, output } = await this.next(['build'], env).done
    if (code === 0) throw new Error(`The build succeeded:\n${output}`)
    return withoutOwnStack(output)
  }

  async cli(args: string[], env?: Env): Promise<Result> {
    const installed = this.workspace.path(
      'node_modules/multitenant-prerender/dist/scripts/multitenant.js',
    )
    const result = await this.start([fs.existsSync(installed) ? installed : CLI, ...args], env).done
    return { ...result, output: withoutOwnStack(result.output) }
  }

  async json(args: string[], env?: Env): Promise<ReturnType<typeof JSON.parse>> {
    return JSON.parse(succeeded(await this.cli(['--json', ...args], env)).stdout)
  }

  /** Starts a script in the build phase, with the package as `lib`. What it returns is its last line. */
  startScript(body: string, env: Env = {}): ReturnType<Project['start']> {
    const entry = pathToFileURL(path.join(REPO, 'dist/lib/entries/index.js')).href
    const code = `import * as lib from ${JSON.stringify(entry)}
      const { cachedFetch } = lib
      const failure = (promise) => promise.then(() => 'no failure', ({ code, message, status }) => ({ code, message, status }))
      console.log('\\n' + JSON.stringify(await (async () => { ${body} })() ?? null))`
    return this.start(['--input-type=module', '-e', code], {
      NEXT_PHASE: 'phase-production-build',
      ...env,
    })
  }

  /** Runs a script as a build of its own. */
  async script(
    body: string,
    env?: Env,
  ): Promise<Result & { value: ReturnType<typeof JSON.parse> }> {
    const result = succeeded(await this.startScript(body, env).done)
    return { ...result, value: JSON.parse(result.stdout.trim().split('\n').at(-1)!) }
  }
}

export function succeeded(result: Result): Result {
  if (result.code !== 0) throw new Error(`Exit code ${result.code}:\n${result.output}`)
  return result
}

/** A config whose tenants share one market in en-US and es-US. */
export function configWith(tenants: Record<string, object>, rest: object = {}): object {
  const market = {
    currency: 'USD',
    locale: 'en-US',
    locales: ['en-US', 'es-US'],
    timezone: 'America/New_York',
  }
  const entries = Object.entries(tenants).map(([key, tenant]) => {
    const domains = {
      production: { [`${key}.example.com`]: key },
      local: { [`${key}.localhost`]: key },
    }
    return [key, { market: 'us', domains, ...tenant }]
  })
  return { version: 1, markets: { us: market }, tenants: Object.fromEntries(entries), ...rest }
}
