import { expect, it } from 'vitest'
import { Agenda } from '../../lib/watch/agenda.js'

const newAgenda = () => new Agenda('a', { pollMs: 10_000, waitMs: 60_000 })
const startAt = (agenda, time) => agenda.start(agenda.pending(time, time), time)
const change = { written: [], removed: [], files: [] }
const failure = { code: 'MULTITENANT_SYNC_FAILED', message: '' }

it('updates once more for a change that is announced during an update', () => {
  const agenda = newAgenda()
  agenda.ask('poll', 0)
  const job = startAt(agenda, 0)
  agenda.ask('webhook', 5)
  agenda.ask('poll', 6)
  expect(agenda.pending(7, 7)).toBeUndefined()
  agenda.finish(job, { change }, 10)
  expect(startAt(agenda, 10)).toMatchObject({ kind: 'change', since: 6 })
})

it.each([
  ['is reported missing', { change, missing: ['x'] }, ['x']],
  ['fails each whole build', { failure }, []],
])('stops waiting for an announced change that %s', (_, result, reported) => {
  const agenda = newAgenda()
  agenda.ask('webhook', 0, 'x')
  agenda.finish(startAt(agenda, 0), result, 100)
  const again = startAt(agenda, 20_000)
  expect(again.awaited).toEqual(['x'])
  expect(agenda.finish(again, result, 60_000)).toEqual(reported)
  agenda.ask('webhook', 60_001)
  expect(startAt(agenda, 60_001).awaited).toEqual([])
})

it('saves a site that is edited without a pause within a minute', () => {
  const agenda = newAgenda()
  const patched = { change: { ...change, written: ['/'] }, isUnsaved: true }
  for (let time = 0; time <= 60_000; time += 1000) {
    expect(agenda.pending(time, time)?.cause).toBe(time === 60_000 ? 'audit' : undefined)
    agenda.ask('webhook', time)
    agenda.finish(startAt(agenda, time), patched, time)
  }
})
