// Next and React end each part of a rendering by aborting a signal, with an error that nobody sees.
// Taking those errors' stacks is 2 to 3% of a small page. If React's text changes, only that is lost.

const ALL_DONE = /Error\(("This render completed successfully\.[^"]*")\)/g

function withoutStack(make: () => Error): Error {
  const { stackTraceLimit } = Error
  Error.stackTraceLimit = 0
  try {
    return make()
  } finally {
    Error.stackTraceLimit = stackTraceLimit
  }
}

/** Returns the change to the source of Next's runtime. The function's name is as long as `Error`. */
export function cheapenAborts(): (source: string) => string {
  const { abort } = AbortController.prototype
  const aborted = (): Error => new DOMException('This operation was aborted', 'AbortError')
  AbortController.prototype.abort = function (reason: unknown = withoutStack(aborted)) {
    abort.call(this, reason)
  }
  Object.assign(globalThis, { __mtE: (text: string) => withoutStack(() => new Error(text)) })
  return (source) => source.replace(ALL_DONE, '__mtE($1)')
}
