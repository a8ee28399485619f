import { HOME_VARIABLE, homeFolder, linkCache } from '../cache/layout.js'
import { RUN_VARIABLE } from '../cache/run.js'
import { remove } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { chanceTest } from '../reuse/decide.js'
import { readSiteState } from '../reuse/state.js'
import { compareSites, excusedIn, type Difference } from '../site/compare.js'
import { siteFolder } from '../site/output.js'
import type { Request, Settings } from '../site/settings.js'
import { isSingle } from '../site/shape.js'

export interface Verdict {
  differences: Difference[]
  /** The files that differ only where clean builds differ from one another, and by how much. */
  excused?: { files: number; characters: number }
}

interface Verification {
  settings: Settings
  tenants: string[]
  isOffline?: boolean
  runNext(request: Request, env: Record<string, string | undefined>): Promise<void>
}

interface Finding extends Difference {
  tenant: string
  /** Its page drew a random number, or took the exact time. */
  mayVary: boolean
}

const MOST_CLEAN_BUILDS = 4

function compare({ root, outDir }: Settings, tenant: string, clean: string): Finding[] {
  const state = readSiteState(root, tenant)
  const pages = state ? Object.values(state.pages).filter(chanceTest(state)) : []
  const varying = new Set(pages.flatMap(({ files }) => Object.keys(files)))
  return compareSites(siteFolder(outDir, tenant), siteFolder(clean, tenant)).map((each) => ({
    ...{ ...each, tenant },
    // The site's 404 page is a copy of another.
    mayVary:
      each.kind === 'different' &&
      varying.size > 0 &&
      (varying.has(each.file) || each.file === '404.html'),
  }))
}

/** Builds again from an empty cache, aside, and compares. Offline, it starts from a copy of the data. */
export async function verify({
  settings,
  tenants,
  isOffline,
  runNext,
}: Verification): Promise<Verdict> {
  const { root, outDir } = settings
  const trial = path.join(root, '.next', 'cache', 'multitenant-trial')
  const env = {
    [HOME_VARIABLE]: path.join(trial, 'home'),
    [RUN_VARIABLE]: undefined,
    MULTITENANT_REDIS_URL: '',
  }
  const clean: string[] = []
  async function buildClean(): Promise<void> {
    const folder = path.join(trial, `out-${clean.length}`)
    await runNext({ outDir: folder, isFull: clean.length > 0 }, env)
    clean.push(folder)
  }
  remove(trial)
  try {
    for (const name of isOffline ? ['locales', 'mirror'] : []) {
      const from = path.join(homeFolder(root), name)
      if (fs.existsSync(from)) fs.cpSync(from, path.join(trial, 'home', name), { recursive: true })
    }
    await buildClean()
    let findings = tenants.flatMap((tenant) => compare(settings, tenant, clean[0]!))
    const excused = { files: 0, characters: 0 }
    while (clean.length < MOST_CLEAN_BUILDS && findings.some(({ mayVary }) => mayVary)) {
      await buildClean()
      findings = findings.filter(({ tenant, file, mayVary }) => {
        const folders = [outDir, ...clean].map((each) => siteFolder(each, tenant))
        const length = mayVary ? excusedIn(folders, file) : undefined
        if (length === undefined) return true
        excused.files++
        excused.characters += length
        return false
      })
    }
    return {
      differences: findings.map(({ tenant, file, kind }) => ({
        file: isSingle({ tenant }) ? file : `${tenant}/${file}`,
        kind,
      })),
      excused: excused.files > 0 ? excused : undefined,
    }
  } finally {
    remove(trial)
    linkCache(root)
  }
}
