import { parseAllHeaders } from '@netlify/headers-parser'
import { parseAllRedirects } from '@netlify/redirect-parser'
import redirector from 'netlify-redirector'
import { expect } from 'vitest'
import { findFile, withQuery } from './files.js'

async function open(project, tenant) {
  const at = (name) => project.path('out', tenant, name)
  const redirects = await parseAllRedirects({ redirectsFiles: [at('_redirects')] })
  const { headers, errors } = await parseAllHeaders({
    headersFiles: [at('_headers')],
    minimal: false,
  })
  expect([...redirects.errors, ...errors]).toEqual([])
  const matcher = await redirector.parsePlain(project.read(`out/${tenant}/_redirects`), {})
  return { folder: at(''), headers, matcher }
}

/** Netlify's own packages read and match the rules. The lookup of files is ours. */
export async function startNetlify(project) {
  const report = await project.json(['deploy', 'netlify'])
  const sites = {}
  for (const { tenant } of report.tenants)
    sites[`${tenant}.example.com`] = await open(project, tenant)
  return {
    report,
    stop() {},
    ask(host, url) {
      const { folder, headers, matcher } = sites[host]
      const [path, query = ''] = url.split('?')
      const none = () => ''
      const request = { scheme: 'https', host, path, query, headers: {}, cookieValues: {} }
      const rule = matcher.match({ ...request, getHeader: none, getCookie: none })
      if (rule?.force)
        return { status: rule.status, headers: { location: withQuery(rule.to, query) } }
      const name = decodeURIComponent(path)
      const bare = name.replace(/\/$/, '')
      const found = findFile(
        folder,
        ...(name === bare ? [name, `${name}.html`] : [`${name}index.html`]),
      )
      if (!found && findFile(folder, name === bare ? `${name}/index.html` : `${bare}.html`)) {
        const other = name === bare ? `${path}/` : path.slice(0, -1)
        return { status: 301, headers: { location: withQuery(other, query) } }
      }
      if (!found)
        return { ...findFile(folder, decodeURIComponent(rule?.to ?? '404.html')), status: 404 }
      for (const { values } of headers.filter(({ forRegExp }) => forRegExp.test(path)))
        for (const [key, value] of Object.entries(values)) found.headers[key.toLowerCase()] = value
      return { ...found, status: 200 }
    },
  }
}
