import { sourceOf, type Project } from '../../fetch/project.js'
import type { StoredRead } from '../../fetch/reads.js'
import { costsRequests } from '../../fetch/recheck.js'
import { allReads, type SiteState } from '../../reuse/state.js'
import type { PollCost } from '../pace.js'
import type { Queue } from './lookout.js'

/** The version, and one reply as a check of it. */
const VERSION_REQUESTS = 2

/** What a site's polls ask: some of each queue, or with no queues, all that is due after `seconds`. */
export function pollCosts(
  project: Project,
  state: SiteState,
  asking: { queues: Queue[] } | { seconds: number },
): PollCost[] {
  const { tenant } = state.site
  const reads = allReads(state).filter(costsRequests)
  const nameOf = (read: StoredRead): string =>
    sourceOf(project, read)?.name ?? new URL(read.url).origin
  const question = (id: string, source: string, thorough: number): PollCost => ({
    ...{ id, source, thorough },
    brief: 'queues' in asking ? 1 : thorough,
  })
  const questions = [
    ...project.sources.all
      .filter(({ tenants, pollRequests }) => tenants.includes(tenant) && pollRequests > 0)
      .map(({ key, name, pollRequests }) => question(key, name, pollRequests)),
    ...reads.flatMap((read) =>
      read.version ? question(read.version, nameOf(read), VERSION_REQUESTS) : [],
    ),
  ]
  const others =
    'queues' in asking
      ? asking.queues.map(
          ({ reads: [first], reads: { length }, aside, brief, thorough }, index) => ({
            id: `${aside ?? tenant} ${index}`,
            source: nameOf(first!),
            ...{ brief: Math.min(brief, length), thorough: Math.min(thorough, length) },
          }),
        )
      : reads.flatMap((read) => {
          if (!read.life || sourceOf(project, read)?.pulse) return []
          const share = Math.min(1, asking.seconds / read.life.revalidate)
          return {
            id: `${tenant} ${read.key}`,
            source: nameOf(read),
            brief: share,
            thorough: share,
          }
        })
  return [...new Map([...questions, ...others].map((each) => [each.id, each])).values()]
}
