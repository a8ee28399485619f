#!/usr/bin/env bash
# Installs the packed package as a new user would, and builds with it. It downloads from the npm
# registry, so it is run before a release and not by the tests.
# Usage: scripts/install-trials.sh [paths] [tools] [app] [upgrade]
set -euo pipefail
export NEXT_TELEMETRY_DISABLED=1 npm_config_fund=false npm_config_audit=false npm_config_loglevel=error
repo=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap '[ -n "${KEEP_SCRATCH:-}" ] || rm -rf "$work"' EXIT
echo "In $work"
tarball="$work/$(cd "$repo" && npm pack --silent --pack-destination "$work")"

enter() { mkdir -p "$work/$1" && cd "$work/$1" && echo "== $1"; }

# The first code block of a language under a heading of the README.
block() { awk -v heading="### $1" -v fence="\`\`\`$2" '$0 == heading { here = 1 } shown && /^```/ { exit } shown { print } here && $0 == fence { shown = 1 }' "$repo/README.md"; }

# Runs a path's commands as they stand. The last one serves the sites: $3 must be in the page at $2.
follow() {
  block "$1" sh | sed '$d' >"$work/steps.sh"
  npm_config_engine_strict=true bash -e "$work/steps.sh"
  [ "$(block "$1" sh | tail -n 1)" = 'npx multitenant preview' ]
  node_modules/.bin/multitenant preview --port 0 --json >"$work/preview.json" &
  local server=$! url
  for _ in $(seq 100); do grep -qs '"url"' "$work/preview.json" || sleep 0.1; done
  url=$(node -p 'JSON.parse(fs.readFileSync(process.argv[1])).tenants.at(-1).url.replace(/\/$/, "")' "$work/preview.json")
  curl --silent --location --noproxy '*' "$url$2" >"$work/page.html" || true
  kill "$server"
  rm "$work/preview.json"
  grep -q "$3" "$work/page.html"
  npx multitenant build | grep 'without starting Next'
  # As CI gets the project.
  mkdir -p "$work/clones"
  local clone
  clone=$(mktemp -d "$work/clones/XXXX")
  tar -c --exclude node_modules --exclude .next --exclude out . | tar -x -C "$clone"
  (cd "$clone" && npm ci && npx multitenant build)
}

paths() {
  enter 'an install prints no warning'
  npm install --prefix . --loglevel warn "$tarball" 2>&1 | tee install.log
  if grep -qi warn install.log; then exit 1; fi
  for source in tarball git; do
    PACKAGE=$([ $source = git ] && echo "git+file://$repo" || echo "$tarball")
    export PACKAGE
    enter "the demo, from the $source, mön site"
    follow 'Try the demo' /es-US 'lang="es-US"'

    enter "an own space, from the $source"
    cp "$repo/content/us-main.json" export.json
    follow 'Start from your own space' /en-US '<h1'

    enter "an existing app, from the $source"
    npx --yes create-next-app@16 own-app --empty --ts --app --no-src-dir --use-npm --disable-git --yes
    cd own-app
    echo 'export default function Page() { return <h1>My own app</h1> }' >app/page.tsx
    block 'Move an existing app' ts >next.config.ts
    follow 'Move an existing app' / 'My own app'
  done
}

tools() {
  enter tools
  npm install --prefix . node@24 pnpm@10
  enter 'pnpm, Node 24'
  (
    PATH="$work/tools/node_modules/.bin:$PATH"
    node --version | grep '^v24'
    echo '{ "private": true }' >package.json
    pnpm add "$tarball"
    pnpm exec multitenant init
    pnpm install
    pnpm run build
    grep -q 'lang="es-US"' out/us-main/es-US.html
    pnpm exec multitenant build | grep 'without starting Next'
    pnpm exec next build --webpack
  )
}

# A single-site app written for @multitenant/next-app, with only its imports changed.
write_app() {
  mkdir -p app/who
  cat >tenants.config.json <<'JSON'
{
  "version": 1,
  "markets": { "us": { "currency": "USD", "locale": "en-US", "timezone": "America/New_York" } },
  "tenants": { "us-main": { "market": "us", "domains": { "local": { "us.localhost": "us-main" } } } }
}
JSON
  cat >registry.ts <<'JS'
import { createTenantRegistry, type TenantsConfig } from 'multitenant-prerender'
import config from './tenants.config.json'
export const registry = createTenantRegistry(config as TenantsConfig)
JS
  cat >middleware.ts <<'JS'
import { createTenantMiddleware } from 'multitenant-prerender/server'
import { registry } from './registry'
export const middleware = createTenantMiddleware(registry, { environment: 'local' })
JS
  cat >app/who/route.ts <<'JS'
import { requireTenant } from 'multitenant-prerender/server'
import { registry } from '../../registry'
export function GET({ headers }: Request) {
  const { marketKey } = requireTenant(headers, registry, { environment: 'local' })
  return new Response(`${headers.get('x-tenant-key')} ${marketKey}`)
}
JS
  echo 'export default ({ children }) => <html><body>{children}</body></html>' >app/layout.js
  cat >app/page.tsx <<'JS'
import { cachedFetch, createTenantCachedFetch } from 'multitenant-prerender'
import { registry } from '../registry'
export default async function Page() {
  const plain = await cachedFetch<{ text: string }>(`${process.env.CMS}/plain`, { locale: 'en-US' })
  const bound = await createTenantCachedFetch<{ text: string }>(registry, 'us-main')(`${process.env.CMS}/bound`)
  return <p>{`${plain.text} and ${bound.text}`}</p>
}
JS
  cat >trial.mjs <<'JS'
import assert from 'node:assert/strict'
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import http from 'node:http'
import { text } from 'node:stream/consumers'
import { promisify } from 'node:util'

let [version, requests] = ['first', 0]
const cms = http.createServer((_, response) => (requests++, response.end(`{"text":"${version}"}`)))
await once(cms.listen(0, '127.0.0.1'), 'listening')
process.env.CMS = `http://127.0.0.1:${cms.address().port}`
const run = (name, ...args) => promisify(execFile)(`node_modules/.bin/${name}`, args)
async function build(shows, asks) {
  requests = 0
  const { stdout, stderr } = await run('next', 'build', ...process.argv.slice(2))
  assert.doesNotMatch(stdout + stderr, /with warnings|Module not found|Critical dependency|not supported in the Edge|encountered \d+ warning/)
  assert.match(fs.readFileSync('.next/server/app/index.html', 'utf8'), new RegExp(`${shows} and ${shows}`))
  assert.equal(requests, asks)
}
await build('first', 2)
version = 'second'
await build('first', 0)
await run('multitenant', 'cache', '--locale', 'en-US')
await build('second', 2)
cms.close()

const server = spawn('node_modules/.bin/next', ['start', '--hostname', '127.0.0.1', '--port', '0'])
try {
  let output = ''
  while (!/Ready/.test(output)) output += await once(server.stdout, 'data')
  const url = `${/http:\/\/127\.0\.0\.1:\d+/.exec(output)}/who`
  const [response] = await once(http.get(url, { headers: { host: 'us.localhost' } }), 'response')
  assert.equal(await text(response), 'us-main us')
} finally {
  server.kill()
}
JS
}

app() {
  for trial in '15||--turbopack' '16|--webpack|'; do
    IFS='|' read -r version webpack turbopack <<<"$trial"
    enter "an app on Next $version"
    echo '{ "private": true }' >package.json
    npm install "next@$version" react react-dom typescript@5 @types/react @types/node@20 "$tarball"
    write_app
    for flag in "$webpack" "$turbopack"; do
      echo "next build $flag"
      rm -rf .next
      node trial.mjs $flag
    done
  done
}

# The site that each release wrote and built, with only the package replaced.
upgrade() {
  for release in 51a6b0f e151a13; do
    enter "the package at $release"
    git -C "$repo" archive "$release" | tar -x
    ln -s "$repo/node_modules" node_modules
    local old
    old="$PWD/$(npm pack --silent)"
    enter "a site made at $release"
    npm install "$old"
    npx multitenant init
    npm install
    npm run build
    find out -name '*.html' | sort >"$work/pages"
    npm install "$tarball"
    npm run build
    find out -name '*.html' | sort | comm -13 - "$work/pages" | diff /dev/null -
    npx multitenant build | grep 'without starting Next'
    npx multitenant build --verify
  done
}

for part in ${*:-paths tools app upgrade}; do
  case $part in
    paths | tools | app | upgrade) "$part" ;;
    *) echo "Unknown part \"$part\". Use paths, tools, app or upgrade." >&2 && exit 2 ;;
  esac
done
echo 'Every trial passed.'
