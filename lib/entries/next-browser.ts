// What `…/next` is in the browser with webpack, which refuses a module of Node's even where nothing uses it.
export { safeHref, scriptJson, textDirection } from '../site/markup.js'
export { decodeParams } from '../site/params.js'
export { encodePath } from '../site/urls.js'
