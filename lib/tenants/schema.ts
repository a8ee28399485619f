import * as z from 'zod/mini'
import { isHeaderName, isHeaderValue, parseSource, sourceProblem } from './source-pattern.js'
import { suggest } from './suggest.js'
import {
  ENVIRONMENTS,
  LIFE_NAMES,
  PRESET_NAMES,
  type EnvironmentName,
  type TenantsConfig,
} from './types.js'

/** An object that refuses unknown keys, and carries its own so that the error can suggest one. */
function object<Shape extends z.core.$ZodLooseShape>(
  shape: Shape,
): z.ZodMiniObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? JSON.stringify(
            issue.keys.map((key) => `Unknown key. ${suggest(key, Object.keys(shape))}`),
          )
        : undefined,
  })
}

function textThat(isValid: (value: string) => boolean, advice: string): z.ZodMiniString<string> {
  const error = (issue: { input?: unknown }): string => `${JSON.stringify(issue.input)} ${advice}`
  return z.string().check(z.refine(isValid, { error }))
}

/** Turns a call that throws on bad input into a test. */
function accepts(use: (value: string) => unknown): (value: string) => boolean {
  return (value) => {
    try {
      return use(value) !== false
    } catch {
      return false
    }
  }
}

export const isBareOrigin = accepts(
  (value) => /^https?:\/\/[^/?#@\s]+\/?$/i.test(value) && new URL(value),
)

const optional = z.optional
const text = optional(z.string())
const map = <Value extends z.core.SomeType>(
  value: Value,
): z.ZodMiniRecord<z.ZodMiniString<string>, Value> => z.record(z.string(), value)
const freeForm = map(z.unknown())
const positive = optional(z.number().check(z.positive('Use a number above zero.')))
const environment = z.enum(ENVIRONMENTS)
const byEnvironment = <Value extends z.ZodMiniType>(
  value: Value,
): z.ZodMiniObject<Record<EnvironmentName, z.ZodMiniOptional<Value>>, z.core.$strict> =>
  object({
    local: optional(value),
    development: optional(value),
    staging: optional(value),
    production: optional(value),
  })

const locale = textThat(
  accepts((value) => Intl.getCanonicalLocales(value) && /^[a-z]{2,3}(-|$)/i.test(value)),
  'is not a locale. Use a language tag such as "en-US" or "de".',
)
// The value is left out of this message: a common mistake is to paste the secret itself.
const variableName = z
  .string()
  .check(z.regex(/^[A-Za-z_]\w*$/, 'Give the name of an environment variable, not its value.'))
const contentfulId = textThat(
  (value) => /^[\w.-]+$/.test(value),
  'is not a Contentful ID. Copy it from the API key page.',
)
const webUrl = textThat(
  accepts((value) => /^https?:\/\/[^@\s?#]+$/i.test(value) && new URL(value)),
  'is not a base URL. Write it like "https://example.com".',
)

const theme = optional(
  object({ preset: text, tokens: optional(map(z.union([z.string(), z.number(), z.boolean()]))) }),
)
const seo = {
  defaultTitleTemplate: text,
  defaultMetaDescription: text,
  canonicalBaseUrl: optional(webUrl),
}

const market = object({
  label: text,
  currency: textThat(
    (value) => /^[A-Za-z]{3}$/.test(value),
    'is not a currency. Use a code such as "USD".',
  ),
  locale,
  locales: optional(z.array(locale)),
  timezone: textThat(
    // The first formatter costs a process 20 ms, so common names are looked up instead.
    accepts(
      (timeZone) =>
        timeZone === 'UTC' ||
        Intl.supportedValuesOf('timeZone').includes(timeZone) ||
        new Intl.DateTimeFormat('en', { timeZone }),
    ),
    'is not a time zone. Use a name such as "America/New_York".',
  ),
  config: optional(freeForm),
  primaryDomain: text,
  fallbackTenant: text,
  seo: optional(object(seo)),
  theme,
})

const source = z.string().check(
  z.refine((value) => parseSource(value) !== undefined, {
    error: ({ input }) => `${JSON.stringify(input)} ${sourceProblem(String(input))}`,
  }),
)

const redirect = object({
  source,
  destination: textThat(
    (value) => /^(\/|https?:\/\/)/.test(value),
    'is not a destination. Start it with "/" or "https://".',
  ),
  permanent: optional(z.boolean()),
  statusCode: optional(z.literal([301, 302, 303, 307, 308])),
})

const header = object({
  key: textThat(isHeaderName, 'is not a header name. Use letters, digits and "-".'),
  value: textThat(isHeaderValue, 'is not a header value. Keep it on one line, in ASCII.'),
})

const tenant = object({
  label: text,
  market: z.string(),
  domains: byEnvironment(
    map(z.union([z.string(), object({ tenant: z.string(), basePath: text })])),
  ),
  localePrefix: optional(z.enum(['always', 'as-needed'])),
  contentful: optional(
    object({
      space: optional(contentfulId),
      environment: optional(contentfulId),
      tokenEnvVar: optional(variableName),
      url: optional(webUrl),
      mirror: optional(z.boolean()),
      export: optional(
        textThat((value) => value.trim() !== '', 'is empty. Give the path of the export file.'),
      ),
    }),
  ),
  untranslated: optional(z.enum(['fallback', 'omit', 'error'])),
  redirects: optional(z.array(redirect)),
  headers: optional(z.array(object({ source, headers: z.array(header) }))),
  paths: optional(object({ basePath: text })),
  theme,
  flags: optional(map(z.boolean())),
  experiments: optional(map(object({ forcedVariant: text, enabled: optional(z.boolean()) }))),
  seo: optional(object({ ...seo, overrides: optional(map(z.string())) })),
  config: optional(freeForm),
  configByEnvironment: optional(byEnvironment(freeForm)),
  access: optional(
    object({
      defaultRoles: optional(z.array(z.string())),
      permissions: optional(z.array(z.string())),
    }),
  ),
  database: optional(object({ envVar: variableName })),
})

const seconds = optional(z.number().check(z.nonnegative('Use a number of seconds, zero or more.')))

const jsonPath = (example: string): z.ZodMiniString<string> =>
  textThat((value) => /^[^.]+(\.[^.]+)*$/.test(value), `is not a path. Write it like ${example}.`)

const originSettings = object({
  life: optional(
    z.union(
      [
        z.enum(LIFE_NAMES),
        object({ revalidate: seconds, expire: seconds }).check(
          z.refine(
            ({ revalidate = 0, expire = Infinity }) => revalidate <= expire,
            'revalidate must be at most expire.',
          ),
        ),
      ],
      `Not a life. Use ${LIFE_NAMES.join(', ')}, or { "revalidate", "expire" } in seconds.`,
    ),
  ),
  ignore: optional(z.array(jsonPath('"ms" or "items.*.requestId"'))),
  version: optional(
    object({
      path: textThat(
        (value) => /^\/[^\s#]*$/.test(value),
        'is not a path at this origin. Write it like "/api/version".',
      ),
      pick: optional(jsonPath('"space.version" or "items.0.id"')),
      param: optional(
        textThat(
          (value) => /^[^\s&=?#]+$/.test(value),
          'is not a parameter\'s name. Write it like "ref".',
        ),
      ),
    }),
  ),
  preset: optional(z.enum(PRESET_NAMES)),
})

export const configSchema: z.ZodMiniType<TenantsConfig> = object({
  $schema: text,
  version: z.literal(1),
  defaultEnvironment: optional(environment),
  markets: map(market),
  tenants: map(tenant),
  experiments: optional(
    map(object({ description: text, defaultVariant: z.string(), variants: z.array(z.string()) })),
  ),
  defaults: optional(object({ environment: optional(environment), localDomainTemplate: text })),
  rateLimits: optional(
    map(
      object({
        perSecond: positive,
        concurrency: optional(z.int().check(z.positive('Use a whole number above zero.'))),
        timeout: positive,
      }),
    ),
  ),
  sources: optional(map(originSettings)),
})
