import { readIfPossible } from '../../disk/files.js'
import { path } from '../../disk/node.js'
import { requireOptional } from '../../disk/optional-package.js'
import { codeOf, invalidArgument, messageOf } from '../../errors.js'
import { ownRequest } from '../../http/own-request.js'
import { environment, isSwitchedOn, memoize } from '../../process-state.js'

const TIMEOUT_MS = 3000
const TICKS = 12
/** Everything in Redis expires, so that an abandoned project leaves nothing. */
export const KEEP_SECONDS = 30 * 86_400

interface Client {
  readonly isReady: boolean
  connect(): Promise<unknown>
  sendCommand(args: string[]): Promise<unknown>
  on(event: 'error', listener: () => void): unknown
  unref(): void
  destroy?(): void
}

export function isSharingConfigured(): boolean {
  return !!environment.MULTITENANT_REDIS_URL?.trim()
}

function projectName(root: string): string {
  try {
    return (
      (
        JSON.parse(String(readIfPossible(path.join(root, 'package.json'))).trim()) as {
          name?: string
        }
      ).name || 'default'
    )
  } catch {
    return 'default'
  }
}

function withTimeout<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    // Counted in ticks, so that the time in which this process was busy is not held against Redis.
    let ticks = 0
    const timer = setInterval(() => {
      if (++ticks < TICKS) return
      clearInterval(timer)
      reject(new Error(`no answer in ${TIMEOUT_MS / 1000} s`))
    }, TIMEOUT_MS / TICKS)
    void work.then(resolve, reject).finally(() => clearInterval(timer))
  })
}

/** How a cluster's node names the one that holds a key. An empty host is its own. */
const ELSEWHERE = /^(MOVED|ASK) \d+ (.*):(\d+)$/
const MOST_HOPS = 3

function destroy(client: Client): void {
  try {
    client.destroy?.()
  } catch {
    // It is closed already.
  }
}

/**
 * A server or a cluster. A connection that was closed is opened again. At any other failure this
 * gives up for good, and says so through `onTrouble`.
 */
export class Redis {
  readonly isReadOnly = isSwitchedOn('MULTITENANT_REDIS_READ_ONLY')
  /** Without credentials. */
  readonly address: string
  isDown = false
  private readonly url: URL
  private readonly prefix: string
  private readonly createClient: (options: object) => Client
  private readonly onTrouble: (message: string) => void
  /** By address. The library's cluster client would keep a finished build from ending. */
  private readonly nodes = new Map<string, { client: Client; connected: Promise<unknown> }>()

  constructor(root: string, onTrouble: (message: string) => void) {
    const url = URL.parse(environment.MULTITENANT_REDIS_URL?.trim() ?? '')
    if (!url?.host || !/^rediss?:$/.test(url.protocol))
      throw invalidArgument(
        'MULTITENANT_REDIS_URL must look like redis://host:6379, or rediss:// for TLS.',
      )
    this.createClient = requireOptional<{ createClient(options: object): Client }>(
      'redis',
      'MULTITENANT_REDIS_URL',
    ).createClient
    this.url = url
    this.address = url.host
    this.prefix = `${environment.MULTITENANT_REDIS_PREFIX?.trim() || projectName(root)}:multitenant1:`
    this.onTrouble = onTrouble
  }

  key(name: string): string {
    return this.prefix + name
  }

  report(problem: string): void {
    this.onTrouble(`Redis at ${this.address} ${problem}`)
  }

  private async clientOf(address: string): Promise<Client> {
    const { client, connected } = memoize(this.nodes, address, () => {
      const client = this.createClient({
        url: Object.assign(new URL(this.url), { host: address }).href,
        // The client's own time-out only clears up after `withTimeout`.
        socket: { reconnectStrategy: false, connectTimeout: TIMEOUT_MS * 10 },
      })
      // Each failure also reaches the command that met it.
      client.on('error', () => {})
      client.unref()
      return { client, connected: withTimeout(ownRequest.run(true, () => client.connect())) }
    })
    await connected
    return client
  }

  private async deliver(command: string[]): Promise<unknown> {
    let address = this.address
    for (let hop = 0, isAsked = false; ; hop++) {
      const client = await this.clientOf(address)
      try {
        const commands = isAsked ? [['ASKING'], command] : [command]
        const replies = Promise.all(commands.map((each) => client.sendCommand(each)))
        return (await withTimeout(replies)).at(-1)
      } catch (error) {
        const [, kind, host = '', port] = ELSEWHERE.exec(messageOf(error)) ?? []
        if (this.isDown || hop === MOST_HOPS || (!kind && client.isReady)) throw error
        if (kind) {
          address = `${host.includes(':') ? `[${host}]` : host || this.url.hostname}:${port}`
          isAsked = kind === 'ASK'
        } else if (this.nodes.get(address)?.client === client) {
          // Servers and proxies close a connection that is idle, as it is during a compile.
          destroy(client)
          this.nodes.delete(address)
        }
      }
    }
  }

  /** The reply, or undefined if Redis is down. */
  async send<T>(...command: (string | number)[]): Promise<T | undefined> {
    if (this.isDown) return undefined
    try {
      return (await this.deliver(command.map(String))) as T
    } catch (error) {
      if (!this.isDown) this.report(`failed (${codeOf(error) ?? messageOf(error)}).`)
      this.close()
      return undefined
    }
  }

  close(): void {
    this.isDown = true
    for (const { client } of this.nodes.values()) destroy(client)
  }

  script<T>(lua: string, names: string[], ...args: (string | number)[]): Promise<T | undefined> {
    return this.send<T>('EVAL', lua, names.length, ...names.map((name) => this.key(name)), ...args)
  }

  async get(name: string): Promise<string | undefined> {
    // MGET answers nil for a key of another type, where GET fails.
    return (await this.send<(string | null)[]>('MGET', this.key(name)))?.[0] ?? undefined
  }

  async set(name: string, text: string): Promise<void> {
    if (!this.isReadOnly) await this.send('SET', this.key(name), text, 'EX', KEEP_SECONDS)
  }
}
