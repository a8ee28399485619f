import { readIfPossible } from '../disk/files.js'
import { MARKDOWN } from '../disk/names.js'
import { buildCode } from '../render/observe/build-code.js'
import { MAY_SCAN } from '../render/observe/compiler.js'
import type { Settings } from '../site/settings.js'
import type { CompilerInputs } from './compiler-inputs.js'
import { withoutRoot } from './fingerprint.js'

const SCRIPT = /\.[cm]?[jt]sx?$/
/** A loader's rule, a page extension or a setting, under any of its names. */
const IN_CONFIG =
  /(?<![a-z])(md(x|oc)?(?![a-z])|markdo(wn|c))|runAfterProductionCompile|adapterPath/i
/** An import that names Markdown, or that brings its own loader. */
const IN_CODE =
  /(\b(from|import|require|URL)|meta\.glob|\.context)\s*\(?\s*\[?\s*(\/\*.*?\*\/\s*)*["'`][^"'`\n]*\.(mdx?|mdoc|markdown)\b|\bwith\s*:?\s*\{\s*(turbopack|type\s*:\s*["'](?!json))/

/** Call it after a compile. Whether nothing that runs only under `next build` can have read any Markdown. */
export function compilesNoMarkdown(
  { root, configText }: Settings,
  { dependencies, loaders }: CompilerInputs,
  files: string[],
): boolean {
  return (
    buildCode.isObserved &&
    !buildCode.mayReadMarkdown &&
    !IN_CONFIG.test(withoutRoot(configText.whole, root)) &&
    !loaders.variables.includes(MAY_SCAN) &&
    !loaders.files.some(({ url, isDeclared }) => isDeclared || MARKDOWN.test(url)) &&
    !dependencies.some(
      (file) => MARKDOWN.test(file.replace(SCRIPT, '')) && !file.includes('node_modules/'),
    ) &&
    !files.some((file) => SCRIPT.test(file) && IN_CODE.test(String(readIfPossible(file))))
  )
}
