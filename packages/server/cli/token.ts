import { fail } from '../../model/index.js'
import { mintToken } from '../node/jwt.js'
import type { Command } from './flags.js'
import { JWT_FLAGS } from './serve.js'

export const token: Command = {
  summary: 'Prints a token for development, signed with the secret.',
  flags: {
    user: { value: 'NAME', help: 'Whom it is for' },
    space: { value: 'NAME', repeats: true, help: 'A space that it opens. Repeatable' },
    'all-spaces': { help: 'Opens every space' },
    access: { value: 'ACCESS', help: 'read, write or relay (default write)' },
    'expires-in': { value: 'DURATION', help: 'Such as 90s, 15m, 12h or 7d (default 12h)' },
    ...JWT_FLAGS,
  },
  async run(given) {
    const options = {
      secret: given.required('jwt-secret'),
      issuer: given.text('jwt-issuer'),
      audience: given.text('jwt-audience'),
    }
    const claims = {
      user: given.required('user'),
      spaces: given.on('all-spaces')
        ? ('*' as const)
        : (given.list('space') ?? fail('invalid-value', 'Give --space, or --all-spaces.')),
      access: given.text('access') ?? 'write',
      lifetimeMs: given.duration('expires-in') ?? 12 * 3_600_000,
    }
    console.log(await mintToken(options, claims))
  },
}
