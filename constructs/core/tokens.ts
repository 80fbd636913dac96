// Values that only Terraform will know. cdktf is loaded on first use, so that commands such as `publish` run without it.
import { createHash } from 'node:crypto';

// eslint-disable-next-line @typescript-eslint/no-require-imports
const loadCdktf = (): typeof import('cdktf') => require('cdktf') as typeof import('cdktf');
let cdktf: typeof import('cdktf') | undefined;

/** Whether the value is a token, or contains one. */
export function isToken(value: unknown): boolean {
  return (cdktf ??= loadCdktf()).Token.isUnresolved(value);
}

/** The start of the SHA-256 of some words. Each is plain or a whole token, and for a token Terraform works it out. */
export function shortDigest(words: readonly string[], length: number): string {
  if (!words.some(isToken)) return createHash('sha256').update(words.join('.')).digest('hex').slice(0, length);
  const { Fn } = loadCdktf();
  return Fn.substr(Fn.sha256(Fn.join('.', [...words])), 0, length);
}
