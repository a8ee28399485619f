export * from './next-app.js'
export type { MultitenantOptions } from '../next/to-settings.js'
export type { BuiltSite } from '../site/settings.js'
export { withMultitenant } from '../next/with-multitenant.js'
