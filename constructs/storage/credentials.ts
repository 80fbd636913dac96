import type { Problems } from '../core/problems';
import type { Secret } from '../core/secret';
import { checkKerberosCredentials, isKerberos, type KerberosCredentials } from './kerberos-credentials';

/** A deploy keeps these in a file on each host that only root can read. */
export interface PasswordCredentials {
  readonly username: string;

  /** Up to 128 bytes, on one line. */
  readonly password: Secret;

  /**
   * Tried when `password` is refused, so that the server's password can change at any time between two deploys.
   * Needs cifs-utils 7.2 and Linux 6.9, as in Debian 13.
   *
   * @default - none
   */
  readonly password2?: Secret;

  /** @default - none, which means an account of the server itself */
  readonly domain?: string;
}

export interface FileCredentials {
  /** The path of a mount.cifs credentials file that is on each host already. A deploy never changes it. */
  readonly file: string;

  /** @default - the one in the file, if any */
  readonly domain?: string;
}

export interface GuestCredentials {
  readonly guest: true;
}

/** How hosts log in to a share. */
export type SmbCredentials = PasswordCredentials | FileCredentials | KerberosCredentials | GuestCredentials;

/** The kernel hashes no more of a password than this. Keep in step with host/password.sh. */
const MAX_PASSWORD_BYTES = 128;

const PASSWORD_LINE = /^\s*pass(word)?\s*=/im;

/** Things that can be part of a password, but more often come from copying and pasting. They cause a warning. */
const DOUBTS: readonly (readonly [RegExp, string])[] = [
  [/^\s/, 'starts with a space'],
  [/\s$/, 'ends in a space'],
  [/(?![\t\r\n])[\p{Cc}\p{Cf}\u00A0]/u, 'has an invisible character or a no-break space'],
  [/^["'“‘].*["'”’]\s*$/, 'is in quotes'],
  [PASSWORD_LINE, 'starts with password='],
];

export function checkCredentials(problems: Problems, credentials: SmbCredentials): void {
  const kinds = ['password', 'file', 'keytab', 'keytabFile', 'guest'].filter((key) => key in Object(credentials));
  if (kinds.length !== 1) {
    const remedy = 'Give { username, password }, { file }, { keytab }, { keytabFile } or { guest: true }.';
    return problems.add('credentials', kinds, 'is not exactly one way to log in', remedy);
  }

  const within = problems.within('credentials');
  if (isKerberos(credentials)) return checkKerberosCredentials(within, credentials);
  if ('domain' in credentials) {
    within.matches('domain', credentials.domain, /^[\p{L}\p{N}_.-]{1,255}$/u, 'Use a NetBIOS or DNS domain name.');
  }
  if ('password' in credentials) {
    checkUsername(within, credentials.username);
    checkPassword(within, 'password', credentials.password);
    if (credentials.password2 !== undefined) checkPassword(within, 'password2', credentials.password2);
  } else if ('file' in credentials) {
    within.absolutePath('file', credentials.file ?? '');
    within.matches('file', credentials.file, /^[^,"\\%]*$/, 'A mount option cannot carry a comma, ", \\ or %.');
  } else {
    within.oneOf('guest', credentials.guest, [true]);
  }
}

export function checkPassword(problems: Problems, prop: string, password: Secret): void {
  const value = problems.secret(prop, password ?? null, 'line');
  if (value === undefined) return;
  if (/[\r\n]/.test(value) && PASSWORD_LINE.test(value)) {
    const remedy = 'Keep the password alone in it. For a file that the hosts have, use credentials: { file }.';
    return problems.add(prop, password, 'is a whole credentials file', remedy);
  }
  if (/[\r\n]/.test(value)) {
    problems.add(prop, password, 'has a line break that mount.cifs cannot carry', 'Use one line.');
  }
  for (const [pattern, doubt] of DOUBTS) {
    if (pattern.test(value)) problems.warn(prop, password, doubt, 'That is kept as part of the password.');
  }
  if (Buffer.byteLength(value) > MAX_PASSWORD_BYTES) {
    problems.add(prop, password, 'is longer than the kernel reads', `Use at most ${MAX_PASSWORD_BYTES} bytes.`);
  }
}

export function checkUsername(problems: Problems, username: string): void {
  if (/[%\\/]/.test(username)) {
    // What follows a % is a password, in the old notation.
    const remedy = 'Give the name alone, and use the domain and password props.';
    problems.add('username', username.replace(/%.*/s, '%…'), 'has a domain or password in it', remedy);
  } else {
    const remedy = 'Use a name with no comma, and no space at either end.';
    problems.matches('username', username ?? '', /^(?! )[^,\p{Cc}]{1,255}(?<! )$/u, remedy);
  }
}
