/** The files of a site in `out/`, for tests of what a deploy does with one. Each page holds its own name. */
export function builtSite(tenant, manifest = {}, pages = []) {
  return {
    [`out/${tenant}`]: null,
    [`out/${tenant}/404.html`]: `${tenant} 404`,
    ...Object.fromEntries(pages.map((page) => [`out/${tenant}/${page}.html`, `${tenant} ${page}`])),
    [`out/.manifests/${tenant}.json`]: {
      version: 1,
      tenant,
      basePath: '',
      trailingSlash: false,
      domains: { production: [`${tenant}.example.com`] },
      redirects: [],
      headers: [],
      responses: [],
      notFound: [{ prefix: '', file: '404.html' }],
      ...manifest,
    },
  }
}

export const withoutSite = (tenant) => ({
  [`out/${tenant}`]: null,
  [`out/.manifests/${tenant}.json`]: null,
})
