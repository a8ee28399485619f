/** The deployment environments that `domains` and `configByEnvironment` may name. */
export type EnvironmentName = 'local' | 'development' | 'staging' | 'production'

export const ENVIRONMENTS = ['local', 'development', 'staging', 'production'] as const

/** Stands for the tenant in an app that has none. No real key starts like this. */
export const SINGLE_SITE = '_site'

export const LIFE_NAMES = ['build', 'seconds', 'minutes', 'hours', 'days', 'weeks', 'max'] as const

type LifeName = (typeof LIFE_NAMES)[number]

export const PRESET_NAMES = ['sanity', 'storyblok', 'prismic', 'stripe'] as const

export type PresetName = (typeof PRESET_NAMES)[number]

/** How the replies of one origin are kept. */
export interface OriginSettings {
  /** For calls that give none. */
  life?: LifeName | { revalidate?: number; expire?: number }
  /** Paths in a JSON reply that don't count as a change. */
  ignore?: string[]
  /** One request whose answer changes whenever any content does. While it stands, nothing else is asked. */
  version?: {
    path: string
    /** Where it is in the JSON reply. Default: the whole reply. */
    pick?: string
    /** The URL parameter that carries it in other requests. */
    param?: string
  }
  /** The `version` and `ignore` that suit a vendor's API. */
  preset?: PresetName
}

interface SeoConfig {
  defaultTitleTemplate?: string
  defaultMetaDescription?: string
  canonicalBaseUrl?: string
}

interface Theme {
  preset?: string
  tokens?: Record<string, string | number | boolean>
}

/** A market: the locales, currency and time zone that its tenants share. */
export interface MarketDefinition {
  label?: string
  currency: string
  /** The default locale. */
  locale: string
  locales?: string[]
  timezone: string
  config?: Record<string, unknown>
  primaryDomain?: string
  fallbackTenant?: string
  seo?: SeoConfig
  theme?: Theme
}

/** A live space (`space`, `tokenEnvVar`) or a `contentful space export` file (`export`). */
export interface ContentfulConfig {
  space?: string
  environment?: string
  tokenEnvVar?: string
  url?: string
  mirror?: boolean
  export?: string
}

export type DomainTarget = string | { tenant: string; basePath?: string }

/** As in the Next config, with a source that is a public path of the tenant's site. */
export interface Redirect {
  source: string
  destination: string
  permanent?: boolean
  statusCode?: number
}

export interface HeaderRule {
  source: string
  headers: { key: string; value: string }[]
}

/** One site. */
export interface TenantDefinition {
  label?: string
  market: string
  domains: Partial<Record<EnvironmentName, Record<string, DomainTarget>>>
  localePrefix?: 'always' | 'as-needed'
  contentful?: ContentfulConfig
  /** What an entry does in a locale that it isn't translated to. Default: `fallback`. */
  untranslated?: 'fallback' | 'omit' | 'error'
  redirects?: Redirect[]
  headers?: HeaderRule[]
  paths?: { basePath?: string }
  theme?: Theme
  flags?: Record<string, boolean>
  experiments?: Record<string, { forcedVariant?: string; enabled?: boolean }>
  seo?: SeoConfig & { overrides?: Record<string, string> }
  config?: Record<string, unknown>
  configByEnvironment?: Partial<Record<EnvironmentName, Record<string, unknown>>>
  access?: { defaultRoles?: string[]; permissions?: string[] }
  database?: { envVar: string }
}

/** The content of `tenants.config.json`. */
export interface TenantsConfig {
  version: 1
  defaultEnvironment?: EnvironmentName
  markets: Record<string, MarketDefinition>
  tenants: Record<string, TenantDefinition>
  experiments?: Record<string, { description?: string; defaultVariant: string; variants: string[] }>
  defaults?: { environment?: EnvironmentName; localDomainTemplate?: string }
  rateLimits?: Record<string, { perSecond?: number; concurrency?: number; timeout?: number }>
  /** By origin. */
  sources?: Record<string, OriginSettings>
}

/** A market in the registry. `locales` starts with the default locale. */
export interface NormalizedMarket extends MarketDefinition {
  key: string
  locales: string[]
}

/** A tenant in the registry. */
export interface NormalizedTenant extends TenantDefinition {
  key: string
  marketKey: string
}

/** The tenant that a host or request belongs to. */
export interface ResolvedTenant {
  tenantKey: string
  marketKey: string
  host: string
  environment: EnvironmentName
  basePath?: string
  theme: Theme | null
  flags: Record<string, boolean>
  experiments: Record<string, string>
}

/** The validated config, with look-ups by host. */
export interface TenantRegistry {
  tenants: Record<string, NormalizedTenant>
  markets: Record<string, NormalizedMarket>
  resolveByHost(host: string, options?: { environment?: EnvironmentName }): ResolvedTenant | null
  /** For a resolver of your own, which has found the key by other means. */
  resolveByKey(
    tenantKey: string,
    options?: { environment?: EnvironmentName; host?: string },
  ): ResolvedTenant | null
  /** Reads `X-Forwarded-Host` only with `trustForwardedHost`, since any client can send it. */
  resolveByRequest(
    request: {
      host?: string | null
      headers: Headers | Record<string, string | string[] | undefined>
      url?: string
    },
    options?: { environment?: EnvironmentName; trustForwardedHost?: boolean },
  ): ResolvedTenant | null
}
