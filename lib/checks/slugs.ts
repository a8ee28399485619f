import { memoize } from '../process-state.js'
import { folded } from '../site/spellings.js'
import { listing, quoted, type LivePage } from './live-page.js'

/** Nearly every path is cleared by this alone. */
const MAY_BE_ODD = /[^\x21-\x7e]|%|\/index$|\.(\/|$)/

const ODDITIES: [RegExp, string][] = [
  [/\/\s|\s(\/|$)/, 'has a space at one end of its slug'],
  // Joiners and variation selectors are a part of some words and emoji.
  [
    /[^\P{Zs} ]|[\p{Zl}\p{Zp}]|(?!\p{Join_Control}|\ufe0f|[\u{e0020}-\u{e007f}])\p{Default_Ignorable_Code_Point}|\/(\p{Join_Control}|\ufe0f)|\p{Join_Control}(\/|$)/u,
    "has a character that can't be seen",
  ],
  [/%[\da-f]{2}/i, 'looks percent-encoded, and is encoded once more in its URL'],
  [/\.(\/|$)/, 'ends in a dot, which links in text and Windows drop'],
  [/\/index$/, 'is named "index", which hosts take for the folder that it is in'],
]

function oddSlugs(pages: LivePage[]): string[] {
  return pages
    .filter(({ path, isHandler }) => !isHandler && MAY_BE_ODD.test(path))
    .flatMap(({ path, describe }) => {
      const [, problem] = ODDITIES.find(([pattern]) => pattern.test(path)) ?? []
      return problem ? `${quoted(path)} ${problem}: ${describe()}` : []
    })
}

function collisions(pages: LivePage[]): string[] {
  const firsts = new Map<string, LivePage>()
  const groups = new Map<LivePage, LivePage[]>()
  for (const page of pages) {
    const first = memoize(firsts, folded(page.path), () => page)
    if (first !== page) memoize(groups, first, () => [first]).push(page)
  }
  return [...groups.values()].map((group) => group.map(({ describe }) => describe()).join(' and '))
}

/** Warns of pages that visitors may not find where an editor expects them. */
export function checkSlugs(pages: LivePage[]): string[] {
  const live = pages.filter(({ status }) => status < 300)
  return [
    ...listing(
      'These are listed, but ended as a 404. Leave them out of the list, or find out why their data is not found:',
      pages.filter(({ status }) => status === 404).map(({ describe }) => describe()),
    ),
    ...listing('These slugs give URLs that are hard to reach. Change them:', oddSlugs(live)),
    ...listing(
      'These differ only in letter case or in how an accent is stored, so they collide on macOS, Windows and Netlify. Change one of each:',
      collisions(live),
    ),
  ]
}
