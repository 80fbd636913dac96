import { asksForKerberos, isMountedByUsers, type MountOptions } from '../../constructs/internal';
import type { Notes } from './notes';

/** What a line says about logging in. A password is noted, and never kept. */
export interface Login {
  username?: string;
  domain?: string;
  credentials?: string;
  guest?: true;
  password?: 'given' | 'empty';
  /** Kerberos with no other login, for which cifs.upcall turns to the host's keytab. */
  keytabFile?: string;
}

const NAMES: ReadonlyMap<string, keyof Login> = new Map([
  ...['username', 'user'].map((word) => [word, 'username'] as const),
  ...['password', 'pass', 'password2', 'pass2'].map((word) => [word, 'password'] as const),
  ...['domain', 'dom', 'workgroup'].map((word) => [word, 'domain'] as const),
  ...['credentials', 'credential', 'creds', 'cred'].map((word) => [word, 'credentials'] as const),
  ['guest', 'guest'],
]);

/** Returns false for an option that is not about the login. */
export function readLoginOption(login: Login, word: string, value: string | undefined, notes: Notes): boolean {
  const name = NAMES.get(word);
  // Without a value, `user` is mount's own flag.
  if (name === undefined || (word === 'user' && value === undefined)) return false;

  if (name === 'guest') login.guest = true;
  else if (name === 'password') login.password = value ? 'given' : (login.password ?? 'empty');
  else if (name === 'username') readUsername(login, value ?? '', notes);
  else if (name === 'domain') login.domain = value || undefined;
  else if (value?.startsWith('/')) login.credentials = value;
  else notes.errors.push('credentials needs an absolute path: nothing expands ~, * or $HOME at boot.');
  return true;
}

function readUsername(login: Login, value: string, notes: Notes): void {
  const [, domain, username, password] = /^(?:([^%/\\]*)[/\\]+)?([^%]*)(%.*)?$/s.exec(value) ?? [];
  login.username = username || undefined;
  if (domain) login.domain = domain;
  if (password !== undefined) {
    login.password = password === '%' ? 'empty' : 'given';
    notes.findings.push('mount.cifs no longer splits user%password, so this login fails. The import splits it.');
  }
}

export type LoginKind = 'file' | 'guest' | 'keytab' | 'password';

/** A Kerberos line with no other login gets a keytab, since a user's own tickets are not there at boot, and expire. */
export function withHostKeytab(
  login: Login,
  options: MountOptions,
  notes: Notes,
): { login: Login; options: MountOptions } {
  // With Kerberos, `guest` only keeps mount.cifs from asking for a password.
  if (!asksForKerberos(options) || login.credentials !== undefined || login.password === 'given')
    return { login, options };

  const { cruid, ...others } = options;
  const hasOwner = cruid !== undefined && cruid !== 0 && cruid !== 'root';
  if (hasOwner || isMountedByUsers(options)) {
    notes.findings.push(
      `It logs in with the tickets of ${hasOwner ? `user ${cruid}` : 'whoever mounts it'}, and the import with a keytab. ` +
        "For the same rights, give it a keytab of that user's principal, or use multiuser.",
    );
  }
  return { login: { ...login, guest: undefined, keytabFile: '/etc/krb5.keytab' }, options: others };
}

export function kindOf({ credentials, guest, keytabFile, username, password }: Login): LoginKind {
  if (keytabFile !== undefined) return 'keytab';
  if (credentials !== undefined) return 'file';
  if (password === 'given') return 'password';
  return guest || username === undefined || (password === 'empty' && /^guest$/i.test(username)) ? 'guest' : 'password';
}

export function loginFindings(login: Login): string[] {
  const kind = kindOf(login);
  return [
    login.password === 'given' &&
      'The password is in fstab, which every local user can read. Change it, and give the new one as a Secret.',
    kind === 'file' &&
      (login.username !== undefined || login.password === 'given') &&
      'It has a login as well as a credentials file. Only the file is imported, so put the login there.',
    kind === 'password' &&
      login.password !== 'given' &&
      'It has no password, and nobody is there to type one at boot. Give it as a Secret.',
    kind === 'password' && login.username === undefined && 'It has no user name, so mount.cifs logs in as root.',
    kind === 'keytab' &&
      `It uses Kerberos, and is imported with ${login.keytabFile}. Check that path, and set principal to the name with its realm.`,
    kind === 'guest' &&
      !login.guest &&
      login.password === undefined &&
      'It names no login, so mount.cifs may ask for a password. It is imported as a guest.',
  ].filter((finding) => finding !== false);
}
