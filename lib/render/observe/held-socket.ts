import type { ClientRequest, OutgoingHttpHeaders } from 'node:http'
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'

/** What a client wrote for one request. */
export interface Written {
  headers: [string, string][]
  body: Buffer
}

function withoutChunking(bytes: Buffer): Buffer {
  const chunks: Buffer[] = []
  for (let at = 0, size; (size = parseInt(bytes.toString('latin1', at, at + 16), 16)) > 0;) {
    const start = bytes.indexOf('\r\n', at) + 2
    chunks.push(bytes.subarray(start, start + size))
    at = start + size + 2
  }
  return Buffer.concat(chunks)
}

/** Stands in for a request's socket, and holds what is written until it is answered or sent on. It emits `held` at the first write. */
export class HeldSocket extends Duplex {
  readonly connecting = false
  private readonly held: Buffer[] = []
  private real?: Socket
  private timeoutMs = 0
  private silence?: NodeJS.Timeout

  constructor(request: ClientRequest, timeoutMs: number) {
    super({ allowHalfOpen: false })
    // The client gives a socket back like this.
    this.on('free', () => this.destroy())
    this.setTimeout(timeoutMs)
    request.onSocket(this as never)
  }

  /** Call it once the request has ended. */
  get written(): Written {
    const bytes = Buffer.concat(this.held)
    const end = bytes.indexOf('\r\n\r\n')
    const [, ...lines] = bytes.toString('latin1', 0, end).split('\r\n')
    const headers = lines.map((line) => /^([^:]*): ?(.*)/s.exec(line)!.slice(1) as [string, string])
    const isChunked = lines.some((line) => /^transfer-encoding:.*chunked/i.test(line))
    const body = bytes.subarray(end + 4)
    return { headers, body: isChunked ? withoutChunking(body) : body }
  }

  answer(status: string, headers: OutgoingHttpHeaders, body: Buffer): void {
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}\r\n`)
    const head = Buffer.from(`HTTP/1.1 ${status}\r\n${lines.join('')}\r\n`, 'latin1')
    clearTimeout(this.silence)
    this.push(Buffer.concat([head, body]))
    this.push(null)
  }

  /** From here on, the client and the origin see each other's bytes. */
  sendOn(real: Socket): void {
    if (this.destroyed) return void real.destroy()
    this.real = real
    real.on('data', (chunk) => this.push(chunk) || real.pause())
    real.on('end', () => this.push(null))
    real.on('error', (error) => this.destroy(error))
    real.on('timeout', () => this.emit('timeout'))
    this.setTimeout(this.timeoutMs)
    for (const chunk of this.held.splice(0)) real.write(chunk)
  }

  override _write(chunk: Buffer, _: unknown, done: (error?: Error | null) => void): void {
    if (this.real) return void this.real.write(chunk, done)
    if (this.held.push(chunk) === 1) this.emit('held')
    done()
  }

  override _read(): void {
    this.real?.resume()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    clearTimeout(this.silence)
    this.real?.destroy()
    done(error)
  }

  setTimeout(milliseconds: number, listener?: () => void): this {
    this.timeoutMs = milliseconds
    clearTimeout(this.silence)
    if (this.real) this.real.setTimeout(milliseconds)
    else if (milliseconds > 0)
      this.silence = setTimeout(() => this.emit('timeout'), milliseconds).unref()
    return listener ? this.once('timeout', listener) : this
  }

  readonly setNoDelay = (): this => this
  readonly setKeepAlive = (): this => this
  readonly ref = (): this => this
  readonly unref = (): this => this
}
