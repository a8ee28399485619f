import { contentful } from './contentful/connector.js'
import type { Connector } from './source.js'

const CONNECTORS: Connector[] = [contentful]

/** The sources that the tenants declare, of every CMS. */
export const declaredSources: Connector = (tenants) => {
  const each = CONNECTORS.map((connect) => connect(tenants))
  return {
    all: each.flatMap(({ all }) => all),
    match: (request, tenant) => each.map((sources) => sources.match(request, tenant)).find(Boolean),
  }
}
