import pLimit from 'p-limit'
import type { Bucket } from './bucket.js'
import { OWN_HEADERS, type DeployLock } from './lock.js'
import type { SiteObject } from './objects.js'
import {
  decodeRecord,
  encodeRecord,
  RECORD_NAME,
  type DeployPlan,
  type DeployRecord,
} from './record.js'

export const AT_ONCE = 16
/** The record is saved this often, which bounds what an interrupted deploy uploads twice. */
const CHECKPOINT_FILES = 1000

export interface Upload {
  bucket: Bucket
  record: DeployRecord
  objects: Map<string, SiteObject>
  plan: DeployPlan
  /** What follows the uploads, before any deletion. */
  steps: (() => Promise<unknown>)[]
  /** What the record says once all is done. */
  outcome: Omit<DeployRecord, 'tenant' | 'files'>
}

export async function carryOut(
  { bucket, record, objects, plan, steps, outcome }: Upload,
  lock: DeployLock,
  onProgress: (done: number, total: number) => void,
): Promise<void> {
  async function save(): Promise<void> {
    await lock.confirm({ isStrict: true })
    await bucket.put(RECORD_NAME, encodeRecord(record), OWN_HEADERS)
  }
  // Noted first, so that the next deploy knows of these files however this one ends.
  for (const file of plan.upload) record.files[file] = ['', '']
  record.age = outcome.age
  if (outcome.worker) {
    const domains = new Set([...(record.worker?.domains ?? []), ...outcome.worker.domains])
    record.worker = { ...outcome.worker, domains: [...domains] }
  }
  const limit = pLimit(AT_ONCE)
  let done = 0
  for (const stage of [0, 1, 2]) {
    const names = plan.upload.filter((name) => objects.get(name)!.stage === stage)
    for (let start = 0; start < names.length; start += CHECKPOINT_FILES) {
      await save()
      const failures: unknown[] = []
      // Every upload has ended before a failure frees the lock.
      await limit.map(names.slice(start, start + CHECKPOINT_FILES), async (name) => {
        if (failures.length > 0) return
        try {
          const { hash, headers, load } = objects.get(name)!
          const body = await load()
          await lock.confirm()
          record.files[name] = [hash, await bucket.put(name, body, headers)]
          onProgress(++done, plan.upload.length)
        } catch (error) {
          failures.push(error)
        }
      })
      if (failures.length > 0) throw failures[0]
    }
  }
  await lock.confirm({ isStrict: true })
  for (const step of steps) await step()
  await bucket.remove(plan.remove)
  const kept = new Set([...objects.keys(), ...plan.retired])
  record.files = Object.fromEntries(Object.entries(record.files).filter(([file]) => kept.has(file)))
  Object.assign(record, outcome)
  await save()
}

/** After another deploy took over: adds this one's uploads to its record, for the next to put right. */
export async function owningUp({ bucket, record, plan }: Upload, lock: DeployLock): Promise<void> {
  await lock.acquire(() => {}, Infinity)
  try {
    const found = await bucket.get(RECORD_NAME)
    const theirs = (found && decodeRecord(found.body)) ?? record
    for (const file of plan.upload) theirs.files[file] = ['', '']
    await bucket.put(RECORD_NAME, encodeRecord(theirs), OWN_HEADERS)
  } finally {
    await lock.release()
  }
}
