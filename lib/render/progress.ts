import { now } from '../clock.js'

/** Shorter builds say nothing. */
const QUIET_MS = 5000
const BAR_MS = 200
const BAR_WIDTH = 24

function duration(milliseconds: number): string {
  const seconds = Math.max(1, Math.round(milliseconds / 1000))
  return seconds < 90 ? `${seconds} s` : `${Math.round(seconds / 60)} min`
}

/** Shows how far rendering has come: a bar on a terminal, and elsewhere a line at each fifth. */
export class Progress {
  private total = 0
  private done = 0
  /** Workers take a while to start, so the pace counts from the first result. */
  private first?: { at: number; done: number }
  private shown = { at: 0, fifth: -1 }
  private readonly stream: Pick<NodeJS.WriteStream, 'isTTY' | 'write'>
  private readonly clock: () => number

  constructor(stream: Progress['stream'] = process.stderr, clock = now) {
    this.stream = stream
    this.clock = clock
  }

  expect(count: number): void {
    this.total += count
  }

  advance(count: number): void {
    const at = this.clock()
    const { total, stream } = this
    const done = (this.done += count)
    const first = (this.first ??= { at, done })
    const fifth = Math.floor((done / total) * 5)
    const isTime = stream.isTTY ? at - this.shown.at >= BAR_MS : fifth > this.shown.fifth
    if (at - first.at < QUIET_MS || done === total || !isTime) return
    this.shown = { at, fifth }
    const left = ((at - first.at) / (done - first.done)) * (total - done)
    const text = `${done} of ${total} pages, about ${duration(left)} left`
    const bar = '█'.repeat(Math.round((done / total) * BAR_WIDTH)).padEnd(BAR_WIDTH, '░')
    stream.write(stream.isTTY ? `\r\x1b[K${bar} ${text}` : `[multitenant] Rendered ${text}\n`)
  }

  end(): void {
    if (this.stream.isTTY && this.shown.at > 0) this.stream.write('\r\x1b[K')
    this.total = this.done = 0
    this.first = undefined
    this.shown = { at: 0, fifth: -1 }
  }
}
