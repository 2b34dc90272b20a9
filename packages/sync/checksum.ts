/** A quick 32-bit hash. It catches damage, not tampering. */
export function checksum(text: string, seed = 0x811c9dc5): number {
  let hash = seed
  let index = 0
  for (const last = text.length - 1; index < last; index += 2) {
    hash = Math.imul(
      hash ^ (text.charCodeAt(index) | (text.charCodeAt(index + 1) << 16)),
      0x9e3779b1,
    )
    hash ^= hash >>> 15
  }
  if (index < text.length) hash ^= text.charCodeAt(index)
  hash = Math.imul(hash ^ text.length, 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash ^ (hash >>> 16)) >>> 0
}
