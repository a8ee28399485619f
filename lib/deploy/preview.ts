import { once } from 'node:events'
import http from 'node:http'
import { pipeline } from 'node:stream/promises'
import { statIfPresent } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { codeOf, invalidArgument, messageOf } from '../errors.js'
import { builtTenants, manifestFile } from '../site/output.js'
import { placeOf } from '../site/shape.js'
import { matchHost, parseHost, sampleHost, withoutPort, type DomainRule } from '../tenants/hosts.js'
import { readBuiltSites, RULE_FILES, type BuiltSite } from './built-site.js'
import { headersFor, type HeaderMap } from './headers.js'
import { applyRedirect } from '../site/matching.js'

interface Answer {
  status: number
  headers: HeaderMap
  file?: string
  text?: string
}

function localDomains({ domains, tenant }: BuiltSite): string[] {
  return domains.local ?? [`${tenant.toLowerCase()}.localhost`]
}

export function previewUrl(site: BuiltSite, port: number): string {
  return `http://${sampleHost(localDomains(site)[0]!)}:${port}${site.basePath || '/'}`
}

/** Whether the name is a plain file inside the site's own folder, with no link on the way. */
function holds(site: BuiltSite, name: string): boolean {
  const file = path.join(site.folder, name)
  if (
    RULE_FILES.includes(name) ||
    /(^|\/)\.\.?(\/|$)|[\\\0]/.test(name) ||
    !statIfPresent(file)?.isFile()
  )
    return false
  return fs.realpathSync(file) === path.join(fs.realpathSync(site.folder), name)
}

const plain = (status: number, text: string): Answer => ({
  status,
  text: `${text}\n`,
  headers: { 'content-type': 'text/plain; charset=utf-8' },
})

function answer(site: BuiltSite, rawPath: string, query: string): Answer {
  const redirect = (status: number, to: string): Answer => ({
    status,
    headers: { location: to.includes('?') ? to : to.replace(/(?=#|$)/, () => query) },
  })
  for (const rule of site.redirects) {
    const to = applyRedirect(rule, rawPath)
    if (to) return redirect(rule.status, to)
  }
  let name: string
  try {
    // No file has this character in its name.
    name = placeOf(site, decodeURIComponent(rawPath))?.slice(1) ?? '\0'
  } catch {
    return plain(400, 'The path is not valid percent-encoding.')
  }
  const isFolder = name === '' || name.endsWith('/')
  const file = (isFolder ? [`${name}index.html`] : [name, `${name}.html`]).find(
    (each) => !each.startsWith('/') && holds(site, each),
  )
  if (file)
    return {
      status: site.byFile.get(file)?.status ?? 200,
      headers: headersFor(site, file, rawPath),
      file,
    }
  if (
    !name.startsWith('/') &&
    holds(site, isFolder ? `${name.slice(0, -1)}.html` : `${name}/index.html`)
  ) {
    return redirect(308, isFolder ? rawPath.slice(0, -1) : `${rawPath}/`)
  }
  const notFound = site.notFound.find(({ prefix }) => `/${name}/`.startsWith(`${prefix}/`))!.file
  return holds(site, notFound)
    ? { status: 404, headers: headersFor(site, notFound, rawPath), file: notFound }
    : plain(404, 'Not found.')
}

/** Serves the built sites on loopback, each at its `local` domain. A new build shows at once. */
export async function startPreview(
  outDir: string,
  port: number,
): Promise<{ server: http.Server; port: number; sites: BuiltSite[] }> {
  let loaded = { stamp: '', sites: readBuiltSites(outDir) }
  const currentSites = (): BuiltSite[] => {
    const stamp = builtTenants(outDir)
      .map((tenant) => statIfPresent(manifestFile(outDir, tenant))?.mtimeMs)
      .join()
    if (stamp !== loaded.stamp) loaded = { stamp, sites: readBuiltSites(outDir) }
    return loaded.sites
  }

  async function serve(
    request: http.IncomingMessage,
    response: http.ServerResponse,
  ): Promise<void> {
    const sites = currentSites()
    const rules = new Map(
      sites.flatMap((site) =>
        localDomains(site).map((pattern): [string, DomainRule] => [
          pattern,
          { pattern, tenant: site.tenant },
        ]),
      ),
    )
    // A domain written with the dev server's port is still the tenant's on this one.
    for (const [pattern, rule] of [...rules])
      if (!rules.has(withoutPort(pattern))) rules.set(withoutPort(pattern), rule)
    const host = parseHost(request.headers.host ?? '')
    const site = sites.find(({ tenant }) => host && tenant === matchHost(rules, host)?.tenant)
    const [, rawPath = '', query = ''] = /^(\/[^?]*)(\?.*)?$/s.exec(request.url ?? '') ?? []
    let result: Answer
    if (!site)
      result = plain(
        404,
        [
          'No site has this host. Try:',
          ...sites.map((each) => previewUrl(each, request.socket.localPort!)),
        ].join('\n'),
      )
    else if (request.method !== 'GET' && request.method !== 'HEAD')
      result = { status: 405, headers: { allow: 'GET, HEAD' } }
    else result = rawPath ? answer(site, rawPath, query) : plain(400, 'The request needs a path.')
    const file = site && result.file && path.join(site.folder, result.file)
    response.writeHead(result.status, {
      ...result.headers,
      ...(file && { 'content-length': fs.statSync(file).size }),
    })
    if (file && request.method === 'GET') await pipeline(fs.createReadStream(file), response)
    else response.end(result.text)
  }

  const server = http.createServer((request, response) => {
    serve(request, response).catch((error: unknown) =>
      response.headersSent ? response.destroy() : response.writeHead(500).end(messageOf(error)),
    )
  })
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening')
  } catch (error) {
    throw invalidArgument(
      `Port ${port} can't be used (${codeOf(error)}). Choose another with --port.`,
    )
  }
  return { server, port: (server.address() as { port: number }).port, sites: loaded.sites }
}
