import { fileURLToPath } from 'node:url'
import { STORE_VARIABLE } from '../cache/layout.js'
import { discard, listFiles, readIfPossible, writeAtomic } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { invalidArgument } from '../errors.js'
import { environment, isSwitchedOn } from '../process-state.js'

/** Named bytes, in a bucket or a folder. None is ever changed. */
export interface Objects {
  /** The names below one folder. */
  list(folder: string): Promise<string[]>
  get(name: string): Promise<Buffer | undefined>
  put(name: string, bytes: Buffer): Promise<void>
  remove(names: string[]): Promise<void>
  close(): void
}

/** Everything is below this, so that a later format can live beside it. */
const FORMAT = 'v1'
const PATIENCE_MS = { list: 15_000, transfer: 120_000 }

function inFolder(top: string): Objects {
  const fileOf = (name: string): string => path.join(top, FORMAT, name)
  return {
    async list(folder) {
      // Or else a mount that is gone would pass for an empty store.
      fs.accessSync(path.dirname(top))
      return listFiles(fileOf(folder))
    },
    get: async (name) => readIfPossible(fileOf(name)),
    put: async (name, bytes) => writeAtomic(fileOf(name), bytes),
    remove: async (names) => names.map(fileOf).forEach(discard),
    close() {},
  }
}

async function within<T>(milliseconds: number, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(new Error(`no answer in ${milliseconds / 1000} s`)),
      milliseconds,
    )
  })
  return Promise.race([work, late]).finally(() => clearTimeout(timer))
}

async function inBucket(bucket: string, folders: string[]): Promise<Objects> {
  const { openBucket } = await import('../deploy/s3/bucket.js')
  const prefix = `${[...folders, FORMAT].join('/')}/`
  const top = openBucket(
    { bucket, prefix },
    { purpose: `An s3:// URL in ${STORE_VARIABLE}`, attempts: 3 },
  )
  return {
    list: async (folder) => [
      ...(await within(PATIENCE_MS.list, top.at(`${prefix}${folder}/`).list())).keys(),
    ],
    get: async (name) => (await within(PATIENCE_MS.transfer, top.get(name)))?.body,
    put: async (name, bytes) => void (await within(PATIENCE_MS.transfer, top.put(name, bytes, {}))),
    remove: (names) => top.remove(names),
    close: () => top.close(),
  }
}

export const storeUrl = (): string | undefined => environment[STORE_VARIABLE]?.trim() || undefined

export const isStoreReadOnly = (): boolean => isSwitchedOn(`${STORE_VARIABLE}_READ_ONLY`)

export async function openObjects(given: string): Promise<Objects> {
  const [, bucket, rest = ''] = /^s3:\/\/([\w.-]+)(\/[^?#]*)?$/.exec(given) ?? []
  if (bucket) return inBucket(bucket, rest.split('/').filter(Boolean))
  if (/^file:\/\/\//.test(given) && URL.canParse(given))
    return inFolder(path.resolve(fileURLToPath(given)))
  // It is not repeated, since it may hold a password.
  throw invalidArgument(
    `${STORE_VARIABLE} must be like s3://bucket/folder or file:///absolute/path, with no credentials in it.`,
  )
}
