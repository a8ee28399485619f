import { AsyncLocalStorage } from 'node:async_hooks'
import { observer } from '../../fetch/reads.js'
import { environment } from '../../process-state.js'
import { paramsInRender } from '../../site/params.js'
import { hasCacheComponents, withStaticHints } from './cache-components.js'
import { intercept } from './modules.js'

type Render = (...args: unknown[]) => Promise<unknown>

interface RenderOptions {
  params?: object
  ComponentMod: Record<string, unknown>
}

export interface PageHooks {
  /** From a percent-encoded path in the app to the one that visitors use. */
  publicUrl(url: string): string
  /** Hears what a route took from the request. That route then gives no file, and no error. */
  onRequestUse?(what: string): void
}

function requestUseIn(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined
  if ((error as { code?: unknown }).code !== 'NEXT_STATIC_GEN_BAILOUT')
    return requestUseIn(error.cause)
  return /because it used (.+?)\.(?: See|$)/s.exec(error.message)?.[1]
}

/** Wraps the two functions with which Next's export renders a page and a Route Handler. */
export function hookPages({ publicUrl, onRequestUse }: PageHooks): void {
  const params = new AsyncLocalStorage<unknown>()
  paramsInRender.current = () => params.getStore() as Record<string, unknown> | undefined
  observer.isParam = (text) =>
    Object.values(params.getStore() ?? {})
      .flat()
      .includes(text)
  const run = (render: Render, args: unknown[], own: unknown): Promise<unknown> =>
    params.run(own, render, ...args).catch((error: unknown) => {
      const what = requestUseIn(error)
      if (!what || !onRequestUse) throw error
      onRequestUse(what)
      return { cacheControl: { revalidate: 0 } }
    })

  intercept<Render>(
    './routes/app-route',
    'exportAppRoute',
    (render) =>
      (...args) =>
        run(render, args, args[2]),
  )
  intercept<Render>('./routes/app-page', 'exportAppPage', (render) => (...args) => {
    // The URL is the second argument, or in older versions that of a request in the first.
    const request = args[0] as { url?: string }
    if (typeof args[1] === 'string') args[1] = publicUrl(args[1])
    else if (typeof request.url === 'string') request.url = publicUrl(request.url)
    else return render(...args)
    environment.MULTITENANT_PUBLIC_URLS ??= '1'
    const options = args.find((arg) => 'ComponentMod' in Object(arg)) as RenderOptions
    if (hasCacheComponents()) options.ComponentMod = withStaticHints(options.ComponentMod)
    return run(render, args, options?.params)
  })
}
