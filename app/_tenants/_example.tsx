import type { ContentTypes, OwnPages } from '../_site/own-code'

// One tenant's own code. To use it, copy this file to <the tenant's key>.tsx in this folder.

export const pages: OwnPages = {
  '/promo': {
    title: { en: 'Spring sale', es: 'Rebajas de primavera' },
    isInMenu: true,
    Component: ({ site }) => <p>Everything at {site.name} is 20% off until Sunday.</p>,
  },
}

export const contentTypes: ContentTypes = {
  testimonial: {
    handles: [],
    Component: ({ children }) => <div className="callout">{children}</div>,
  },
}
