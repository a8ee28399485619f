import { createRequire } from 'node:module'
import { load, projectRequire } from './modules.js'

/** Evaluates the project's Next config as a build would, with its `.env` files. */
export async function evaluateNextConfig(): Promise<void> {
  const { default: loadConfig } = load<{
    default(phase: string, dir: string, options: object): Promise<unknown>
  }>('server/config.js')
  await loadConfig('phase-production-build', process.cwd(), { silent: true })
}

/** Loads `.env` and `.env.local` the way that a build does. Does nothing where Next isn't installed. */
export function loadEnvFiles(): void {
  try {
    const next = projectRequire().resolve('next/package.json')
    ;(createRequire(next)('@next/env') as { loadEnvConfig(dir: string): void }).loadEnvConfig(
      process.cwd(),
    )
  } catch {
    // The variables must then come from the environment itself.
  }
}
