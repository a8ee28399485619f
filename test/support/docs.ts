import fs from 'node:fs'
import { REPO } from './project.js'

/** The example in a page of the docs that starts by naming this file. */
export function example(page: string, file: string) {
  const blocks = fs.readFileSync(`${REPO}/docs/${page}`, 'utf8').split(/^```\w*\n/m)
  return blocks.find((block) => block.startsWith(`// ${file}\n`))!
}
