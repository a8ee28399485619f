import type { GivenJson } from '../fetch/reads.js'

/** A value's name and terms, checked and settled. */
export interface Place {
  /** Undefined for a value that all tenants share. */
  tenant?: string
  namespace: string
  key: string
  ttl?: number
  tags?: string[]
}

/** A serialized value. A build can follow what is taken of its `json`. */
export interface Stored {
  text: string
  json?: GivenJson
}

/** Where serialized values are kept. */
export interface Backend {
  get(place: Place): Promise<Stored | undefined>
  set(place: Place, text: string): Promise<void>
  delete(place: Place): Promise<void>
  remember(place: Place, load: () => Promise<string>): Promise<Stored>
}
