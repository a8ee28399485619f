import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { findProgram } from './needs.js'
import { ask, freePort, until } from './origin.js'
import { Project, succeeded } from './project.js'

const CONFIG = (root, url) => `<?php
  const DB_NAME = 'mysql', DB_USER = 'root', DB_PASSWORD = '', DB_HOST = 'localhost:${root}/socket';
  const WP_HOME = '${url}', WP_SITEURL = WP_HOME, WP_HTTP_BLOCK_EXTERNAL = true, WP_ACCESSIBLE_HOSTS = '127.0.0.1';
  const DISABLE_WP_CRON = true, WP_ENVIRONMENT_TYPE = 'local';
  $table_prefix = 'wp_';
  $_SERVER['HTTP_HOST'] ??= '127.0.0.1';
  function wp_mail() {}
  require ABSPATH . 'wp-settings.php';`

const ROUTER = `<?php
  file_put_contents(__DIR__ . '/requests', $_SERVER['REQUEST_URI'] . "\\n", FILE_APPEND);
  $_SERVER['SCRIPT_NAME'] = $_SERVER['PHP_SELF'] = '/index.php';
  require __DIR__ . '/site/index.php';`

/** A real WordPress on loopback, from the folder that has its `wp-load.php`, with one must-use plugin. */
export async function startWordPress(loader: string, plugin: string) {
  const home = new Project({ 'router.php': ROUTER, requests: '' })
  const port = await freePort()
  const url = `http://127.0.0.1:${port}`
  fs.cpSync(path.dirname(loader), home.path('site'), {
    recursive: true,
    filter: (file) =>
      !/wp-(config\.php|content)$/.test(file) && !fs.lstatSync(file).isSymbolicLink(),
  })
  // Debian keeps some libraries in other packages, and one of them is loaded at each request.
  for (const name of fs.readdirSync(path.dirname(loader), { recursive: true }) as string[]) {
    const file = path.join(path.dirname(loader), name)
    if (name.endsWith('.php') && fs.lstatSync(file).isSymbolicLink())
      home.write({ [`site/${name}`]: '<?php' })
  }
  home.write({ 'site/wp-config.php': null }).write({ 'site/wp-config.php': CONFIG(home.root, url) })

  const start = (program, args) => home.start(args, {}, findProgram(program))
  const database = [
    '--no-defaults',
    `--datadir=${home.path('data')}`,
    `--user=${os.userInfo().username}`,
  ]
  succeeded(
    await start('mariadb-install-db', [...database, '--auth-root-authentication-method=normal'])
      .done,
  )
  const servers = [
    start('mariadbd', [...database, '--skip-networking', `--socket=${home.path('socket')}`]),
    start('php', ['-d', 'opcache.enable_cli=1', '-S', `127.0.0.1:${port}`, 'router.php']),
  ]
  await until(() => servers[0].output().includes('ready for connections'))

  /** Runs PHP as the administrator. */
  async function run(code: string, before = '') {
    const script = `${before} require 'site/wp-load.php'; wp_set_current_user(1); ${code}`
    succeeded(await start('php', ['-r', script]).done)
  }
  await run(
    `require ABSPATH . 'wp-admin/includes/upgrade.php';
    wp_install('Blog', 'admin', 'admin@example.com', false, '', '${randomUUID()}');
    $wp_rewrite->set_permalink_structure('/%postname%/'); flush_rewrite_rules(false);`,
    'const WP_INSTALLING = true;',
  )
  home.write({ 'site/wp-content/mu-plugins/multitenant.php': plugin })
  await until(async () => (await ask(port, `127.0.0.1:${port}`, '/wp-json/')).status === 200)
  return {
    url,
    run,
    home,
    /** The URLs asked for since the last call. */
    drain() {
      const urls = home.read('requests').split('\n').slice(0, -1)
      home.write({ requests: '' })
      return urls
    },
    stop: () => Promise.all(servers.map((each) => each.kill())),
  }
}
