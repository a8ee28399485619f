import { formatAge, plural } from '../../build/summary.js'
import { escapeMarkup as text } from '../../site/markup.js'
import { isSingle } from '../../site/shape.js'
import { describeCost } from '../pace.js'
import type { Problem, Status, TenantStatus, Update } from './board.js'

const STYLE = `
:root { color-scheme: light dark; background: light-dark(#fff, #161616); --line: #8884; --soft: light-dark(#555, #aaa); --good: light-dark(#116329, #6fdd8b); --bad: light-dark(#b3261e, #ff9e96); --odd: light-dark(#7a5300, #eac54f) }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0 } h2 { font-size: 1.15rem; margin: 0 }
section { border: 1px solid var(--line); border-radius: .5rem; padding: 1rem; margin: 1rem 0 }
p { margin: .25rem 0 } .soft, th { color: var(--soft) }
.state { font-size: .8rem; border: 1px solid; border-radius: 1rem; padding: .1rem .6rem; vertical-align: middle; color: var(--odd); white-space: nowrap }
.current, .watching { color: var(--good) } .failing { color: var(--bad) }
.note { border-left: 3px solid var(--odd); padding-left: .75rem; margin: .75rem 0; white-space: pre-wrap } .error { border-color: var(--bad) }
table { width: 100%; border-collapse: collapse; margin-top: .5rem; font-size: .9rem }
th, td { text-align: left; vertical-align: top; padding: .35rem .75rem .35rem 0; border-top: 1px solid var(--line); font-weight: 400 }
tr > :not(:last-child) { white-space: nowrap; width: 1% } ul { display: flex; flex-wrap: wrap; gap: 0 1.25rem; margin: 0; padding: 0; list-style: none }`

const SHOWN = { updates: 8, pages: 6 }

const ago = (time: string): string =>
  `<time datetime="${time}" title="${time}">${formatAge(Date.now() - Date.parse(time))} ago</time>`

const badge = (state: string): string => `<span class="state ${state}">${state}</span>`

function notes({ error, warnings }: { error: Problem | null; warnings: string[] }): string {
  const failure = error
    ? `<p class="note error"><strong>This began ${ago(error.since)}. The last good site stays in place.</strong>\n${text(error.message)}</p>`
    : ''
  return failure + warnings.map((each) => `<p class="note">${text(each)}</p>`).join('')
}

function row({ at, cause, seconds, pages, removedPages, ...counts }: Update): string {
  const some = (paths: string[], count: number, label = ''): string[] => [
    ...paths.slice(0, SHOWN.pages).map((path) => `<li>${label}<bdi>${text(path)}</bdi></li>`),
    count > SHOWN.pages ? `<li class="soft">${label}and ${count - SHOWN.pages} more</li>` : '',
  ]
  const items = [
    ...some(pages, counts.written),
    ...some(removedPages, counts.removed, 'Removed: '),
    counts.written + counts.removed === 0 ? '<li>No page; other files</li>' : '',
    counts.uploaded ? `<li class="soft">${plural(counts.uploaded, 'file')} uploaded</li>` : '',
  ]
  return `<tr><td>${ago(at)}</td><td>${cause}</td><td>${seconds.toFixed(2)} s</td><td><ul>${items.join('')}</ul></td></tr>`
}

function section(site: TenantStatus): string {
  const { tenant, state, isDraft, lastSync, updatingSince, updates } = site
  const head = ['When', 'Cause', 'Took', 'Pages'].map((name) => `<th scope="col">${name}</th>`)
  return [
    `<section><h2>${isSingle(site) ? 'The site' : text(tenant)} ${badge(state)} ${isDraft ? badge('draft') : ''}</h2>`,
    `<p class="soft">${lastSync ? `Last sync ${ago(lastSync)}` : 'Not synced yet'}${updatingSince ? ` · An update began ${ago(updatingSince)}` : ''}</p>`,
    notes(site),
    updates.length > 0
      ? `<table><thead><tr>${head.join('')}</tr></thead><tbody>${updates.slice(0, SHOWN.updates).map(row).join('')}</tbody></table>`
      : '<p>No page has changed since the start.</p>',
    '</section>',
  ].join('')
}

/** Failing tenants come first. It has no script. */
export function statusPage(status: Status): string {
  const tenants = status.tenants.toSorted((a, b) => Number(!!b.error) - Number(!!a.error))
  return [
    '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">',
    `<meta name="robots" content="noindex"><link rel="icon" href="data:,"><title>multitenant watch: ${status.state}</title><style>${STYLE}</style></head><body><main>`,
    `<h1>multitenant watch ${badge(status.state)}</h1>`,
    `<p class="soft">Started ${ago(status.startedAt)} · <a href="">Reload</a> · <a href="status.json">JSON</a></p>`,
    notes(status),
    ...tenants.map(section),
    ...status.costs.map((cost) => `<p class="soft">${text(describeCost(cost))}</p>`),
    '</main></body></html>\n',
  ].join('')
}
