const SECRET_NAME =
  /token|secret|passw|passphrase|auth(?!or(?!i[sz]))|credential|signature|session|cookie|jwt|bearer|(api|access|private|subscription|license|client|app|master|account|user)[-_]?key|(^|[-_])(key|sig|pwd|pass)$/i
/** Names that look secret but hold a place in a list, or name a CMS field. */
const PUBLIC_NAME = /^(fields|sys|metadata|filters?)[.[]|^(next|page|next_?page)_?token$/i

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name) && !PUBLIC_NAME.test(name)
}

/** A `key`, `cookieNotice` or `sessionTitle` is mostly content. */
export const isPlainlySecret = (name: string): boolean =>
  isSecretName(name.replace(/^key$|cookie|session/gi, ''))

/** Under such a name, a value counts if it looks like a credential. */
export const isCredential = (name: string, value: string): boolean =>
  isPlainlySecret(name) || (isSecretName(name) && /^(?=.*\d)\S{16,}$/.test(value))
