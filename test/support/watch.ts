import type { Status } from '../../lib/watch/status/board.js'
import type { FakeSpace } from './contentful.js'
import { ask, until, type Reply } from './origin.js'
import type { Project, Result } from './project.js'
import { SECRET, signedWebhook } from './webhook.js'

type Event = ReturnType<typeof JSON.parse>

/** A running `multitenant watch`, with its port. */
export class Watch {
  readonly process: ReturnType<Project['start']>
  port = 0

  constructor(project: Project, flags: string[], env: object) {
    const command = project.path('node_modules/multitenant-prerender/dist/scripts/multitenant.js')
    this.process = project.start([command, 'watch', '--json', '--port', '0', ...flags], {
      CONTENTFUL_WEBHOOK_SECRET: `an-earlier-signing-secret,${SECRET}`,
      ...env,
    })
  }

  /** Returns once the log has the event. */
  static async start(
    project: Project,
    flags: string[] = [],
    { env = {}, event = 'ready', seconds = 240 } = {},
  ): Promise<Watch> {
    const watch = new Watch(project, flags, env)
    const { child, output } = watch.process
    await until(() => child.exitCode !== null || watch.events(event).length > 0, seconds)
    if (child.exitCode !== null) throw new Error(output())
    watch.port = Number(new URL(watch.events('listening')[0].url).port)
    return watch
  }

  events(name: string, tenant?: string): Event[] {
    return this.process
      .output()
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line))
      .filter((each) => each.event === name && (!tenant || each.tenant === tenant))
  }

  get(path: string): Promise<Reply> {
    return ask(this.port, 'localhost', path)
  }

  async status(): Promise<Status> {
    return JSON.parse((await this.get('/status.json')).text)
  }

  async tenant(key: string): Promise<Status['tenants'][number]> {
    return (await this.status()).tenants.find(({ tenant }) => tenant === key)!
  }

  /** Sends what Contentful would for the entry as it is now, or as `sys` says. */
  announce(key: string, space: FakeSpace, id: string, sys = {}, topic?: string): Promise<Reply> {
    const revision = space.items.get(`Entry ${id}`)?.sys.revision
    const webhook = signedWebhook({
      topic: topic ?? (revision ? 'Entry.publish' : 'Entry.unpublish'),
      sys: { id, revision, space: { sys: { id: key } }, ...sys },
    })
    return ask(this.port, 'localhost', '/webhook', webhook)
  }

  /** With a short `--poll`: waits until each tenant has had a whole update that began after this call. */
  async settled(): Promise<void> {
    for (let round = 0; round < 2; round++) {
      const time = new Date().toISOString()
      await until(async () => {
        const { state, tenants } = await this.status()
        const isDone = tenants.every(({ lastSync, error }) => !error && (lastSync ?? '') > time)
        return state === 'watching' && isDone
      }, 240)
    }
  }

  stop(): Promise<Result> {
    this.process.child.kill('SIGTERM')
    return this.process.done
  }
}
