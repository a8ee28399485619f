import {
  destinationWithCaptures,
  openExpression,
  reachable,
  redirectExpression,
} from '../../site/matching.js'
import { literalSource } from '../../site/rules.js'
import type { BuiltSite } from '../built-site.js'
import { extensionOf } from '../headers.js'

export const FUNCTION_LIMIT_BYTES = 10_000
/** An object with this header, a status and a URL, is a redirect. */
export const REDIRECT_HEADER = 'x-amz-meta-multitenant-redirect'

const HANDLER = `function handler(event) {
  var request = event.request, response = event.response, uri = request.uri, pairs = [], path;
  Object.keys(request.querystring).forEach(function (name) {
    var item = request.querystring[name];
    (item.multiValue || [item]).forEach(function (each) { pairs.push(name + '=' + each.value); });
  });
  function redirect(status, to) {
    var query = pairs.length && to.indexOf('?') < 0 ? '?' + pairs.join('&') : '', parts = to.split('#');
    var reply = response || { headers: {} };
    parts[0] += query;
    reply.statusCode = status;
    reply.headers.location = { value: parts.join('#') };
    return reply;
  }
  if (response) {
    var mark = response.headers['${REDIRECT_HEADER}'];
    if (!mark) return response;
    response.statusDescription = 'Redirect';
    return redirect(Number(mark.value.slice(0, 3)), mark.value.slice(4));
  }
  for (var i = 0; i < REDIRECTS.length; i++) {
    var pattern = new RegExp('^' + REDIRECTS[i][0] + '$');
    if (pattern.test(uri)) return redirect(REDIRECTS[i][2], uri.replace(pattern, REDIRECTS[i][1]));
  }
  try { path = decodeURIComponent(uri); } catch (error) { return { statusCode: 400 }; }
  if (/^\\/(\\\\|\\.multitenant-)|\\/\\/|\\/\\.\\.?(\\/|$)/.test(path)) return { statusCode: 404 };
  var encode = function (text) { return text.split('/').map(encodeURIComponent).join('/'); };
  var isFile = new RegExp(FILES).test(encode(path));
  if (path === '/' || (TRAILING_SLASH && path.slice(-1) === '/')) path += 'index.html';
  else if (path.slice(-1) === '/') return redirect(308, uri.slice(0, -1));
  else if (!isFile && TRAILING_SLASH) return redirect(308, uri + '/');
  else if (!isFile) path += '.html';
  request.uri = encode(path);
  return request;
}`

/** Expressions for the paths that may be files though they have no extension. Only code changes them. */
export function bareFileExpressions(site: BuiltSite, files: string[]): string[] {
  const fromPublic = files
    .filter((file) => !extensionOf(file) && !site.byFile.has(file))
    .map(literalSource)
  return [...(site.handlers ?? []), ...fromPublic].map((source) =>
    openExpression(source).replaceAll('([^', '(?:[^'),
  )
}

/** Matches the encoded paths that the function takes for a file's, and not a page's. */
export function fileExpression(site: BuiltSite, files: string[]): string {
  return ['\\.[A-Za-z0-9]+$', ...bareFileExpressions(site, files).map((each) => `^${each}$`)].join(
    '|',
  )
}

/**
 * A function for clean URLs and redirects. It is published apart from the site, so it holds nothing
 * that comes from pages. Where it would look in the wrong place, the bucket gets an extra object.
 */
export function cloudFrontFunction(site: BuiltSite, files: string[]): string {
  const ofPages = new Set(site.pageRedirects)
  const redirects = reachable(site.redirects.filter(({ source }) => !ofPages.has(source))).map(
    (rule) => [redirectExpression(rule), destinationWithCaptures(rule), rule.status],
  )
  const constants = {
    TRAILING_SLASH: site.trailingSlash,
    FILES: fileExpression(site, files),
    REDIRECTS: redirects,
  }
  return [
    ...Object.entries(constants).map(([name, value]) => `var ${name} = ${JSON.stringify(value)};`),
    HANDLER,
    '',
  ].join('\n')
}
