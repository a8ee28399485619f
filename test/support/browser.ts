import { chromium, type Browser } from 'playwright-core'
import { ask, freePort, until } from './origin.js'
import type { Project } from './project.js'

export function launch(executablePath: string) {
  // No name but a loopback one resolves, so the browser reaches nothing outside this machine.
  const args = [
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-quic',
    '--host-resolver-rules=MAP *.localhost 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ]
  return chromium.launch({ executablePath, args })
}

/** A tab that notes each console error, failed response and document load. */
export async function openTab(browser: Browser, options = {}) {
  const page = await (await browser.newContext(options)).newPage()
  // It only ends a hang: `next dev` compiles each route at its first visit.
  page.setDefaultTimeout(120_000)
  const problems: string[] = []
  const loads: string[] = []
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()))
  page.on('pageerror', (error) => problems.push(error.message))
  page.on(
    'response',
    (response) =>
      response.status() >= 400 && problems.push(`${response.status()} ${response.url()}`),
  )
  page.on('request', (request) => request.isNavigationRequest() && loads.push(request.url()))
  const hydrated = () => page.waitForFunction(() => document.querySelector('next-route-announcer'))
  return {
    page,
    problems,
    loads,
    async visit(url: string) {
      await page.goto(url)
      await hydrated()
    },
    /** Clicks a link, and waits for the heading of the page that it leads to. */
    async follow(name: string, heading: string) {
      await page.getByRole('link', { name, exact: true }).first().click()
      await page.getByRole('heading', { level: 1, name: heading, exact: true }).waitFor()
      return decodeURIComponent(new URL(page.url()).pathname)
    },
  }
}

/** Starts a server with `--port`, and waits until it answers. */
export async function serve(start: (port: string) => ReturnType<Project['start']>, port?: number) {
  port ??= await freePort()
  const server = start(String(port))
  await until(async () => server.child.exitCode !== null || (await ask(port, 'unknown.test', '/')))
  if (server.child.exitCode !== null) throw new Error(server.output())
  return { ...server, port }
}

export const servePreview = (project: Project) =>
  serve((port) =>
    project.start([
      'node_modules/multitenant-prerender/dist/scripts/multitenant.js',
      'preview',
      '--port',
      port,
    ]),
  )
export const serveNext = (project: Project, command: string, env = {}) =>
  serve((port) => project.next([command, '--hostname', '127.0.0.1', '--port', port], env))
