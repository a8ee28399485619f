import crypto from 'node:crypto'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { builtSite } from '../support/built-site.js'
import { startOrigin, until } from '../support/origin.js'
import { CLI, Project, succeeded } from '../support/project.js'
import { S3_ENV, startStore } from '../support/store.js'

let store
beforeAll(async () => void (store = await startStore()))
afterAll(() => store.stop())

/** Starts a deploy of these pages through `handler`, or straight to the store. */
async function deploy(folder, pages, handler = store.forward) {
  const gate = await startOrigin(handler)
  onTestFinished(gate.close)
  const project = new Project(builtSite('a', {}, pages))
  return project.start([CLI, 'deploy', `s3://sites/${folder}`, '--endpoint', gate.url], S3_ENV)
}
const finish = async (...args) => succeeded(await (await deploy(...args)).done)
const pagesIn = async (folder) =>
  (await store.keys(`${folder}/`))
    .map((key) => key.slice(folder.length + 1))
    .filter((name) => !/^(404\.html|\.multitenant-deploy\.json)$/.test(name))
const refuse = (response, status, code) =>
  void response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`)

it('deletes on a store that needs Content-MD5, and knows no newer checksum or condition', async () => {
  function old(request, response) {
    const { headers, body, url } = request
    if (Object.keys(headers).some((name) => /checksum-(crc|algorithm)|^if-/.test(name)))
      return refuse(response, 501, 'NotImplemented')
    if (url.includes('?delete') && headers['content-md5'] !== crypto.hash('md5', body, 'base64'))
      return refuse(response, 400, 'MissingContentMD5')
    const signed = /SignedHeaders=([^,]*)/.exec(headers.authorization)[1].split(';')
    const needed = Object.keys(headers).filter((name) => /^(x-amz-|content-md5)/.test(name))
    if (!signed.every((name) => name in headers) || !needed.every((name) => signed.includes(name)))
      return refuse(response, 403, 'SignatureDoesNotMatch')
    return store.forward(request, response)
  }
  await finish('old', ['kept', 'café'], old)
  await finish('old', ['kept'], old)
  expect(await pagesIn('old')).toEqual(['kept.html'])
})

describe('two deploys at once', () => {
  /** Holds back the upload of `first.html`, and with `isSilent` all that follows it. */
  function holding({ isSilent = false } = {}) {
    const hold = { isReached: false }
    const released = new Promise((resolve) => (hold.release = resolve))
    hold.handler = async (request, response) => {
      const isIt = request.url.includes('first.html')
      hold.isReached ||= isIt
      if (isIt || (isSilent && hold.isReached)) await released
      await store.forward(request, response)
    }
    return hold
  }

  it('take turns, and leave only the later site', async () => {
    const hold = holding()
    const earlier = await deploy('turns', ['first'], hold.handler)
    await until(() => hold.isReached)
    const later = await deploy('turns', ['second'])
    await until(() => later.output().includes('waiting for another deploy'))
    expect(await pagesIn('turns')).not.toContain('second.html')
    hold.release()
    for (const { done } of [earlier, later]) succeeded(await done)
    expect(await pagesIn('turns')).toEqual(['second.html'])
  })

  it('leave no orphan if one falls silent and then goes on: it fails, and the next puts it right', async () => {
    const hold = holding({ isSilent: true })
    const earlier = await deploy('silent', ['first'], hold.handler)
    await until(() => hold.isReached)
    await finish('silent', ['second'])
    hold.release()
    expect(await earlier.done).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('took over'),
    })
    expect(await pagesIn('silent')).toEqual(['first.html', 'second.html'])
    await finish('silent', ['second'])
    expect(await pagesIn('silent')).toEqual(['second.html'])
  })

  it('give up, having changed nothing, while the other goes on for over a minute', async () => {
    const hold = holding()
    const earlier = await deploy('long', ['first'], hold.handler)
    await until(() => hold.isReached)
    expect(await (await deploy('long', ['second'])).done).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is still running'),
    })
    hold.release()
    succeeded(await earlier.done)
    expect(await pagesIn('long')).toEqual(['first.html'])
  })
})
