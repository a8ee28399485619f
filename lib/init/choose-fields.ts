import { isMenuKind } from './choose-menus.js'
import { aboutKind } from './choose-pages.js'
import { textsOf, wordsOf, type Kind, type SpaceContent } from './space.js'

/** A member of the reference site's `config.contentTypes`. */
export interface ChosenFields {
  title?: string
  hide?: string[]
}

const SETTING =
  /\b(internal|colou?r|palette|theme|layout|variant|style|alignment|align|position|size|width|css|class|anchor|order|weight|priority|template|parameters|tracking|id|key)\b/
const HANDLE = /^(facebook|twitter|github|instagram|linkedin|username)$/i
const HAS_REAL_NAME =
  /\b(person|author|profile|member|team|product|category|tag|brand|company|location|group)\b/

/** Editors often use "name" to find a section again: "Home hero". */
function hasInternalName(space: SpaceContent, kind: Kind): boolean {
  const name = kind.fields.find(({ id }) => id === 'name')
  if (
    !name ||
    kind.displayField !== 'name' ||
    HAS_REAL_NAME.test(aboutKind(kind)) ||
    isMenuKind(kind)
  )
    return false
  const own = aboutKind(kind).split(' ')
  return (
    (!name.localized && kind.fields.some(({ localized }) => localized)) ||
    textsOf(space, kind, 'name').some((text) =>
      wordsOf(text)
        .split(' ')
        .some((word) => own.includes(word)),
    )
  )
}

function fieldsToHide(space: SpaceContent, kind: Kind, isPage: boolean): string[] {
  const ids = kind.fields.map(({ id }) => id)
  return kind.fields
    .filter(({ id, name = '', type, validations = [] }) => {
      if (!kind.entries.some(({ fields }) => fields?.[id])) return false
      if (/^long[A-Z]/.test(id)) return !isPage && ids.includes(id.replace('long', 'short'))
      if (!/Symbol|Integer|Number|Boolean/.test(type)) return false
      const isChoice = !isPage && validations.some((each) => 'in' in each)
      const isHandle =
        HANDLE.test(id) && !textsOf(space, kind, id).some((text) => text.startsWith('http'))
      const isSetting =
        /^internal/i.test(name) || ((!isPage || type !== 'Number') && SETTING.test(wordsOf(id)))
      // The site needs these, though it doesn't show them.
      if (/no_?(index|follow)/i.test(id)) return false
      return (
        type === 'Boolean' ||
        isChoice ||
        isHandle ||
        isSetting ||
        (id === 'name' && !isPage && hasInternalName(space, kind))
      )
    })
    .map(({ id }) => id)
}

/** A page's title field, and for every content type, the fields that are no content. */
export function chooseFields(
  space: SpaceContent,
  pageKinds: Set<string>,
): Record<string, ChosenFields> {
  const chosen: Record<string, ChosenFields> = {}
  for (const kind of space.kinds.filter((each) => !/\bseo\b/.test(aboutKind(each)))) {
    const isPage = pageKinds.has(kind.id)
    const hide = fieldsToHide(space, kind, isPage)
    const isUsable = (id = ''): boolean =>
      !hide.includes(id) && !/slug$/i.test(id) && textsOf(space, kind, id).length > 0
    const symbols = kind.fields.filter(({ type }) => type === 'Symbol').map(({ id }) => id)
    const title = isPage
      ? [
          kind.displayField,
          'title',
          'headline',
          'heading',
          ...symbols.filter((id) => /name$/i.test(id)),
        ].find(isUsable)
      : undefined
    if (title || hide.length > 0)
      chosen[kind.id] = { title, hide: hide.length > 0 ? hide : undefined }
  }
  return chosen
}
