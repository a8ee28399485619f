// What `…/next` is inside the app's server code, which must not bundle the build machinery.
export { withMultitenant } from '../next/config-in-app.js'
export { staticParams, type SiteParams } from '../routes/static-params.js'
export { tenantFeed, type Feed } from '../seo/feed.js'
export { shouldPublish, tenantMetadata, type PageDescription } from '../seo/metadata.js'
export { tenantRobots, tenantSitemap, type SitemapPage } from '../seo/sitemap.js'
export { tenantUrl, type LocalizedPaths } from '../routes/url.js'
export * from './next-browser.js'
