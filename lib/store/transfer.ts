import { promisify } from 'node:util'
import zlib from 'node:zlib'
import pLimit from 'p-limit'
import { now } from '../clock.js'
import { inFolder, readIfPossible, writeAtomic } from '../disk/files.js'
import { digest } from '../disk/hash.js'
import { fs, path } from '../disk/node.js'
import { seal, unseal } from '../disk/sealed.js'
import { secretVariables } from '../http/secrets.js'
import { memoize } from '../process-state.js'
import { BUNDLES, HEADS, timedName, timeOf, type Head } from './heads.js'
import type { Objects } from './objects.js'

// Files travel in _bundles_: compressed objects that hold one large file, or many small ones.

/** A head's content: by each file's path in the cache, its hash and where it is. */
export type Listing = Record<string, [hash: string, bundle: string, offset: number, size: number]>

/** Whatever a head says, it can write only these. */
const ALLOWED =
  /^(app|assets|locales|mirror|sites|versions)(\/[\w@][^/\\:\0]*)+$|^(images\.json|type-checked)$/
/** Their names stand for their bytes. */
const FIXED = /^assets\/|\.(frames|pack|snapshot)$/
const OWN_BUNDLE_BYTES = 256 << 10
const BUNDLE_BYTES = 8 << 20
/** With more, a new machine would wait for many requests, and for files that are no longer in use. */
const MOST_SMALL_BUNDLES = 40
const AT_ONCE = 8

const FAST = { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } }
const compress = (bytes: Buffer): Promise<Buffer> => promisify(zlib.brotliCompress)(bytes, FAST)
const inflate = async (bytes: Buffer | undefined): Promise<Buffer | undefined> =>
  bytes && promisify(zlib.brotliDecompress)(bytes, { chunkSize: 1 << 20 }).catch(() => undefined)

/** Moves files between the cache's folder and the store. */
export class Transfer {
  /** Something was missing or damaged. */
  hasDamage = false
  private readonly objects: Objects
  private readonly home: string
  private readonly limit = pLimit(AT_ONCE)

  constructor(objects: Objects, home: string) {
    this.objects = objects
    this.home = home
  }

  async listingOf({ name }: Head): Promise<Listing | undefined> {
    const bytes = await inflate(await this.limit(() => this.objects.get(`${HEADS}/${name}`)))
    const { files } = unseal<{ files: Listing }>(bytes) ?? {}
    const isSound =
      files &&
      Object.entries(files).every(([file, [, bundle]]) => ALLOWED.test(file) && timeOf(bundle))
    this.hasDamage ||= !isSound
    return isSound ? files : undefined
  }

  /**
   * Writes the files that the cache lacks. Those that are `held` are returned instead, whether it has them or
   * not. The listing loses each file that the store turns out not to have.
   */
  async download(files: Listing, held: RegExp): Promise<Map<string, Buffer>> {
    const byBundle = new Map<string, string[]>()
    for (const [name, [, bundle]] of Object.entries(files))
      if (held.test(name) || !fs.existsSync(path.join(this.home, name)))
        memoize(byBundle, bundle, () => []).push(name)
    const returned = new Map<string, Buffer>()
    const take = async (bundle: string, names: string[]): Promise<void> => {
      const all = await inflate(await this.objects.get(`${BUNDLES}/${bundle}`))
      for (const name of names) {
        const [hash, , offset, size] = files[name]!
        const bytes = all?.subarray(offset, offset + size)
        const file = path.join(this.home, name)
        if (!bytes || digest(bytes) !== hash) this.hasDamage = delete files[name]
        else if (held.test(name)) returned.set(name, bytes)
        else if (size > OWN_BUNDLE_BYTES) writeAtomic(file, bytes)
        // Each is checked as it is read, and there may be thousands.
        else inFolder(path.dirname(file), () => fs.writeFileSync(file, bytes))
      }
    }
    await Promise.all([...byBundle].map(([bundle, names]) => this.limit(take, bundle, names)))
    return returned
  }

  /** Sends the files that `known` doesn't have as they are. One that is absent or holds a secret is left out. */
  async upload(names: string[], known: Listing): Promise<Listing> {
    const files: Listing = {}
    const small = Object.values(known).filter(([, , , size]) => size < OWN_BUNDLE_BYTES)
    const isScattered = new Set(small.map(([, bundle]) => bundle)).size > MOST_SMALL_BUNDLES
    const sending = new Set<Promise<unknown>>()
    const send = async (group: [name: string, bytes: Buffer, hash: string][]): Promise<void> => {
      const bundle = timedName(now())
      let offset = 0
      for (const [name, { length }, hash] of group)
        files[name] = [hash, bundle, (offset += length) - length, length]
      const bytes = Buffer.concat(group.map(([, each]) => each))
      const sent = this.limit(async () =>
        this.objects.put(`${BUNDLES}/${bundle}`, await compress(bytes)),
      )
      sending.add(sent)
      sent.then(() => sending.delete(sent)).catch(() => {})
      // Only a few are in memory at a time.
      if (sending.size >= AT_ONCE) await Promise.race(sending)
    }
    let [group, bytesInGroup]: [Parameters<typeof send>[0], number] = [[], 0]
    for (const name of new Set(names)) {
      const earlier =
        isScattered && (known[name]?.[3] ?? 0) < OWN_BUNDLE_BYTES ? undefined : known[name]
      if (earlier && FIXED.test(name)) {
        files[name] = earlier
        continue
      }
      const bytes = ALLOWED.test(name) ? readIfPossible(path.join(this.home, name)) : undefined
      if (!bytes || secretVariables().some(([, secret]) => bytes.includes(secret))) continue
      const hash = digest(bytes)
      if (earlier?.[0] === hash) files[name] = earlier
      else if (bytes.length >= OWN_BUNDLE_BYTES) await send([[name, bytes, hash]])
      else if (group.push([name, bytes, hash]) && (bytesInGroup += bytes.length) > BUNDLE_BYTES) {
        await send(group)
        ;[group, bytesInGroup] = [[], 0]
      }
    }
    if (group.length > 0) await send(group)
    await Promise.all(sending)
    return files
  }

  /** Last, so that a build that is killed leaves no head without its files. */
  async publish({ name }: Head, files: Listing): Promise<void> {
    const bytes = await compress(Buffer.from(seal(JSON.stringify({ files }))))
    await this.objects.put(`${HEADS}/${name}`, bytes)
  }
}
