import { applyEdits, modify } from 'jsonc-parser'
import { writeAtomic } from '../disk/files.js'
import { fs, path } from '../disk/node.js'
import { decodeUserText, parseUserJson } from '../disk/user-json.js'
import { invalidArgument } from '../errors.js'
import { CONFIG_FILE } from '../tenants/load.js'
import type { ContentfulConfig, TenantsConfig } from '../tenants/types.js'
import { validateConfig } from '../tenants/validate.js'
import { wordsOf } from './space.js'

const freeName = (wanted: string, taken: object): string => {
  const names = Object.keys(taken).map((name) => name.toLowerCase())
  for (let number = 1; ; number++) {
    const name = number > 1 ? `${wanted}-${number}` : wanted
    if (!names.includes(name)) return name
  }
}

/** A key for a further tenant, from its export's name or its space's ID. Throws if a tenant has that content. */
export function keyFor({ tenants }: TenantsConfig, contentful: ContentfulConfig): string {
  const placeOf = ({
    export: file,
    space,
    environment = 'master',
  }: ContentfulConfig = {}): string => (file ? path.resolve(file) : `${space} ${environment}`)
  const twin = Object.keys(tenants).find(
    (key) => placeOf(tenants[key]!.contentful) === placeOf(contentful),
  )
  if (twin)
    throw invalidArgument(
      `The tenant "${twin}" in ${CONFIG_FILE} has that content already, so nothing was written. For a second site from it, copy that tenant.`,
    )
  const name = contentful.export
    ? path.basename(contentful.export, path.extname(contentful.export))
    : contentful.space!
  const key = wordsOf(name.normalize('NFD').replace(/\p{M}/gu, ''))
    .replaceAll(' ', '-')
    .slice(0, 40)
  return freeName(key.replace(/-$/, '') || 'site', tenants)
}

/** Adds the tenants of `added` to the config's file, and keeps its comments and layout. */
export function addTenants(present: TenantsConfig, added: TenantsConfig): void {
  const [market] = Object.values(added.markets)
  const keys = Object.keys(added.tenants)
  const taken = keys.find((key) => Object.hasOwn(present.tenants, key))
  if (taken)
    throw invalidArgument(
      `${CONFIG_FILE} has a tenant "${taken}" already, so nothing was written. Rename that one first.`,
    )
  const marketKey = freeName(keys[0]!, present.markets)
  const additions: [string[], object][] = [
    [['markets', marketKey], market!],
    ...Object.entries(added.tenants).map(([key, tenant]): [string[], object] => [
      ['tenants', key],
      {
        ...tenant,
        market: marketKey,
        domains: { ...tenant.domains, local: { [`${key}.localhost`]: key } },
      },
    ]),
  ]
  let text = decodeUserText(fs.readFileSync(CONFIG_FILE))
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  '
  const formattingOptions = { insertSpaces: !indent.includes('\t'), tabSize: indent.length }
  for (const [place, value] of additions)
    text = applyEdits(text, modify(text, place, value, { formattingOptions }))
  validateConfig(parseUserJson(text).value)
  writeAtomic(fs.realpathSync(CONFIG_FILE), text)
}
