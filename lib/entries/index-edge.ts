// What the root entry is in the Edge runtime and webpack's browser code, which have no files: tenants from a config object.
export {
  DomainResolutionError,
  HttpStatusError,
  InvalidTenantsConfigError,
  isMultitenantError,
  MultitenantError,
  TenantNotFoundError,
} from '../errors.js'
export {
  getTenantConfig,
  isTenantFeatureEnabled,
  registryFromObject as createTenantRegistry,
} from '../tenants/registry.js'
