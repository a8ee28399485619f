const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i

/** Whether the text is safe as one folder name on every system, and in a URL as it is. */
export function isSafeName(name: string): boolean {
  return /^[a-z0-9]([\w.-]{0,98}[\w-])?$/i.test(name) && !WINDOWS_DEVICE.test(name)
}

/** Why this system can't give a file this name, if it can't. */
export function fileNameProblem(name: string, platform: NodeJS.Platform): string | undefined {
  if (name === '' || name === '.' || name === '..') return `"${name}" can't be part of a URL`
  if (/[\p{Cc}\p{Cs}\\]/u.test(name)) return 'it holds a control character or a backslash'
  if (name.length > 85 && new TextEncoder().encode(name).length > 255)
    return 'it is too long for a file name'
  if (platform === 'win32' && (/[<>:"|?*]|[. ]$/.test(name) || WINDOWS_DEVICE.test(name))) {
    return `Windows can't name a file "${name}"`
  }
  return undefined
}

export const MARKDOWN = /\.(mdx?|mdoc|markdown)$/i
