import { inFolder, listFiles, remove } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { Stamps } from '../disk/stamps.js'
import { messageOf, MultitenantError } from '../errors.js'
import type { Assets } from '../reuse/assets.js'
import type { SitePlan } from '../reuse/plan.js'
import { builtFiles, fitting, hashOf, type Additions, type Held } from '../reuse/site-content.js'
import type { SiteState } from '../reuse/state.js'
import { removeWithEmptyParents } from '../site/write-output.js'
import type { Settings } from '../site/settings.js'
import { bytesOf } from './site-files.js'
import { inSite } from './site-manifest.js'

/** A site whose pages and assets are settled. */
export interface Unfinished {
  plan: Pick<SitePlan, 'packs' | 'scan'>
  state: SiteState
}

const listOf = (built: Map<string, Held>): Buffer =>
  Buffer.from(JSON.stringify([...built].map(([name, file]) => [name, hashOf(file)])))

/** The function may call any of the app's code. Where that is unknown, so is whether it is the same. */
const basisOf = ({ inputs, build }: SiteState): string =>
  digest(inputs ? inputs.workspace + inputs.beyond + inputs.variables : build.id)

/** The last additions, unless other code made them or one of them is lost. */
function soundAdditions({ plan, state }: Unfinished, assets: Assets): Additions | undefined {
  const isThere = ([name, [hash]]: [string, Additions['files'][string]]): boolean =>
    hash === null || plan.scan.files.get(name) === hash || !!assets.read(hash)
  const { additions } = state
  return additions?.basis === basisOf(state) && Object.entries(additions.files).every(isThere)
    ? additions
    : undefined
}

export const isFinished = (site: Unfinished, assets: Assets): boolean =>
  soundAdditions(site, assets)?.given === digest(listOf(builtFiles(site.state)))

/** Makes the folder hold just these files, and touches none that is right. */
function fill(
  dir: string,
  stamps: Stamps,
  files: Map<string, Held>,
  load: (name: string) => Buffer,
): void {
  for (const name of listFiles(dir))
    if (!files.has(name)) removeWithEmptyParents(path.join(dir, name), dir)
  for (const [name, held] of files) {
    const file = path.join(dir, name)
    if (stamps.hash(name, file) === hashOf(held)) continue
    remove(file)
    inFolder(path.dirname(file), () => fs.writeFileSync(file, load(name)))
    stamps.record(name, file, hashOf(held))
  }
}

/**
 * Runs `afterSite` on a copy of the site, so that a failure leaves the site as it was. The copy has the
 * build's own files as the build made them, and what the function added the last time.
 */
export async function runAfterSite(
  settings: Settings,
  assets: Assets,
  site: Unfinished,
): Promise<Additions> {
  const { plan, state } = site
  const { tenant } = state.site
  const built = builtFiles(state)
  const earlier = soundAdditions(site, assets)
  const list = earlier && assets.read(earlier.given)
  const before = new Map(JSON.parse(String(list ?? '[]')) as [string, string][])
  const files = fitting(built, list && earlier)
  const given = new Map(built)
  for (const [name, [hash, over]] of Object.entries(files)) if (!over) given.set(name, hash!)

  const dir = path.join(settings.root, '.next', 'multitenant-sites', tenant)
  const stamps = new Stamps(`${dir}.stamps`)
  fill(dir, stamps, given, (name) => bytesOf(plan, assets, name, given.get(name)!))
  try {
    await settings.afterSite!({
      ...{ tenant, dir },
      changed: [...built]
        .flatMap(([name, file]) => (before.get(name) === hashOf(file) ? [] : name))
        .sort(),
      removed: [...before.keys()].filter((name) => !built.has(name)).sort(),
    })
  } catch (cause) {
    throw new MultitenantError(
      'MULTITENANT_BUILD_FAILED',
      inSite(
        state.site,
        `afterSite failed, so nothing that it wrote was kept: ${messageOf(cause)}`,
      ),
      { cause },
    )
  }

  const present = new Set(listFiles(dir))
  for (const name of new Set([...given.keys(), ...present])) {
    const file = path.join(dir, name)
    const hash = present.has(name) ? stamps.hash(name, file) : null
    const over = built.has(name) ? hashOf(built.get(name)!) : undefined
    if (given.has(name) && hash === hashOf(given.get(name)!)) continue
    if (hash === null && !over) delete files[name]
    else {
      const kept = hash === null ? null : assets.addMade(fs.readFileSync(file))
      files[name] = over ? [kept, over] : [kept]
    }
  }
  stamps.keep((name) => present.has(name))
  stamps.save()
  return { basis: basisOf(state), files, given: assets.addMade(listOf(built)) }
}
