export { createTenantContentfulClient } from '../contentful/client/client.js'
export { contentfulImageLoader } from '../contentful/client/image-loader.js'
export {
  createContentfulWebhookHandler,
  type ContentfulChange,
  type WebhookOptions,
} from '../contentful/client/webhook.js'
export { readAll, type PageQuery } from '../contentful/client/paging.js'
