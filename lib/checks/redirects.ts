import { isDynamic, redirectFinder } from '../site/matching.js'
import type { RedirectRule } from '../site/rules.js'
import { encodePath } from '../site/urls.js'
import { listing, type LivePage } from './live-page.js'

/** A pattern may lead to itself a few times, and then end. */
const MOST_TURNS = 16
const MOST_SAMPLES = 200
const MOST_HIDDEN = 20

const show = ({ source, destination }: RedirectRule): string => `${source} to ${destination}`

/** Paths that the source matches. A loop may need a parameter to be a word of another pattern. */
function samplesOf(source: string, words: string[]): string[] {
  let samples = ['']
  for (const segment of source.split('/').slice(1)) {
    const values = /^[:*]/.test(segment) ? words : [segment]
    samples = samples
      .flatMap((start) => values.map((value) => `${start}/${value}`))
      .slice(0, MOST_SAMPLES)
  }
  return samples
}

/** The rules that send some request round for ever, by loop. */
function findLoops(rules: RedirectRule[], isOwnHost: (host: string) => boolean): RedirectRule[][] {
  const find = redirectFinder(rules)
  const patterns = rules.filter(({ source }) => isDynamic(source))
  const literal = patterns.flatMap(({ source }) =>
    source.split('/').filter((part) => /^[^:*]/.test(part)),
  )
  const words = ['any-page', 'any-folder/any-page', ...new Set(literal)]
  const cleared = new Set<string>()
  function loopFrom(start: string): RedirectRule[] {
    const turns = new Map<RedirectRule, number>()
    const passed: string[] = []
    for (let at = start, step; !cleared.has(at) && (step = find(at));) {
      passed.push(at)
      const turn = (turns.get(step.rule) ?? 0) + 1
      turns.set(step.rule, turn)
      if (turn > MOST_TURNS)
        return [...turns].filter(([, count]) => count > MOST_TURNS / 2).map(([rule]) => rule)
      const url = URL.parse(step.to, `http://own.invalid${at}`)
      if (!url || (url.host !== 'own.invalid' && !isOwnHost(url.host))) break
      at = url.pathname
    }
    for (const path of passed) cleared.add(path)
    return []
  }
  return rules
    .flatMap(({ source }) => samplesOf(source, words))
    .map(loopFrom)
    .filter((loop) => loop.length > 0)
}

/** Leaves out the redirects that loop. Ours come last, and stay. */
export function withoutLoops(
  theirs: RedirectRule[],
  ours: RedirectRule[],
  isOwnHost: (host: string) => boolean,
): { redirects: RedirectRule[]; warnings: string[] } {
  const dropped = new Set<RedirectRule>()
  const remaining = (): RedirectRule[] => [...theirs, ...ours].filter((rule) => !dropped.has(rule))
  // Without one rule, a later one for the same path applies, and may loop too.
  for (let loops; (loops = findLoops(remaining(), isOwnHost)).length > 0;) {
    for (const loop of loops) {
      const candidates = loop.filter((rule) => !ours.includes(rule))
      // A pattern also serves other paths, so it stays if a plain rule can go.
      const plain = candidates.filter(({ source }) => !isDynamic(source))
      for (const rule of [plain, candidates, loop].find((some) => some.length > 0)!)
        dropped.add(rule)
    }
  }
  return {
    redirects: remaining(),
    warnings: listing(
      'These redirects lead back to themselves, so they are left out:',
      [...dropped].map(show),
    ),
  }
}

/** Warns of redirects that hide a page, or that an earlier one hides. */
export function checkRedirects(rules: RedirectRule[], pages: LivePage[]): string[] {
  if (rules.length === 0) return []
  const find = redirectFinder(rules)
  const hidden = new Map<RedirectRule, LivePage[]>(rules.map((rule) => [rule, []]))
  for (const page of pages) {
    const rule = page.status < 300 && find(encodePath(page.path))?.rule
    if (rule) hidden.get(rule)!.push(page)
  }
  const hiding = [...hidden].flatMap(([rule, all]) => [
    ...all.slice(0, MOST_HIDDEN).map(({ describe }) => `${show(rule)} hides ${describe()}`),
    ...(all.length > MOST_HIDDEN ? [`${show(rule)} hides ${all.length - MOST_HIDDEN} more`] : []),
  ])
  const unused = rules.flatMap((rule) => {
    const first = isDynamic(rule.source) ? undefined : find(rule.source)
    return first && first.to !== rule.destination
      ? `${show(rule)} comes after ${show(first.rule)}`
      : []
  })
  return [
    ...listing('These redirects hide live pages. Remove the redirect or the page:', hiding),
    ...listing('These redirects never apply, because the first match wins:', unused),
  ]
}
