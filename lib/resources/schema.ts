/** The part of Standard Schema (Zod, Valibot, ArkType and others) that this package calls. */
export interface Schema<Output = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Outcome<Output> | Promise<Outcome<Output>>
    readonly jsonSchema?: {
      readonly input: (options: { target: 'draft-2020-12' }) => Record<string, unknown>
    }
  }
}

type Outcome<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | {
      readonly issues: readonly {
        readonly message: string
        readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
      }[]
    }

export interface Issue {
  path: string
  message: string
}

export async function validate<Output>(
  schema: Schema<Output>,
  input: unknown,
): Promise<{ value: Output; issues?: undefined } | { issues: Issue[] }> {
  const outcome = await schema['~standard'].validate(input)
  if (!outcome.issues) return { value: outcome.value }
  const nameOf = (step: PropertyKey | { key: PropertyKey }): string =>
    String(typeof step === 'object' ? step.key : step)
  return {
    issues: outcome.issues.map(({ path = [], message }) => ({
      path: path.map(nameOf).join('.'),
      message,
    })),
  }
}
