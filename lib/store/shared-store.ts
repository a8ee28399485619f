import { FileHasher } from '../cache/file-hasher.js'
import { homeFolder, STORE_VARIABLE } from '../cache/layout.js'
import { isOffline } from '../cache/run.js'
import { now } from '../clock.js'
import { declaredSources } from '../connectors.js'
import { discard, statIfPresent, writeAtomic } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { readSealed, writeSealed } from '../disk/sealed.js'
import { messageOf, MultitenantError } from '../errors.js'
import { scrub } from '../http/secrets.js'
import { joinParts, partFile, PART_FILE } from '../reuse/parts.js'
import {
  decodeState,
  readSiteState,
  stateFile,
  writeSiteState,
  type SiteState,
} from '../reuse/state.js'
import { readConfiguredWorkspace } from '../reuse/workspace.js'
import type { Settings } from '../site/settings.js'
import { HEADS, isPart, newHead, outdated, ranked, toHeads, type Head } from './heads.js'
import { isStoreReadOnly, openObjects, storeUrl, type Objects } from './objects.js'
import { Transfer, type Listing } from './transfer.js'
import {
  APP,
  filesOfApp,
  filesOfMirror,
  filesOfSite,
  LEADING,
  mirrorUnit,
  partUnit,
  siteUnit,
} from './units.js'

/** A mirror is only the start of a sync, so the store's needn't follow every edit. */
const MIRROR_MS = 3_600_000
/** If a head is damaged, the next best is tried. */
const MOST_TRIED = 3

/** What this cache last took from the store or left there, of one unit. It is scratch. */
interface Known {
  head: Head
  files: Listing
  /** Of the leading file at that time. */
  stamp: string
}

export interface StoreJob {
  settings: Settings
  tenants: string[]
  nextFlags: string[]
}

/** One build's use of the shared store. All that it takes is checked later, like anything else in the cache. */
export class SharedStore {
  private readonly job: StoreJob
  private readonly objects: Objects
  private readonly home: string
  private readonly transfer: Transfer
  private heads: Head[] = []
  private key = 'unknown'
  private failure?: string

  private constructor(job: StoreJob, objects: Objects) {
    this.job = job
    this.objects = objects
    this.home = homeFolder(job.settings.root)
    this.transfer = new Transfer(objects, this.home)
  }

  /** Undefined if none is set. */
  static async open(job: StoreJob): Promise<SharedStore | undefined> {
    const url = storeUrl()
    return url && (!isOffline() || url.startsWith('file:'))
      ? new SharedStore(job, await openObjects(url))
      : undefined
  }

  /** One at most. */
  get warnings(): string[] {
    if (this.failure)
      return [
        `The store in ${STORE_VARIABLE} can't be used (${this.failure}), so this build went on without it.`,
      ]
    return this.transfer.hasDamage
      ? [`Something in the store in ${STORE_VARIABLE} was missing or damaged, and was made again.`]
      : []
  }

  private async attempt(work: () => Promise<unknown>): Promise<void> {
    try {
      if (!this.failure) await work()
    } catch (error) {
      this.failure ??= scrub(messageOf(error), [])
    }
  }

  private get mirrors(): string[] {
    const { settings, tenants } = this.job
    return declaredSources(settings.registry.tenants)
      .all.filter(
        (source) =>
          source.sync && !source.file && source.tenants.some((each) => tenants.includes(each)),
      )
      .map(({ key }) => key)
  }

  private headsOf = (unit: string): Head[] => this.heads.filter((head) => head.unit === unit)

  private knownFile = (unit: string): string => path.join(this.home, 'store', `${unit}.json`)

  private stampOf(leading: string): string {
    const { size, mtimeMs = 0 } = statIfPresent(path.join(this.home, leading)) ?? {}
    return `${size} ${Math.floor(mtimeMs)}`
  }

  /** Its files can be named again only while the store has that head. */
  private known(unit: string): Known | undefined {
    const known = readSealed<Known>(this.knownFile(unit))
    return this.heads.some(({ name }) => name === known?.head.name) ? known : undefined
  }

  private async take(
    head: Head,
  ): Promise<{ files: Listing; leading: [string, Buffer] } | undefined> {
    const files = await this.transfer.listingOf(head)
    const [leading] = files ? await this.transfer.download(files, LEADING) : []
    return leading && { files: files!, leading }
  }

  private async pullUnit(unit: string, leading: string): Promise<void> {
    const isHere = fs.existsSync(path.join(this.home, leading))
    const own = readSealed<Known>(this.knownFile(unit))?.head
    // What the cache has from elsewhere is as good a start as any.
    if (isHere && (!own || unit.startsWith('mirror/'))) return
    const all = ranked([...(isHere ? [own!] : []), ...this.headsOf(unit)], this.key)
    for (const head of all.slice(0, MOST_TRIED)) {
      const taken = head === own ? undefined : await this.take(head)
      if (taken?.leading[0] === leading) {
        writeAtomic(path.join(this.home, leading), taken.leading[1])
        writeSealed(this.knownFile(unit), {
          head,
          files: taken.files,
          stamp: this.stampOf(leading),
        })
      }
      if (head === own || taken) return
    }
  }

  /** Makes one state of the parts that this code has rendered since the site was last built with it. */
  private async pullParts(tenant: string): Promise<void> {
    const { root } = this.job.settings
    const built = readSealed<Known>(this.knownFile(siteUnit(tenant)))?.head
    const since = built?.key === this.key ? built.at : 0
    const heads = this.heads.filter(
      (head) =>
        isPart(head) &&
        head.unit.split('/')[1] === tenant &&
        head.key === this.key &&
        head.at > since,
    )
    const newest = heads.filter((head) => head === heads.find(({ unit }) => unit === head.unit))
    const taken = (await Promise.all(newest.map((head) => this.take(head)))).filter(
      (each) => !!each,
    )
    // One at a time, since each has all the pages that it could keep.
    const state = taken.reduce<SiteState | undefined>(
      (joined, { leading }) => joinParts([joined ?? [], decodeState(leading[1]) ?? []].flat()),
      undefined,
    )
    if (!state) return
    writeSiteState(root, tenant, state)
    const files = Object.assign({}, ...taken.map((each) => each.files)) as Listing
    writeSealed(this.knownFile(siteUnit(tenant)), { head: newest[0]!, files, stamp: '' })
  }

  /** Call it before anything reads the cache. A part leaves other parts alone, so that all divide the same pages. */
  pull({ withParts }: { withParts: boolean }): Promise<void> {
    const { settings, tenants, nextFlags } = this.job
    return this.attempt(async () => {
      const listed = this.objects.list(HEADS)
      listed.catch(() => {})
      const hasher = new FileHasher(settings.root)
      const given = { nextFlags, ownBuildId: await settings.ownBuildId() }
      this.key = readConfiguredWorkspace(settings, hasher, given)?.hash ?? this.key
      hasher.save()
      this.heads = toHeads(await listed)
      const results = await Promise.allSettled([
        this.pullUnit(APP, 'app/app.json'),
        ...this.mirrors.map((key) => this.pullUnit(mirrorUnit(key), `mirror/${key}/state.json`)),
        ...tenants.map(async (tenant) => {
          await this.pullUnit(siteUnit(tenant), `sites/${tenant}/state.json`)
          if (withParts) await this.pullParts(tenant)
        }),
      ])
      for (const result of results) if (result.status === 'rejected') throw result.reason
    })
  }

  private async pushUnit(
    unit: string,
    leading: string,
    list: () => string[],
    like = unit,
  ): Promise<void> {
    const known = this.known(like)
    const stamp = this.stampOf(leading)
    const isSame = like === unit && known?.stamp === stamp && known.head.key === this.key
    if ((isSame && !this.transfer.hasDamage) || !fs.existsSync(path.join(this.home, leading)))
      return
    const key = unit.startsWith('mirror/') ? 'any' : this.key
    const head = newHead(unit, key, Math.max(now(), (known?.head.at ?? 0) + 1))
    // A file that the cache already had was not fetched, so its bundle may be damaged too.
    const sound = this.transfer.hasDamage ? undefined : known?.files
    // Even so, the cache's own copy is now a better start than the store's.
    const files = isStoreReadOnly() ? {} : await this.transfer.upload(list(), sound ?? {})
    if (!isStoreReadOnly()) {
      await this.transfer.publish(head, files)
      const old = outdated([head, ...this.headsOf(unit)], now())
      // That keeps the list short. It may not be allowed.
      await this.objects.remove(old.map(({ name }) => `${HEADS}/${name}`)).catch(() => {})
    }
    if (like === unit) writeSealed(this.knownFile(unit), { head, files, stamp })
  }

  /** Call it when the build has ended well. A `part` is of no use anywhere else, so it fails without the store. */
  async push(part?: number): Promise<void> {
    const { settings, tenants } = this.job
    const { root } = settings
    await this.attempt(async () => {
      const inApp = new Set(filesOfApp(root))
      const filesOf = (state: SiteState | undefined, leading: string): string[] =>
        state ? filesOfSite(root, state, leading, inApp) : []
      const isRecent = (key: string): boolean =>
        !this.transfer.hasDamage &&
        this.headsOf(mirrorUnit(key)).some(({ at }) => now() - at < MIRROR_MS)
      const results = await Promise.allSettled([
        this.pushUnit(APP, 'app/app.json', () => [...inApp]),
        ...this.mirrors
          .filter((key) => !isRecent(key))
          .map((key) =>
            this.pushUnit(mirrorUnit(key), `mirror/${key}/state.json`, () =>
              filesOfMirror(root, key),
            ),
          ),
        ...tenants.map((tenant) => {
          const [unit, name] = part
            ? [partUnit(tenant, part), PART_FILE]
            : [siteUnit(tenant), path.basename(stateFile(root, tenant))]
          const read = (): SiteState | undefined =>
            part
              ? decodeState(fs.readFileSync(partFile(root, tenant)))
              : readSiteState(root, tenant)
          return this.pushUnit(
            unit,
            `sites/${tenant}/${name}`,
            () => filesOf(read(), name),
            siteUnit(tenant),
          )
        }),
      ])
      for (const result of results) if (result.status === 'rejected') throw result.reason
    })
    for (const tenant of part ? tenants : []) discard(partFile(root, tenant))
    if (part && this.failure)
      throw new MultitenantError(
        'MULTITENANT_BUILD_FAILED',
        `This part could not be left in the store (${this.failure}). A plain build renders its pages.`,
      )
  }

  close(): void {
    this.objects.close()
  }
}
