import { seal, unseal } from '../../disk/sealed.js'
import type { Age } from './age.js'

/** Kept beside the site, so that any machine can make the next deploy. */
export const RECORD_NAME = '.multitenant-deploy.json'

export interface DeployRecord {
  tenant: string
  /** What was uploaded: a hash of bytes and headers, and the ETag. Both are empty while an upload may be under way. */
  files: Record<string, [hash: string, etag: string]>
  /** The previous code's assets, which stay for visitors who still have it open. */
  retired: string[]
  /** The files of the last whole deploy's pages and Route Handlers. */
  pages?: string[]
  /** A hash of the CloudFront function that went with it. */
  function?: string
  /** Set once the Worker serves the site. */
  worker?: { folder: string; domains: string[] }
  /** The site's domains, by which it is known after a rename. */
  domains?: string[]
  /** Of the last deploy that began. */
  age?: Age
}

export const encodeRecord = (record: DeployRecord): string => seal(JSON.stringify(record))
export const decodeRecord = (bytes: Buffer): DeployRecord | undefined => unseal(bytes)

export interface DeployPlan {
  upload: string[]
  remove: string[]
  retired: string[]
}

interface Facts {
  /** The site's files and their hashes. */
  wanted: Map<string, string>
  record: DeployRecord
  /** The ETags of what the bucket really holds. */
  present: Map<string, string>
  isCode(file: string): boolean
}

export function planDeploy({ wanted, record, present, isCode }: Facts): DeployPlan {
  const known = new Map(Object.entries(record.files))
  const isOurs = (file: string): boolean =>
    present.has(file) && ['', present.get(file)].includes(known.get(file)?.[1])
  const upload = [...wanted]
    .filter(([file, hash]) => known.get(file)?.[0] !== hash || !isOurs(file))
    .map(([file]) => file)
  const gone = [...known.keys()].filter((file) => !wanted.has(file) && isOurs(file))
  const wasRetired = new Set(record.retired)
  const newlyRetired = gone.filter((file) => isCode(file) && !wasRetired.has(file))
  // A deploy of content alone keeps them too: the open tabs are still on that code.
  const retired = new Set(
    newlyRetired.length > 0 ? newlyRetired : gone.filter((file) => wasRetired.has(file)),
  )
  return { upload, remove: gone.filter((file) => !retired.has(file)), retired: [...retired] }
}
