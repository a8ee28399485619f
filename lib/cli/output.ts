/** What a command has to say: a value for `--json`, and the same for people. */
export interface Report {
  json: unknown
  text: string
  /** Makes the exit code 1. */
  hasFailed?: boolean
}

export function formatBytes(bytes: number): string {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(1, bytes)) / 3))
  return `${step === 0 ? bytes : (bytes / 1000 ** step).toFixed(1)} ${['B', 'kB', 'MB', 'GB'][step]}`
}

/** Keeps text from a CMS or a cache file from steering the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '\uFFFD')
}

export const warningLines = (warnings: string[]): string[] =>
  warnings.map((warning) => `  Warning: ${warning}`)
