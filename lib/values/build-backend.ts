import { ONE_BUILD, type Lifetime } from '../cache/life.js'
import { fill, peek, type Found } from '../cache/read-through.js'
import { adopt, overwrite, readShared } from '../cache/shared/entries.js'
import { joinShared } from '../cache/shared/join.js'
import {
  isFresh,
  newEntry,
  readEntry,
  lookupFile,
  writeEntry,
  type Content,
  type Lookup,
} from '../cache/lookup.js'
import { openStore } from '../cache/store.js'
import { remove } from '../disk/files.js'
import { sha256 } from '../disk/hash.js'
import { NO_LOCALE } from '../fetch/cached-fetch.js'
import { jsonOf, tally } from '../fetch/stored.js'
import { loading, observer, startRead, type Read, type Recorder } from '../fetch/reads.js'
import { redactUrl } from '../http/secrets.js'
import type { Backend, Place, Stored } from './backend.js'

const SHAPE = 'value'

function contentOf(text: string, life?: Lifetime): Content {
  return { status: 200, text, isText: true, life }
}

/** Values in the build cache, beside the replies. */
export function buildBackend({ locale, cacheDir }: { locale: string; cacheDir?: string }): Backend {
  async function lookupOf({ tenant, namespace, key, ttl, tags }: Place): Promise<Lookup> {
    const store = openStore(cacheDir)
    await joinShared(store)
    return {
      store,
      locale: tenant === undefined ? NO_LOCALE : locale,
      key: sha256(JSON.stringify(['value', tenant ?? null, namespace, key])),
      url: redactUrl(`value:${tenant ?? '*'}/${namespace}/${key}`),
      life: ttl === undefined ? undefined : { revalidate: ttl, expire: ttl },
      tags,
      tenant,
    }
  }

  async function used(record: Recorder | undefined, lookup: Lookup, found: Found): Promise<Stored> {
    const { url, key, tags, tenant, life } = lookup
    tally(lookup, found)
    const { hash, making } = found.entry.head
    const read = {
      kind: 'stored',
      url,
      locale: lookup.locale,
      key,
      cacheDir,
      tags,
      tenant,
      hash,
    } as const
    const { parts } = (making ?? {}) as { parts?: Read[] }
    const json = jsonOf(found.entry)
    await record?.((parts && observer.madeOf?.(read, parts)) ?? { ...read, life }, {
      shape: SHAPE,
      json,
      text: () => found.entry.text,
    })
    return { text: found.entry.text, json }
  }

  return {
    async get(place) {
      const record = startRead()
      const lookup = await lookupOf(place)
      const local = readEntry(lookup)
      const entry =
        local && isFresh(local, lookup)
          ? local
          : await adopt(lookup, await readShared(lookup, local))
      if (entry) return used(record, lookup, { entry, isHit: true })
      await record?.({ kind: 'untracked', url: `the absent ${lookup.url}` }, { shape: SHAPE })
      return undefined
    },
    async set(place, text) {
      const record = startRead()
      const lookup = await lookupOf(place)
      // A reused page would not write it again.
      await record?.({ kind: 'untracked', url: `a write to ${lookup.url}` }, { isWrite: true })
      const isKnown = (await readShared(lookup, undefined))?.text === text
      const fresh = newEntry(lookup, contentOf(text))
      const entry = writeEntry(
        lookup,
        (isKnown ? undefined : await overwrite(lookup, fresh)) ?? fresh,
      )
      tally(lookup, { entry, isHit: false })
    },
    async delete(place) {
      const record = startRead()
      const lookup = await lookupOf(place)
      await record?.({ kind: 'untracked', url: `a write to ${lookup.url}` }, { isWrite: true })
      remove(lookupFile(lookup))
      await overwrite(lookup, undefined)
    },
    async remember(place, load) {
      const record = startRead()
      const lookup = await lookupOf(place)
      const entry = peek(lookup)
      if (entry) return used(record, lookup, { entry, isHit: true })
      const loadContent = async (): Promise<Content> => {
        observer.beforeEffect?.()
        const inner = { hasReads: false }
        const { text, parts } = await loading.run(
          inner,
          async () => (await observer.follow?.(load)) ?? { text: await load(), parts: undefined },
        )
        // The value may rest on what a check of the entry doesn't see, so a later build loads it again.
        return inner.hasReads
          ? { ...contentOf(text, ONE_BUILD), making: { parts } }
          : contentOf(text)
      }
      try {
        return await used(record, lookup, await fill(lookup, loadContent))
      } catch (error) {
        await record?.(
          { kind: 'untracked', url: `a failed load of ${lookup.url}` },
          { shape: SHAPE },
        )
        throw error
      }
    },
  }
}
