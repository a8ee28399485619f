export { Link, usePathname, useRouter, type LinkProps } from '../client/navigation.js'
