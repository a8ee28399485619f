import util from 'node:util'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { digest } from '../../lib/disk/hash.js'
import { asPlain, withoutProxies } from '../../lib/views/proxies.js'
import { firstChange, isUntouchedBy, toTouched } from '../../lib/views/touched.js'
import { viewOf } from '../../lib/views/view.js'
import resolveResponse from 'contentful-resolve-response'

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: 4000 }

const key = fc.constantFrom(
  'a',
  'b',
  'c',
  '0',
  '1',
  '2',
  'length',
  'then',
  '__proto__',
  'constructor',
  '0-1',
  '',
)
const plain = fc.constantFrom(null, true, 0, 1, 2, '', 'a', '1', '\ud800', '\ud801')
const { list, object } = fc.letrec((tie) => ({
  member: fc.oneof({ maxDepth: 3 }, plain, tie('list'), tie('object')),
  list: fc.array(tie('member'), { maxLength: 4 }),
  object: fc.array(fc.tuple(key, tie('member')), { maxLength: 4 }).map(Object.fromEntries),
}))
const value = fc.oneof(list, object)

const isObject = (each) => typeof each === 'object' && each !== null
const shown = (each) => (isObject(each) ? Object.prototype.toString.call(each) : String(each))
const whenList =
  (step) =>
  (one, ...rest) =>
    Array.isArray(one) ? step(one, ...rest) : undefined

/** Each takes two earlier results and a key. An object that it returns joins them. */
const STEPS = {
  get: (one, _, name) => (name === '__proto__' && !Object.hasOwn(one, name) ? 0 : one[name]),
  nth: (one, _, name) => Object.values(one)[name.length % 3],
  has: (one, _, name) => name in one,
  descriptor: (one, _, name) => Object.getOwnPropertyDescriptor(one, name)?.value,
  keys: (one) => Object.keys(one).join(),
  names: (one) => Reflect.ownKeys(one).length,
  spread: (one, other) => ({ ...one, ...other }),
  text: (one) => JSON.stringify(one),
  clone: (one) => structuredClone(withoutProxies(one)),
  inspect: (one) => util.inspect(asPlain(one), { depth: 1 }),
  same: (one, other) => one === other,
  kind: (one) => [Array.isArray(one), one instanceof Array, one instanceof Object].join(),
  set: (one, other, name) => name !== '__proto__' && name !== 'length' && (one[name] = other),
  count: (one, _, name) => name !== '__proto__' && (one[name] = 1),
  define: (one, _, name) => Reflect.defineProperty(one, name, { writable: false }),
  getter: (one, _, name) => Reflect.defineProperty(one, name, { get: () => 7 }),
  remove: (one, _, name) => delete one[name],
  freeze: (one) => Object.freeze(one),
  seal: (one) => Object.preventExtensions(one),
  find: whenList((one, _, name) => one.find((each) => each?.[name] === 1)),
  filter: whenList((one, _, name) => one.filter((each) => each?.[name])),
  slice: whenList((one) => one.slice(1, 2)),
  sort: whenList((one, _, name) =>
    one.sort((a, b) => shown(a?.[name]).localeCompare(shown(b?.[name]))),
  ),
  reverse: whenList((one) => one.reverse()),
  push: whenList((one, other) => one.push(other)),
  splice: whenList((one) => one.splice(0, 1)),
  concat: whenList((one, other) => one.concat(other)),
  position: whenList((one, other) => one.indexOf(other)),
  loop: whenList((one) => [...one].at(-1)),
}
const names = Object.keys(STEPS)
const program = fc.array(
  fc.tuple(
    fc.oneof(fc.constantFrom('get', 'nth'), fc.constantFrom(...names)),
    fc.nat(3),
    fc.nat(),
    key,
  ),
  { minLength: 1, maxLength: 12 },
)

function run(steps, start) {
  const objects = [start]
  return steps.map(([name, back, other, word]) => {
    try {
      const one = objects.at(-1 - (back % objects.length))
      const result = STEPS[name](one, objects[other % objects.length], word)
      if (isObject(result)) objects.push(result)
      return shown(result)
    } catch (error) {
      return error.name
    }
  })
}

/** Replaces, adds or removes one member, at the place that the numbers pick. */
function edited(text, { route, name, member, isRemoval }) {
  const top = JSON.parse(text)
  let holder = top
  for (const number of route) {
    const inner = Object.values(holder).filter(isObject)
    holder = inner[number % inner.length] ?? holder
  }
  const own = Object.keys(holder)[route[0] % Object.keys(holder).length] ?? name
  if (Array.isArray(holder))
    holder.splice(name.length, route[0] % 2, ...(isRemoval ? [] : [member]))
  else if (isRemoval) delete holder[own]
  else Object.defineProperty(holder, route[0] % 3 ? own : name, { value: member, enumerable: true })
  return JSON.stringify(top)
}
const edit = fc.record({
  route: fc.array(fc.nat(), { maxLength: 4 }),
  name: key,
  member: fc.oneof(plain, value),
  isRemoval: fc.boolean(),
})

function tracked(text, use, links?) {
  const json = { text, hash: digest(text), links }
  const places = new Set()
  const result = use(viewOf(json, (place) => places.add(place)))
  const touched = toTouched(json, places)
  const isDueFor = (other) =>
    touched ? !isUntouchedBy(touched, { text: other, hash: digest(other) }) : other !== text
  return { json, result, touched, isDueFor }
}

function check(texts, parse, links?, start = []) {
  const counts = { changed: 0, spared: 0 }
  const property = fc.property(texts, program, ([text, ...others], rest) => {
    const steps = [...start, ...rest]
    const { result, isDueFor } = tracked(text, (view) => run(steps, view), links)
    expect(result).toEqual(run(steps, parse(text)))
    expect(isDueFor(text)).toBe(false)
    for (const other of others) {
      const differs = !util.isDeepStrictEqual(run(steps, parse(other)), result)
      if (differs) expect(isDueFor(other), other).toBe(true)
      counts.changed += Number(differs)
      counts.spared += Number(other !== text && !isDueFor(other))
    }
  })
  fc.assert(property, RUNS)
  // Neither half may hold only because it was never tried.
  expect(Math.min(counts.changed, counts.spared)).toBeGreaterThan(RUNS.numRuns / 10)
}

describe('a view, under random programs', () => {
  it('gives what plain data gives, and is due for any edit that changes the result', () => {
    const texts = fc
      .tuple(value, fc.array(edit, { minLength: 4, maxLength: 4 }))
      .map(([top, edits]) => {
        const text = JSON.stringify(top)
        return [text, ...edits.map((each) => edited(text, each))]
      })
    check(texts, JSON.parse)
  })

  it.each(['kept', 'removed'])(
    'does the same with resolved links, where broken ones are %s',
    (links) => {
      const id = fc.constantFrom('p', 'q', 'r', 's')
      const link = id.map((to) => ({ sys: { type: 'Link', linkType: 'Entry', id: to } }))
      const field = fc.oneof(plain, link, fc.array(link, { maxLength: 2 }))
      const entry = fc.record({
        fields: fc.record({ a: field, b: field }),
        sys: fc.record({ type: fc.constant('Entry'), id }),
      })
      const entries = fc.array(entry, { minLength: 1, maxLength: 3 })
      const texts = fc.tuple(entries, entries, entries).map(([items, included, others]) =>
        [
          [items, included],
          [items, others],
          [items.toSpliced(1, 1, others[0]), included],
        ].map(([own, Entry]) => JSON.stringify({ items: own, includes: { Entry } })),
      )
      const options = { removeUnresolved: links === 'removed', itemEntryPoints: ['fields'] }
      const parse = (text) => ({
        ...JSON.parse(text),
        items: resolveResponse(JSON.parse(text), options),
      })
      const start = [
        ['get', 0, 0, 'items'],
        ['get', 0, 0, '0'],
        ['get', 0, 0, 'fields'],
        ['get', 0, 0, 'a'],
      ]
      check(texts, parse, links, start)
    },
  )
})

describe('what a reader touched', () => {
  const posts = (change = {}) =>
    JSON.stringify(
      Array.from({ length: 300 }, (_, n) => ({
        slug: `p${n}`,
        title: 'T',
        body: 'B',
        ...change[n],
      })),
    )
  const page = (all) => [
    all.slice(0, 20).map(({ title }) => title),
    all.find(({ slug }) => slug === 'p200').body,
  ]

  it('is kept as ranges, however long the list', () => {
    expect(JSON.parse(tracked(posts(), page).touched.shape)).toEqual({
      '0-19': { slug: 0, title: 0 },
      '20-199': { slug: 0 },
      '200': { body: 0, slug: 0 },
      length: 0,
    })
  })

  it.each([
    [{ 7: { body: 'new' }, 20: { title: 'new' }, 201: { slug: 'new' } }, undefined],
    [{ 200: { body: 'new' } }, '[200].body'],
    [{ 19: { title: 'new' } }, '[19].title'],
  ])('names the field of %j that counts: %s', (change, field) => {
    const { json, touched, isDueFor } = tracked(posts(), page)
    const text = posts(change)
    expect([isDueFor(text), firstChange(touched, json, { text, hash: digest(text) })]).toEqual([
      !!field,
      field,
    ])
  })

  it('is the whole value once that has been turned into text', () => {
    expect(tracked(posts(), JSON.stringify).touched).toBeUndefined()
  })
})
