import { fillDestination, matchSource, sourceExpression } from '../site/matching.js'
import type { RedirectRule } from '../site/rules.js'
import { parentOf, spellings } from './rule-files.js'

const FIRST = 'first_'

/** Ways to say "one segment or more": what stands in the source, and what in the destination. */
const ONE_OR_MORE = {
  cloudflare: [[`:${FIRST}*`, `:${FIRST}:splat`]],
  netlify: [
    [`:${FIRST}`, `:${FIRST}`],
    [`:${FIRST}/*`, `:${FIRST}/:splat`],
  ],
}

/** These hosts replace `:id` inside `:id2` too, so no name may start another. */
function withDistinctNames(rule: RedirectRule): RedirectRule {
  const own = sourceExpression(rule.source).names.filter((name) => name !== 'splat')
  const names = [...own, 'splat', FIRST]
  if (!names.some((name, at) => names.some((other, by) => at !== by && other.startsWith(name))))
    return rule
  let index = 0
  return {
    ...rule,
    source: rule.source.replace(/:(?!splat\b)\w+/g, () => `:p${index++}_`),
    destination: fillDestination(rule.destination, (name) =>
      own.includes(name) ? `:p${own.lastIndexOf(name)}_` : undefined,
    ),
  }
}

/**
 * The rules as Cloudflare and Netlify must be told them. Their `*` also matches nothing, so it gets a
 * segment before it, unless an earlier rule takes that case.
 */
export function inFileDialect(
  rules: RedirectRule[],
  host: keyof typeof ONE_OR_MORE,
): RedirectRule[] {
  return rules.flatMap((given, index) => {
    const rule = withDistinctNames(given)
    const parent = parentOf(rule.source)
    if (parent === undefined) return [rule]
    const isTaken = rules.slice(0, index).some(({ source }) => matchSource(source, parent || '/'))
    // Netlify's `*` may also start with a slash, and `//name` is another host.
    const couldLeave = host === 'netlify' && rule.destination.startsWith('/:splat')
    if (isTaken && !couldLeave) return [rule]
    return ONE_OR_MORE[host].map(([rest, value]) => ({
      ...rule,
      source: `${parent}/${rest}`,
      destination: fillDestination(rule.destination, (name) =>
        name === 'splat' ? value : undefined,
      ),
    }))
  })
}

export function redirectLines(
  { source, destination }: RedirectRule,
  status: string | number,
): string[] {
  return spellings(source).map((each) => `${each} ${destination} ${status}`)
}
