import { load } from './modules.js'

let hasTold = false

/** `next dev` starts its server again if that ends with this code, as after an edit to the Next config. */
export function restartDevServer(because: string): void {
  const { RESTART_EXIT_CODE } = load<{ RESTART_EXIT_CODE?: number }>('server/lib/utils.js')
  if (!hasTold)
    console.log(
      `[multitenant] ${because}. ${RESTART_EXIT_CODE ? 'Restarting.' : 'Restart "next dev".'}`,
    )
  hasTold = true
  if (RESTART_EXIT_CODE) process.exit(RESTART_EXIT_CODE)
}
