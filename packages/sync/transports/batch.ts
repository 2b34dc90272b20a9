const LENGTH_BYTES = 4

/** Several messages as one HTTP body: each is preceded by its length. */
export function joinBatch(messages: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const body = new Uint8Array(messages.reduce((sum, m) => sum + LENGTH_BYTES + m.length, 0))
  const view = new DataView(body.buffer)
  let offset = 0
  for (const message of messages) {
    view.setUint32(offset, message.length)
    body.set(message, (offset += LENGTH_BYTES))
    offset += message.length
  }
  return body
}

/** Throws when the body ends in the middle of a message. */
export function splitBatch(body: Uint8Array): Uint8Array[] {
  const view = new DataView(body.buffer, body.byteOffset, body.length)
  const messages: Uint8Array[] = []
  for (let offset = 0; offset < body.length;) {
    const start = offset + LENGTH_BYTES
    offset = start + view.getUint32(offset)
    if (offset > body.length) throw new RangeError('An HTTP body was cut short.')
    messages.push(body.subarray(start, offset))
  }
  return messages
}
