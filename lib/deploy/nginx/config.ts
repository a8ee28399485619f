import { portablePath } from '../../disk/files.js'
import { digest } from '../../disk/hash.js'
import { path } from '../../disk/node.js'
import { literalSource } from '../../site/rules.js'
import { domainsOf, noDomain, siteFiles, type BuiltSite } from '../built-site.js'
import { extensionOf, globRules, REVALIDATE, typeByExtension, type FileRule } from '../headers.js'
import { enforce, shellWord, type Host, type HostOptions } from '../host.js'
import {
  destinationWithCaptures,
  escapeRegExp,
  openExpression,
  reachable,
  redirectExpression,
  sourceExpression,
} from '../../site/matching.js'
import { displayName, unreadRuleFiles } from '../rule-files.js'

/** nginx reads no longer parameter. */
const LONGEST_PARAMETER = 4000
const MOST_CAPTURES = 9
const FIRST_LINE = '# Written by "multitenant deploy nginx". Include it in the http block.'
const INCLUDED = '/etc/nginx/conf.d/'

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n')}"`
/** Rules match the raw request: `$uri` is decoded, and changes when a file is found. */
const onRequest = (expression: string): string => `^${expression}(?:\\?|$)`
const onFile = ({ path: at, ending }: FileRule): string =>
  `^${escapeRegExp(at)}${ending === undefined ? '' : `.*${escapeRegExp(ending)}`}$`

class Writer {
  readonly maps: string[] = []
  private readonly prefix: string

  constructor(site: BuiltSite) {
    // Variables are global and their names must be short, to fit nginx's hash buckets.
    this.prefix = `$mt${digest(site.tenant).slice(0, 10)}_`
  }

  /** Text as a value. nginx has no escape for `$`, so one comes from a variable. */
  literal(text: string): string {
    if (text.includes('$') && !this.maps[0]?.startsWith('geo'))
      this.maps.unshift(`geo ${this.prefix}dollar { default "$"; }`)
    return quote(text.replaceAll('$', () => `\${${this.prefix.slice(1)}dollar}`))
  }

  private count = 0

  /** A variable that takes the value of the first pattern that matches. */
  map(input: string, cases: [pattern: string, value: string][], otherwise: string): string {
    if (cases.length === 0) return otherwise
    const name = `${this.prefix}${this.count++}`
    this.maps.push(
      [
        `map ${input} ${name} {`,
        `  default ${otherwise};`,
        ...cases.map(([pattern, value]) => `  ${quote(`~${pattern}`)} ${value};`),
        '}',
      ].join('\n'),
    )
    return name
  }
}

function headerDirectives(site: BuiltSite, fileRules: FileRule[], writer: Writer): string[] {
  const names = new Set([
    'cache-control',
    ...[...site.headers, ...fileRules].flatMap(({ headers }) => Object.keys(headers)),
  ])
  names.delete('content-type')
  return [...names].map((name) => {
    const cases = <Rule extends Pick<FileRule, 'headers'>>(
      rules: Rule[],
      pattern: (rule: Rule) => string,
    ): [string, string][] =>
      rules
        .filter(({ headers }) => name in headers)
        .map((rule) => [pattern(rule), writer.literal(rule.headers[name]!)])
    const byRule = writer.map(
      '$request_uri',
      cases(site.headers.toReversed(), ({ source }) =>
        onRequest(sourceExpression(source).expression),
      ),
      quote(name === 'cache-control' ? REVALIDATE : ''),
    )
    return `add_header ${displayName(name)} ${writer.map('$uri', cases(fileRules, onFile), byRule)} always;`
  })
}

function redirectDirectives(site: BuiltSite): string[] {
  return reachable(site.redirects).map((rule) => {
    const target = destinationWithCaptures(rule)
    const withQuery = target.includes('?')
      ? target
      : target.replace(/(?=#|$)/, () => '${is_args}${args}')
    return `if ($request_uri ~ ${quote(onRequest(redirectExpression(rule)))}) { return ${rule.status} ${quote(withQuery)}; }`
  })
}

function typeLocations(site: BuiltSite, fileRules: FileRule[], tryFiles: string): string[] {
  const byRules = site.headers.toReversed().map(({ source, headers }) => ({
    headers,
    pattern: `^${source
      .split('/')
      .map((part) =>
        part === '*'
          ? '.+'
          : part.startsWith(':')
            ? '[^/]+'
            : escapeRegExp(decodeURIComponent(part)),
      )
      .join('/')}$`,
  }))
  return [...fileRules.map((rule) => ({ ...rule, pattern: onFile(rule) })), ...byRules].flatMap(
    ({ pattern, headers }) =>
      headers['content-type']
        ? `location ~ ${quote(pattern)} { types {} default_type ${quote(headers['content-type'])}; ${tryFiles} }`
        : [],
  )
}

/** `claim` is the lines that say which requests are the site's. */
function publishCommand(
  site: BuiltSite,
  file: string,
  claim: string[],
  { root, gone }: HostOptions,
): string {
  const place = root && path.posix.join(root, site.tenant)
  const from = shellWord(`${portablePath('.', site.folder)}/`)
  const holding = [FIRST_LINE, ...claim.map((line) => `  ${line}`)]
    .map((line) => `-exec grep -qxF ${shellWord(line)} {} \\;`)
    .join(' ')
  return [
    ...(place && path.resolve(place) !== site.folder
      ? [
          `mkdir -p ${shellWord(place)}`,
          `rsync -rlc --delay-updates --delete-after ${from} ${shellWord(`${place}/`)}`,
        ]
      : []),
    // A renamed tenant's old file would claim the same domains, and may come first.
    ...gone.map((tenant) => `rm -f ${shellWord(`${INCLUDED}${tenant}.conf`)}`),
    `find ${INCLUDED} -name '*.conf' ${holding} -delete`,
    `cp ${shellWord(portablePath('.', file))} ${INCLUDED}`,
    'nginx -t',
    'nginx -s reload',
  ]
    .map((step) => `sudo ${step}`)
    .join(' && ')
}

export const nginx: Host = (site, options) => {
  const { configFolder, environment, listen, root } = options
  const files = siteFiles(site)
  const fileRules = globRules(site, files)
  const writer = new Writer(site)
  const domains = domainsOf(site, environment)
  const hosts = domains
    .map((domain) => escapeRegExp(domain).replace('\\*\\.', '(?:.+\\.)?'))
    .join('|')
  const extensions = [...new Set(files.map((file) => extensionOf(file).toLowerCase()))].filter(
    (extension) => extension !== '' && extension.length < 20,
  )
  const notFound = site.notFound.map(({ prefix, file }): [string, string] => [
    prefix ? `^${openExpression(literalSource(prefix))}(?:[/?]|$)` : '^',
    writer.literal(`/${file}`),
  ])
  const tryFiles = 'try_files $uri $uri.html ${uri}index.html =404;'
  // `set` would encode a numbered capture again.
  const ownPath = '^(?<mt_path>/[^/\\\\?][^?]*?|/[^/\\\\?])'
  const claim = [
    `listen ${listen};`,
    `server_name ${domains.map((domain) => domain.replace(/^\*/, '')).join(' ')};`,
  ]
  const server = [
    ...claim,
    `root ${writer.literal(root ? path.posix.join(root, site.tenant) : site.folder.split(path.sep).join('/'))};`,
    'absolute_redirect off;',
    'default_type application/octet-stream;',
    `types { ${extensions.map((extension) => `${quote(typeByExtension(extension))} ${extension};`).join(' ')} }`,
    `error_page 404 ${writer.map('$request_uri', notFound, '""')};`,
    ...headerDirectives(site, fileRules, writer),
    '# nginx sends a host that no block names to the first block.',
    `if ($host !~ ${quote(`^(?:${hosts})$`)}) { return 421; }`,
    ...redirectDirectives(site),
    'location ~ "^/_(headers|redirects)$" { return 404; }',
    '# A 404 page is found here whatever its path, so that no rule below changes its type.',
    'location ~ "/404\\.html$" { }',
    ...typeLocations(site, fileRules, tryFiles),
    'location / {',
    ...(site.trailingSlash
      ? [
          `  if (-f $request_filename/index.html) { set $mt_slash $request_uri; }`,
          `  if ($mt_slash ~ ${quote(`${ownPath}(?<!/)(?<mt_query>\\?.*)?$`)}) { return 308 $mt_path/$mt_query; }`,
          '  uninitialized_variable_warn off;',
        ]
      : [
          `  if ($request_uri ~ ${quote(`${ownPath}/(?<mt_query>\\?.*)?$`)}) { set $mt_bare $mt_path$mt_query; }`,
          '  if (-f ${request_filename}index.html) { set $mt_bare ""; }',
          '  if ($mt_bare) { return 308 $mt_bare; }',
          '  uninitialized_variable_warn off;',
        ]),
    `  ${tryFiles}`,
    '}',
  ]
  const text = [
    FIRST_LINE,
    ...writer.maps,
    'server {',
    ...server.map((line) => `  ${line}`),
    '}',
    '',
  ].join('\n')
  const long = text
    .match(/"(?:[^"\\\n]|\\.)*"/g)
    ?.find((parameter) => parameter.length > LONGEST_PARAMETER)
  enforce(site, 'nginx', [
    domains.length === 0 && noDomain(environment),
    long &&
      `A rule is over nginx's limit of 4,096 characters for a parameter (${long.slice(0, 40)}…). Shorten it.`,
    site.redirects.some(({ source }) => sourceExpression(source).names.length > MOST_CAPTURES) &&
      `A redirect has more than ${MOST_CAPTURES} parameters. Use a last ":rest*".`,
  ])
  const file = path.join(configFolder, `${site.tenant}.conf`)
  return {
    files: new Map([[file, text]]),
    command: publishCommand(site, file, claim, options),
    warnings: unreadRuleFiles(site),
  }
}
