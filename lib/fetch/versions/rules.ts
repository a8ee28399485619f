import type { OriginSettings, PresetName } from '../../tenants/types.js'

/** How to learn the version of an origin's content. */
export interface VersionRule {
  /** The version's path, with any query. Undefined if no version stands for the reply to this URL. */
  pathFor(url: URL): string | undefined
  pick(reply: unknown): unknown
  /** The URL parameter that carries it. */
  param?: string
}

interface Preset extends VersionRule {
  ignore?: string[]
}

const valueAt =
  (path: string | undefined) =>
  (reply: unknown): unknown =>
    (path?.split('.') ?? []).reduce((value, key) => Reflect.get(Object(value), key), reply)

/** A deletion lowers the count, and any other change makes a newest document. */
const SANITY_QUERY = '{"count":count(*),"newest":*|order(_updatedAt desc)[0]{_updatedAt,_rev}}'

const PRESETS: Record<PresetName, Preset> = {
  sanity: {
    pathFor({ pathname, searchParams }) {
      const isTimeless = !/\bnow\s*\(/.test(searchParams.get('query') ?? 'now()')
      const perspective = searchParams.get('perspective')
      const search = new URLSearchParams({
        query: SANITY_QUERY,
        ...(perspective && { perspective }),
      })
      return isTimeless && /\/v[^/]+\/data\/query\/[^/]+$/.test(pathname)
        ? `${pathname}?${search}`
        : undefined
    },
    pick: valueAt('result'),
    ignore: ['ms', 'syncTags'],
  },
  storyblok: {
    pathFor({ pathname, searchParams }) {
      const [api] = /^.*\/v\d\/cdn\//.exec(pathname) ?? []
      // Only publishing moves it.
      const isDraft = searchParams.get('version') === 'draft' || searchParams.has('from_release')
      return api && !isDraft ? `${api}spaces/me` : undefined
    },
    pick: valueAt('space.version'),
    param: 'cv',
  },
  prismic: {
    pathFor: ({ pathname }) => /^.*\/api\/v2(?=\/documents\/search$|$)/.exec(pathname)?.[0],
    pick(reply) {
      const refs = [valueAt('refs')(reply)].flat()
      return valueAt('ref')(refs.find(valueAt('isMasterRef')))
    },
    param: 'ref',
  },
  stripe: {
    // Each change to these makes an event. A search follows them only after a while.
    pathFor: ({ pathname }) =>
      /^\/v1\/(products|prices|plans|tax_rates|payment_links)(?!\/search$)(\/[^/]+)?$/.test(
        pathname,
      )
        ? '/v1/events?limit=1'
        : undefined,
    pick: valueAt('data.0.id'),
  },
}

/** An origin's settings, with its preset filled in. */
export function withPreset({ preset, version, ignore = [] }: OriginSettings): {
  rule?: VersionRule
  ignore: string[]
} {
  const own = version && {
    pathFor: () => version.path,
    pick: valueAt(version.pick),
    param: version.param,
  }
  const given = preset && PRESETS[preset]
  return { rule: own ?? given, ignore: [...(given?.ignore ?? []), ...ignore] }
}

/** The preset that is made for requests like this one. */
export function presetFor(url: URL): PresetName | undefined {
  return (Object.keys(PRESETS) as PresetName[]).find(
    (name) =>
      PRESETS[name].pathFor(url) !== undefined &&
      // Any API may have these paths.
      (name === 'stripe' ? url.hostname === 'api.stripe.com' : !url.pathname.endsWith('/api/v2')),
  )
}
