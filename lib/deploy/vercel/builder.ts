import { fs, path } from '../../disk/node.js'
import { invalidArgument } from '../../errors.js'
import { environment } from '../../process-state.js'
import { isVercelsNextPreset } from '../../site/host-builder.js'
import type { BuiltSite } from '../built-site.js'

/** Where Vercel's Next.js preset looks for a deployment. */
export const NEXT_OUTPUT = '.next/output'

/** Where Vercel takes a deployment from: under its Next.js preset, or else. */
export const outputFolder = (): string => (isVercelsNextPreset() ? NEXT_OUTPUT : '.vercel/output')

/** Whose domains a deployment serves, if nobody says. */
export function defaultEnvironment(sites: BuiltSite[]): string {
  const isPreview = environment.VERCEL_ENV === 'preview'
  return isPreview && sites.some(({ domains }) => domains.staging) ? 'staging' : 'production'
}

/** The Next.js preset copies `public/` beside the sites' folders. */
export function checkPublicFolder(sites: BuiltSite[]): void {
  const mixed = sites.find(({ tenant }) => fs.existsSync(path.resolve('public', tenant)))?.tenant
  if (mixed)
    throw invalidArgument(
      `Vercel's Next.js preset would copy public/${mixed} into the site of "${mixed}". Rename that folder, or move it to public/_tenants/${mixed}/${mixed} if it is only that tenant's.`,
    )
}

/** `NOW_BUILDER` is set by `vercel build`, whatever the preset. */
export const isOtherPreset = (): boolean => !!environment.NOW_BUILDER && !isVercelsNextPreset()

export const LOST_CACHE =
  'Only Vercel\'s Next.js preset keeps .next/cache, so here every build is cold, and --max-removed has no record. Set "framework" to "nextjs" in vercel.json.'
