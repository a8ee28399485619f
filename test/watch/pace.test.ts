import { expect, it } from 'vitest'
import { Agenda } from '../../lib/watch/agenda.js'
import { monthlyCosts, Pace, TICK_SECONDS } from '../../lib/watch/pace.js'

const MONTH_TICKS = (30 * 86_400) / TICK_SECONDS
/** A space, with queries that no sync reports in its lists and in its pages. */
const SPACE = { id: 's', source: 'the space', brief: 1, thorough: 5 }

function requestsInAMonth(agenda) {
  let requests = 0
  for (let tick = 1; tick <= MONTH_TICKS; tick++) {
    const time = tick * TICK_SECONDS * 1000
    agenda.tick(tick, time)
    const need = agenda.pending(time, time)
    if (!need) continue
    const job = agenda.start(need, time)
    requests += SPACE[job.poll?.depth ?? 'thorough']
    agenda.finish(
      job,
      { change: { written: [], removed: [], warnings: job.kind === 'poll' ? undefined : [] } },
      time,
    )
  }
  return requests
}

it.for([
  ['requests', 50_000],
  ['withWebhook', 5000],
])('keeps an idle month near the figure "%s" that it prints, and under %i', ([figure, limit]) => {
  const agenda = new Agenda('a', { waitMs: 0 })
  agenda.ask(figure === 'withWebhook' ? 'webhook' : 'start', 0)
  const requests = requestsInAMonth(agenda)
  expect(requests).toBeLessThan(limit)
  expect(requests / monthlyCosts([SPACE, SPACE], {})[0][figure]).toBeCloseTo(1, 1)
})

it('asks for everything at each given --poll', () => {
  const schedule = { pollMs: TICK_SECONDS * 1000, waitMs: 0 }
  expect(requestsInAMonth(new Agenda('a', schedule))).toBe(MONTH_TICKS * SPACE.thorough)
})

it('is quick after a change, and stops counting on webhooks once it finds one that none announced', () => {
  const pace = new Pace({})
  let tick = 0
  const pollsIn = (ticks) =>
    Array.from({ length: ticks }, () => pace.pollAt(++tick)).filter(Boolean).length
  pace.noteWebhook()
  expect([pollsIn(6), (pollsIn(1018), pollsIn(1024))]).toEqual([6, 8])
  pace.noteFoundChange()
  expect([pollsIn(6), (pollsIn(1018), pollsIn(1024))]).toEqual([6, 128])
})
