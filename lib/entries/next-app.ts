// What `…/next` is inside the app's server code, which must not bundle the build machinery.
export { staticParams, type SiteParams } from '../next/static-params.js'
export { tenantFeed, type Feed } from '../seo/feed.js'
export { shouldPublish, tenantMetadata, type PageDescription } from '../seo/metadata.js'
export { tenantRobots, tenantSitemap, type SitemapPage } from '../seo/sitemap.js'
export { tenantUrl, type LocalizedPaths } from '../seo/url.js'
export { safeHref, scriptJson, textDirection } from '../site/markup.js'
export { decodeParams } from '../site/params.js'
export { encodePath } from '../site/urls.js'
