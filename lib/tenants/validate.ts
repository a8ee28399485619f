import type { core } from 'zod/mini'
import { describeProblems, type JsonPath, type Problem } from '../disk/user-json.js'
import { InvalidTenantsConfigError } from '../errors.js'
import { crossCheck } from './cross-checks.js'
import { configSchema } from './schema.js'
import type { TenantsConfig } from './types.js'

const KINDS: Record<string, string> = {
  string: 'text in quotes',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list in [ ]',
  object: 'an object in { }',
  record: 'an object in { }',
}

function explain(issue: core.$ZodIssue, parent: JsonPath = []): Problem[] {
  const path = [...parent, ...(issue.path as JsonPath)]
  const one = (message: string): Problem[] => [{ path, message }]
  switch (issue.code) {
    case 'unrecognized_keys': {
      const messages = JSON.parse(issue.message) as string[]
      return issue.keys.map((key, index) => ({ path: [...path, key], message: messages[index]! }))
    }
    case 'invalid_type':
      return one(
        `${issue.input === undefined ? 'Missing. Add it, as' : 'Wrong type. Use'} ${KINDS[issue.expected] ?? issue.expected}.`,
      )
    case 'invalid_value':
      return one(`Use ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}.`)
    case 'invalid_union': {
      const inside = issue.errors.find((option) => option.some((each) => each.path.length > 0))
      return (
        inside?.flatMap((each) => explain(each, path)) ??
        one(issue.message.startsWith('Not ') ? issue.message : 'Wrong type. Use text in quotes.')
      )
    }
    default:
      return one(issue.message)
  }
}

export function configError(
  problems: Problem[],
  file: string,
  text?: string,
): InvalidTenantsConfigError {
  const count = problems.length === 1 ? '1 mistake' : `${problems.length} mistakes`
  return new InvalidTenantsConfigError(
    `${file} has ${count}:\n${describeProblems(problems, file, text)}`,
  )
}

export function findProblems(input: unknown): Problem[] {
  const issues = configSchema.safeParse(input, { reportInput: true }).error?.issues ?? []
  return [...issues.flatMap((issue) => explain(issue)), ...crossCheck(input)]
}

/** Returns the input as a config, or throws with all its mistakes. */
export function validateConfig(input: unknown): TenantsConfig {
  const problems = findProblems(input)
  if (problems.length > 0) throw configError(problems, 'The tenants config')
  return input as TenantsConfig
}
