import { afterEach, expect, test, vi } from 'vitest'
import { TidemarkError } from '../../model/index.js'
import { webrtc } from '../webrtc.js'

afterEach(() => vi.unstubAllGlobals())

const signaling = { send() {}, subscribe: () => () => {} }

// Any other error counts as the network's absence, and never shows in the status.
test.each([
  ['a browser without WebRTC', undefined, 'incompatible', 'has no WebRTC'],
  [
    'a wrong ICE server',
    function () {
      throw new SyntaxError('not a valid URL')
    },
    'invalid-value',
    'not a valid URL',
  ],
])('%s is a TidemarkError', async (_, connection, code, message) => {
  vi.stubGlobal('RTCPeerConnection', connection)
  const { signal } = new AbortController()
  const error = await webrtc({ signaling })
    .connect({ space: 's', signal, accept() {} })
    .catch((thrown) => thrown)
  expect(error).toBeInstanceOf(TidemarkError)
  expect(error).toMatchObject({ code, message: expect.stringContaining(message) })
})

test('signalling must be a URL or a channel', () => {
  for (const options of [undefined, {}, { signaling: { send() {} } }])
    expect(() => webrtc(options)).toThrow('needs `signaling`')
})
