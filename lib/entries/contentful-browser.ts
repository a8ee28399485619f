// What `…/contentful` is in the browser, where only the image loader has a use.
export { contentfulImageLoader } from '../contentful/client/image-loader.js'
