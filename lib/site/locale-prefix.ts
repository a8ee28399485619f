// The browser loads this file.
import { localeMark } from './urls.js'

/** A locale's prefix in a tenant's URLs, for code inside the app. `withMultitenant` sets the variables. */
export function prefixFor(tenant: string, locale: string): string {
  const marks =
    typeof window === 'undefined'
      ? process.env.MULTITENANT_UNPREFIXED_ON_SERVER || process.env.MULTITENANT_UNPREFIXED_IN_BUILD
      : process.env.MULTITENANT_UNPREFIXED
  const unprefixed = marks?.split(',') ?? []
  return locale === '' || unprefixed.includes(localeMark(tenant, locale)) ? '' : `/${locale}`
}
