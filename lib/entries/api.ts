export {
  defineResource,
  type AnyResource,
  type Resource,
  type ResourceContext,
  type ResourceOutput,
} from '../resources/resource.js'
export { staticApi, type StaticApiOptions } from '../api/static-api.js'
