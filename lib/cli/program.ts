import { Command, Option } from 'commander'
import { statIfPresent } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { codeOf, invalidArgument, isMultitenantError, messageOf } from '../errors.js'
import { packageJson } from '../package-info.js'
import type { BuildOptions } from './build.js'
import {
  listed,
  parseLimit,
  parsePort,
  parseSeconds,
  parseShard,
  repeated,
  wholeNumber,
} from './flag-values.js'
import { printable, type Report } from './output.js'

function enter(folder: string, { create }: { create: boolean }): void {
  if (create) fs.mkdirSync(folder, { recursive: true })
  if (!statIfPresent(folder)?.isDirectory())
    throw invalidArgument(`--cwd: ${path.resolve(folder)} is not a folder.`)
  process.chdir(folder)
}

/** Each command's code is loaded only when it runs. */
function action<Args extends unknown[]>(
  run: (...args: Args) => Promise<Report>,
): (this: Command, ...args: unknown[]) => Promise<void> {
  return async function () {
    const options = this.optsWithGlobals<{ cwd?: string; json?: boolean }>()
    // For a program it is one line, which a CI step can pass on as an output.
    const indent = process.stdout.isTTY ? 2 : undefined
    const print = (text: string): void => void process.stdout.write(`${text}\n`)
    try {
      if (options.cwd !== undefined) enter(options.cwd, { create: this.name() === 'init' })
      const report = await run(...([...(this.processedArgs as unknown[]), options] as Args))
      print(options.json ? JSON.stringify(report.json, null, indent) : printable(report.text))
      if (report.hasFailed) process.exitCode = 1
    } catch (error) {
      process.exitCode = 1
      if (options.json)
        print(
          JSON.stringify(
            { error: { code: codeOf(error), message: messageOf(error) } },
            null,
            indent,
          ),
        )
      // A stack helps only with a fault of ours; system errors and ours explain themselves.
      console.error(
        isMultitenantError(error) || codeOf(error)
          ? printable(`${messageOf(error)}\n(${codeOf(error)})`)
          : error,
      )
    }
  }
}

function withHostOptions(command: Command): Command {
  return command
    .option(
      '--max-removed <count or percent>',
      "refuse to remove more of a site's pages than this, such as 50 or 20%",
      parseLimit,
    )
    .option('--name <name>', 'the Worker or Netlify site; may hold {tenant}')
    .option('--worker', 'S3: serve all tenants from R2 with one Cloudflare Worker')
    .option('--endpoint <url>', 'S3: the address of another store, such as R2')
    .option(
      '--max-files <count>',
      "Cloudflare: the plan's limit on files (default: 20000)",
      wholeNumber,
    )
    .option(
      '--environment <name>',
      'nginx, Vercel and --worker: whose domains to serve (default: production)',
    )
    .option('--listen <address>', 'nginx: what to listen on', '80')
    .option('--root <folder>', "nginx: where the sites' folders are on the server (default: here)")
}

export function createProgram(): Command {
  const program = new Command('multitenant')
    .description('One static site for each tenant, from one Next.js app.')
    .version(packageJson.version)
    .option('--cwd <folder>', "the project's folder")
    .option('--json', 'print the result as JSON')
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help to see the options.')
  const tenant = (description: string): Option =>
    new Option('--tenant <key>', `${description} (repeatable)`).argParser(listed)
  const shard = (): Option =>
    new Option('--shard <n/of>', 'only this share of the tenants, such as 2/8').argParser(
      parseShard,
    )
  const mode = (flags: string, description: string): Option => {
    const option = new Option(flags, description)
    return option.conflicts(
      ['stats', 'list', 'verify', 'prune', 'path'].filter((name) => name !== option.name()),
    )
  }

  const live = ['space', 'tokenEnv', 'environment', 'url']

  program
    .command('init')
    .description('write the reference site here, without overwriting anything')
    .addOption(
      new Option('--bare', 'for an existing app: add only a config, and list the steps').conflicts([
        'from',
        ...live,
      ]),
    )
    .addOption(
      new Option('--from <file>', 'work out the config from a Contentful export').conflicts(live),
    )
    .option('--space <id>', 'work out the config from a Contentful space')
    .option('--token-env <name>', 'with --space: the variable that holds its delivery token')
    .option('--environment <name>', 'with --space: its environment (default: master)')
    .option('--url <url>', 'with --space: another API, such as https://cdn.eu.contentful.com')
    .action(action(async (options: never) => (await import('./init.js')).initCommand(options)))

  program
    .command('check')
    .description('validate tenants.config.json and the export files that it names')
    .option('--contentful', "compare the mirror's answers from the last build with the real API")
    .option('--sample <count>', 'queries to compare in each space', wholeNumber, 20)
    .action(action(async (options: never) => (await import('./check.js')).checkCommand(options)))

  program
    .command('build')
    .description('run "next build", unless nothing has changed')
    .argument('[next-flags...]', 'after --, flags for "next build"')
    .addOption(tenant("build only this tenant, and keep the others' output"))
    .addOption(shard())
    .addOption(
      new Option(
        '--part <i>/<n>',
        'render one share of the due pages into the store, and write no site',
      )
        .argParser(parseShard)
        .conflicts('verify'),
    )
    .option('--full', 'render every page')
    .option('--offline', 'use only the cache and the mirrors')
    .option('--verify', 'also build clean, and list any difference')
    .option('--ignore-scripts', "don't run the app's prebuild and postbuild scripts")
    .action(
      action(async (flags: string[], options: BuildOptions) => {
        const hooks = options.ignoreScripts ? [] : (await import('./scripts.js')).pendingHooks()
        // It takes longer than loading the rest.
        if (!options.tenant && !options.shard && !options.full && !hooks.includes('prebuild'))
          (await import('../reuse/scan.js')).scanEarly(process.cwd())
        return (await import('./build.js')).buildCommand(flags, options, hooks)
      }),
    )

  program
    .command('tenants')
    .description("list the tenants' keys; with --json, for a CI matrix")
    .addOption(shard())
    .action(
      action(async (options: never) => (await import('./tenants.js')).tenantsCommand(options)),
    )

  program
    .command('why')
    .description('say why a page was last rendered; with no URL, where build time goes')
    .argument('[url]', 'a whole URL, or a path such as /en-US/about')
    .addOption(tenant('look only in this tenant'))
    .action(
      action(async (url: string | undefined, options: never) =>
        (await import('./why.js')).whyCommand(url, options),
      ),
    )

  program
    .command('cache')
    .description('inspect the cache; filters given alone invalidate what they match')
    .addOption(mode('--stats', "entries, sizes and the last build's hits and misses"))
    .addOption(mode('--list', "each entry's URL, age, size and tags"))
    .addOption(mode('--verify', "check every entry's checksum").conflicts(['tenant', 'tag', 'url']))
    .addOption(mode('--prune', 'remove what recent builds did not need'))
    .addOption(
      mode('--path <url>', 'make a page and its reads due (repeatable)')
        .argParser(repeated)
        .conflicts(['locale', 'tag', 'url']),
    )
    .addOption(
      new Option('--pages', 'list the entries, each with its pages')
        .implies({ list: true })
        .conflicts(['stats', 'verify', 'prune', 'path']),
    )
    .option('--locale <locale>', 'filter by locale, or "all" (repeatable)', listed)
    .addOption(tenant('filter by tenant'))
    .option('--tag <tag>', 'filter by tag (repeatable)', repeated)
    .option('--url <glob>', 'filter by URL, where * is any text (repeatable)', repeated)
    .option('--dry-run', 'say what would be removed, and remove nothing')
    .option('--cache-dir <folder>', 'the cache folder (default: .next/.build-cache)')
    .action(action(async (options: never) => (await import('./cache.js')).cacheCommand(options)))

  const out = (): Option => new Option('--out <folder>', 'the built sites').default('out')

  program
    .command('preview')
    .description('serve the built sites on loopback, each at its local domain')
    .option('--port <number>', 'the port; 0 for any free one', parsePort, 3000)
    .addOption(out())
    .action(
      action(async (options: never) => (await import('./preview.js')).previewCommand(options)),
    )

  withHostOptions(
    program
      .command('deploy')
      .description("write a host's rules, or upload what changed to a bucket")
      .argument(
        '<target>',
        'a host, such as cloudflare, netlify, vercel or nginx; or s3://bucket/{tenant}',
      )
      .addOption(tenant('deploy only this tenant'))
      .addOption(shard())
      .addOption(out())
      .option('--dry-run', 'show the plan, and change nothing')
      .option(
        '--refuse-older',
        'S3: leave a site alone if a later build or CI run has deployed it',
      ),
  ).action(
    action(async (target: string, options: never) =>
      (await import('./deploy.js')).deployCommand(target, options),
    ),
  )

  withHostOptions(
    program
      .command('watch')
      .description('build, stay up, and keep the sites current')
      .argument('[next-flags...]', 'after --, flags for "next build"')
      .addOption(tenant('watch only this tenant'))
      .addOption(shard())
      .option(
        '--poll <seconds>',
        'ask the CMS for everything this often (default: ask little, and ever less)',
        parseSeconds,
      )
      .option(
        '--port <number>',
        'serve the webhook and the status page; 0 for any free port',
        parsePort,
      )
      .option('--host <address>', 'with --port: what to listen on (default: 127.0.0.1)')
      .option('--deploy <target>', 'deploy each change, such as to s3://bucket/{tenant}'),
  ).action(
    action(async (flags: string[], options: never) =>
      (await import('./watch.js')).watchCommand(flags, options),
    ),
  )

  return program
}
