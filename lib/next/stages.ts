// Takes the place of Next's `prefetch()` and `navigation()` in a static site, where a page has one stage.

export async function prefetch(): Promise<void> {}

export { prefetch as navigation }
