import { createRemoteJWKSet, errors, type JWTPayload, jwtVerify, SignJWT } from 'jose'
import { fail } from '../../model/index.js'
import type { Access } from '../../sync/index.js'
import type { Authenticate, Grant } from '../hooks.js'

/** How tokens are verified: by a shared secret, or by the public keys at a URL. */
export interface JwtOptions {
  /** At least 32 characters. */
  secret?: string
  jwksUrl?: string
  /** The `iss` that a token must have. */
  issuer?: string
  /** The `aud` that a token must have. */
  audience?: string
}

const ACCESS: readonly unknown[] = ['read', 'write', 'relay']
const SECRET_LENGTH = 32

/** Failures to fetch the keys, which say nothing about the token. */
const UNAVAILABLE = new Set(['ERR_JOSE_GENERIC', 'ERR_JWKS_TIMEOUT', 'ERR_JWKS_INVALID'])

/**
 * An `authenticate` for JWTs. `sub` is the user. `spaces` lists the spaces, or is `'*'`, with
 * `access` for all of them (default `'read'`); or it maps each space to its access.
 */
export function jwt({ secret, jwksUrl, issuer, audience }: JwtOptions): Authenticate {
  if ((secret === undefined) === (jwksUrl === undefined)) {
    fail('invalid-value', 'Tokens are verified by a secret or by a JWKS URL. Give exactly one.')
  }
  if (jwksUrl !== undefined && !(URL.canParse(jwksUrl) && /^https?:/.test(jwksUrl))) {
    fail('invalid-value', 'The JWKS URL is not valid. Give one that starts with https://.')
  }
  const key = jwksUrl === undefined ? keyOf(secret!) : undefined
  const keys = key ? () => key : createRemoteJWKSet(new URL(jwksUrl!))
  const algorithms = key && ['HS256', 'HS384', 'HS512']
  return async ({ token, space }) => {
    if (!token) return null
    try {
      return grantOf(
        (await jwtVerify(token, keys, { issuer, audience, algorithms })).payload,
        space,
      )
    } catch (error) {
      if (error instanceof errors.JOSEError && !UNAVAILABLE.has(error.code)) return null
      throw error
    }
  }
}

function grantOf({ sub, exp, spaces, access = 'read' }: JWTPayload, space: string): Grant | null {
  let granted: unknown
  if (spaces === '*' || (Array.isArray(spaces) && spaces.includes(space))) granted = access
  else if (
    spaces &&
    typeof spaces === 'object' &&
    !Array.isArray(spaces) &&
    Object.hasOwn(spaces, space)
  ) {
    granted = (spaces as Record<string, unknown>)[space]
  }
  if (!sub || typeof sub !== 'string' || !ACCESS.includes(granted)) return null
  return {
    user: sub,
    access: granted as Access,
    expiresAt: exp === undefined ? undefined : exp * 1000,
  }
}

export function mintToken(
  { secret, issuer, audience }: JwtOptions & { secret: string },
  claims: { user: string; spaces: string[] | '*'; access: string; lifetimeMs: number },
): Promise<string> {
  const { user, spaces, access, lifetimeMs } = claims
  if (!ACCESS.includes(access))
    fail('invalid-value', `"${access}" is no access. Use read, write or relay.`)
  return new SignJWT({ sub: user, spaces, access, iss: issuer, aud: audience })
    .setProtectedHeader({ alg: 'HS256' })
    .setIssuedAt()
    .setExpirationTime(Math.ceil((Date.now() + lifetimeMs) / 1000))
    .sign(keyOf(secret))
}

function keyOf(secret: string): Uint8Array {
  if (secret.length < SECRET_LENGTH) {
    fail(
      'invalid-value',
      `A JWT secret under ${SECRET_LENGTH} characters can be guessed from any token. Make one with \`openssl rand -hex 32\`.`,
    )
  }
  return new TextEncoder().encode(secret)
}
