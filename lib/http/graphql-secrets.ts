import type { ArgumentNode, ObjectFieldNode } from 'graphql'
import { visit } from 'graphql/language/visitor.js'
import { valueFromASTUntyped } from 'graphql/utilities/valueFromASTUntyped.js'
import type { Operation } from './graphql.js'
import { isCredential } from './secret-names.js'

/** The texts that these operations give under a name such as `token`. */
export function credentialsIn(operations: Operation[]): string[] {
  const found: string[] = []
  function search(name: string, value: unknown): void {
    if (typeof value === 'string' && value !== '' && isCredential(name, value)) found.push(value)
    else if (typeof value === 'object' && value !== null)
      for (const [key, inner] of Object.entries(value))
        search(Array.isArray(value) ? name : key, inner)
  }
  for (const { definition, fragments, variables, others } of operations) {
    search('', [variables, others])
    const named = ({ name, value }: ArgumentNode | ObjectFieldNode): void =>
      search(name.value, valueFromASTUntyped(value, variables))
    for (const node of [definition, ...fragments.values()])
      visit(node, {
        Argument: named,
        ObjectField: named,
        VariableDefinition: ({ variable, defaultValue }) =>
          search(variable.name.value, defaultValue && valueFromASTUntyped(defaultValue)),
      })
  }
  return [...new Set(found)]
}
