import { serve } from '../browser.js'
import { ask, freePort } from '../origin.js'

/** Starts nginx on the files that `include` names, and returns its options. */
export async function serveNginx(project, program, port, include) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((name) => `${name}_temp_path tmp-${name};`)
    .join(' ')
  project.write({
    '.deploy/main.conf': `daemon off; pid nginx.pid; events {} http { access_log off; ${temporary} include ${include}; }`,
  })
  const flags = [
    '-p',
    project.path('.deploy'),
    '-c',
    project.path('.deploy/main.conf'),
    '-e',
    'stderr',
  ]
  const server = await serve(() => project.start(flags, {}, program), port)
  return { flags, ask: (host, path) => ask(port, host, path), stop: server.kill }
}

export async function startNginx(project, program) {
  const port = await freePort()
  const report = await project.json(['deploy', 'nginx', '--listen', `127.0.0.1:${port}`])
  return { report, ...(await serveNginx(project, program, port, 'nginx/*.conf')) }
}
