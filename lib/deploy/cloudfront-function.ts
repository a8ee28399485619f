import { isPage, pathOfFile, type BuiltSite } from './built-site.js'
import { extensionOf } from './headers.js'
import { destinationWithCaptures, reachable, sourceExpression } from '../site/matching.js'
import { RECORD_NAME } from './s3-record.js'

export const FUNCTION_LIMIT_BYTES = 10_000

const HANDLER = `function handler(event) {
  var request = event.request, uri = request.uri, pairs = [], path;
  Object.keys(request.querystring).forEach(function (name) {
    var item = request.querystring[name];
    (item.multiValue || [item]).forEach(function (each) { pairs.push(name + '=' + each.value); });
  });
  function redirect(status, to) {
    var query = pairs.length && to.indexOf('?') < 0 ? '?' + pairs.join('&') : '', parts = to.split('#');
    parts[0] += query;
    return { statusCode: status, headers: { location: { value: parts.join('#') } } };
  }
  for (var i = 0; i < REDIRECTS.length; i++) {
    var pattern = new RegExp('^' + REDIRECTS[i][0] + '$');
    if (pattern.test(uri)) return redirect(REDIRECTS[i][2], uri.replace(pattern, REDIRECTS[i][1]));
  }
  try { path = decodeURIComponent(uri); } catch (error) { return { statusCode: 400 }; }
  if (path === '/${RECORD_NAME}' || /^\\/[\\/\\\\]/.test(path)) return { statusCode: 404 };
  var isFile = EXTENSIONS.indexOf((/\\.([a-z0-9]+)$/i.exec(path) || [])[1]) >= 0;
  if (EXCEPTIONS.indexOf(path) >= 0) isFile = !isFile;
  if (FILE_FOLDERS.some(function (folder) { return path.indexOf(folder) === 0; })) isFile = true;
  if (path === '/' || (!isFile && TRAILING_SLASH && path.slice(-1) === '/')) path += 'index.html';
  else if (path.slice(-1) === '/') return redirect(308, uri.slice(0, -1));
  else if (!isFile && TRAILING_SLASH) return redirect(308, uri + '/');
  else if (!isFile) path += '.html';
  request.uri = path.split('/').map(encodeURIComponent).join('/');
  return request;
}`

/**
 * A viewer-request function for clean URLs and redirects. It can't ask the bucket what exists, so it
 * tells files from pages by extension, and lists what that would get wrong.
 */
export function cloudFrontFunction(site: BuiltSite, files: string[]): string {
  const others = files.filter((file) => !isPage(site, file))
  const pages = files
    .filter((file) => isPage(site, file))
    .map((file) => pathOfFile(site, file).replace(/(?<=.)\/$/, ''))
  const extensions = [...new Set(['html', ...others.map(extensionOf)])].filter(Boolean).sort()
  const bare = others.filter((file) => !extensionOf(file)).map((file) => `/${file}`)
  const folderOf = (path: string): string => path.slice(0, path.lastIndexOf('/') + 1)
  const folders = [...new Set(bare.map(folderOf))].filter(
    (folder) => !pages.some((page) => `${page}/`.startsWith(folder)),
  )
  const exceptions = [
    ...bare.filter((path) => !folders.includes(folderOf(path))),
    ...pages.filter((page) => extensions.includes(extensionOf(page))),
  ]
  const redirects = reachable(site.redirects).map((rule) => [
    sourceExpression(rule.source).expression,
    destinationWithCaptures(rule),
    rule.status,
  ])
  const constants = {
    TRAILING_SLASH: site.trailingSlash,
    EXTENSIONS: extensions,
    FILE_FOLDERS: folders,
    EXCEPTIONS: exceptions,
    REDIRECTS: redirects,
  }
  return [
    ...Object.entries(constants).map(([name, value]) => `var ${name} = ${JSON.stringify(value)};`),
    HANDLER,
    '',
  ].join('\n')
}
