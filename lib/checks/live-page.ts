/** A page or Route Handler of a site, as the checks see it. */
export interface LivePage {
  /** Decoded, with the base path and no final slash. */
  path: string
  status: number
  isHandler: boolean
  /** Its place in the app, and the item that listed it. */
  describe(): string
}

/** A heading, and a line for each finding. Empty if there is none. */
export function listing(heading: string, lines: string[]): string[] {
  return lines.length > 0 ? [[heading, ...lines].join('\n    ')] : []
}

/** In quotes, with the characters that can't be seen spelt out. */
export function quoted(text: string): string {
  return JSON.stringify(text).replace(
    /[\p{C}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]|[^\P{Zs} ]/gu,
    (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`,
  )
}
