import { invalidArgument } from '../errors.js'
import { environment } from '../process-state.js'
import type { Snapshot } from './snapshot.js'
import type { Space } from './spaces.js'

/** A change that a webhook announced, which may not have reached the delivery API yet. */
export interface Announcement {
  space: string
  environment: string
  type: 'Entry' | 'Asset'
  id: string
  /** The published revision, or else when it was unpublished, in milliseconds. */
  revision?: number
  removedAt?: number
}

const FORM = /^([\w.-]+):([\w.-]+):(Entry|Asset):([\w.-]+):(?:(\d+)|removed-(\d+))$/

/** Undefined if any part isn't a plain ID, so that the text is safe in any script. */
export function formatAnnouncement({
  space,
  environment: name,
  type,
  id,
  revision,
  removedAt,
}: Announcement): string | undefined {
  const text = [space, name, type, id, revision ?? `removed-${removedAt}`].join(':')
  return FORM.test(text) ? text : undefined
}

export function parseAnnouncement(text: string): Announcement | undefined {
  const [, space, name, type, id, revision, removedAt] = FORM.exec(text) ?? []
  if (!space) return undefined
  return {
    space,
    environment: name!,
    type: type as 'Entry',
    id: id!,
    ...(revision ? { revision: Number(revision) } : { removedAt: Number(removedAt) }),
  }
}

/** What `MULTITENANT_WAIT_FOR` announces for this space, in any environment. */
export function announcementsFor(space: Space): Announcement[] {
  return (environment.MULTITENANT_WAIT_FOR?.split(/[\s,]+/).filter(Boolean) ?? []).flatMap(
    (text) => {
      const announcement = parseAnnouncement(text)
      if (!announcement)
        throw invalidArgument(
          "MULTITENANT_WAIT_FOR must be a webhook event's `waitFor`, such as abc123:master:Entry:post1:7.",
        )
      return announcement.space === space.id ? announcement : []
    },
  )
}

/** Whether the change is in the environment that the snapshot shows. */
export function isMeantFor(space: Space, snapshot: Snapshot, change: Announcement): boolean {
  // Behind an alias, the content may name the real environment, as the webhook does.
  const real = snapshot.model.contentTypes[0]?.sys.environment as
    { sys?: { id?: string } } | undefined
  return (
    change.space === space.id && [space.environment, real?.sys?.id].includes(change.environment)
  )
}

export function hasArrived(
  snapshot: Snapshot,
  { type, id, revision, removedAt = 0 }: Announcement,
): boolean {
  const row = snapshot.rowOf(type, id)
  if (row === undefined) return revision === undefined
  const { sys } = snapshot.light(row)
  return revision === undefined
    ? Date.parse(sys.updatedAt) > removedAt
    : Number(sys.revision) >= revision
}

/** How long an announced change is waited for. */
export const waitSeconds = (): number => Number(environment.MULTITENANT_WAIT_SECONDS) || 60
