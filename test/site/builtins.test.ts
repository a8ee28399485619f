import { execFileSync } from 'node:child_process'
import { expect, it } from 'vitest'
import { CLOSED_MODULES, namesIn, OPEN_MODULES } from '../../lib/render/observe/builtins.js'
import { describeWith } from '../support/needs.js'

/** Prints each built-in module's exports that can do anything: functions, objects and getters. */
const WALK = `const names = [...require('node:module').builtinModules, 'sea', 'sqlite', 'test', 'test/reporters']
  const exportsOf = (module) => Object.entries(Object.getOwnPropertyDescriptors(module))
    .filter(([, { enumerable, get, value }]) => enumerable && (get || Object(value) === value))
    .map(([name]) => name)
  console.log(JSON.stringify(names.map((name) => name.replace('node:', '')).flatMap((name) => {
    const module = process.getBuiltinModule('node:' + name)
    return module ? [[name, exportsOf(module)]] : []
  })))`

function unclassed(modules) {
  return modules.flatMap(([name, exports]) => {
    if (CLOSED_MODULES.includes(name)) return []
    if (!OPEN_MODULES[name]) return name
    const { recorded, harmless, due } = OPEN_MODULES[name]
    const known = namesIn(recorded, harmless, due)
    return exports.filter((each) => !known.has(each)).map((each) => `${name}.${each}`)
  })
}

for (const version of [20, 24]) {
  describeWith(`node${version}`, `the built-in modules of Node ${version}`, (node) => {
    it('have no export that nobody has classed', () => {
      const modules = JSON.parse(String(execFileSync(node, ['--no-warnings', '-e', WALK])))
      expect(modules.length).toBeGreaterThan(60)
      expect(unclassed([...modules, ['fs', ['readMinds']], ['teleport', []]])).toEqual([
        'fs.readMinds',
        'teleport',
      ])
    })
  })
}
