import { isIP } from 'node:net';
import type { Problems } from '../core/problems';
import { KEYTAB_MAGIC, type Secret } from '../core/secret';
import type { MountOptions } from './options/table';

interface KerberosProps {
  /**
   * Who logs in, with the realm: `web@CORP.EXAMPLE.NET`.
   *
   * @default - the keytab's machine account (`NAME$`), or else its first principal
   */
  readonly principal?: string;

  /**
   * The KDCs of the principal's realm, each a name or address with an optional port. They count for this login alone.
   *
   * @default - those in the host's `/etc/krb5.conf`, or else in DNS
   */
  readonly kdcs?: readonly string[];
}

/** Kerberos, with a keytab that a deploy keeps on each host in a file that only root can read. */
export interface KeytabCredentials extends KerberosProps {
  /** The keytab's file, or what `base64 web.keytab` prints. */
  readonly keytab: Secret;
}

/** Kerberos, with a keytab that is on each host already. */
export interface KeytabFileCredentials extends KerberosProps {
  /** Such as `/etc/krb5.keytab`. It is read at each login and never changed, so other tools may renew it. */
  readonly keytabFile: string;
}

export type KerberosCredentials = KeytabCredentials | KeytabFileCredentials;

const PRINCIPAL = /^[\p{L}\p{N}_][\p{L}\p{N}_.$/-]*@\w[\w.-]*$/u;
const KDC = /^(\w[\w.-]*|\[[\da-f:.]+\])(:\d{1,5})?$/i;

export function isKerberos(credentials: object): credentials is KerberosCredentials {
  return 'keytab' in Object(credentials) || 'keytabFile' in Object(credentials);
}

export function asksForKerberos({ sec }: MountOptions): boolean {
  return sec === 'krb5' || sec === 'krb5i';
}

export function checkKerberosCredentials(problems: Problems, credentials: KerberosCredentials): void {
  const { principal, kdcs } = credentials;
  problems.matches('principal', principal, PRINCIPAL, 'Give the name with its realm, such as web@CORP.EXAMPLE.NET.');
  if ('keytab' in credentials) checkKeytab(problems, credentials.keytab);
  else checkKeytabFile(problems, credentials.keytabFile ?? '');

  if (kdcs === undefined) return;
  if (!Array.isArray(kdcs) || kdcs.length === 0) {
    return problems.add('kdcs', kdcs, 'is not a list of KDCs', "Write ['dc1.example.net'], or leave it out.");
  }
  if (principal === undefined) problems.add('kdcs', kdcs, 'belong to no realm', 'Set principal too.');
  for (const kdc of kdcs as readonly string[]) {
    problems.matches('an entry of kdcs', kdc, KDC, 'Write dc1.example.net, 192.0.2.5:88 or [2001:db8::5].');
  }
}

/** For a share that is reached with Kerberos. */
export function checkServerName(problems: Problems, prop: string, value: string, server: string): void {
  if (!isIP(server)) return;
  const fault = `needs the name that holds the server's SPN (cifs/NAME), and ${server} is an address`;
  problems.add(prop, value, fault, "Put that name in the share's unc. If it does not resolve, set the ip option too.");
}

/** Reports the options of a mount that would keep its keytab from being used. */
export function checkKeytabOptions(problems: Problems, options: MountOptions): void {
  if (options.sec !== undefined && !asksForKerberos(options)) {
    problems.add('sec', options.sec, "ignores the share's keytab", "Use 'krb5' or 'krb5i', or leave it out.");
  }
  if (options.cruid !== undefined) {
    problems.add('cruid', options.cruid, "would use that user's tickets and not the share's keytab", 'Leave it out.');
  }
}

function checkKeytabFile(problems: Problems, path: string): void {
  // Never quote a value that does not look like a path, since it may be the keytab itself.
  if (typeof path === 'string' && /^([/~.]|[\w.-]{0,40}$)/.test(path)) problems.absolutePath('keytabFile', path);
  else problems.add('keytabFile', '(hidden)', 'is not an absolute path', 'Give one on the hosts, or use keytab.');
}

/** Keep in step with `decode_keytab` in host/kerberos-upcall.sh. */
function checkKeytab(problems: Problems, keytab: Secret): void {
  const remedy = "Give the keytab's own file with Secret.fromFile, or what `base64 web.keytab` prints.";
  const text = problems.secret('keytab', keytab ?? null, 'keytab')?.replace(/^-----.*|[ \t\r\n]/gm, '');
  if (text === undefined) return;
  const bytes = Buffer.from(text, 'base64');
  if (text.startsWith(KEYTAB_MAGIC)) {
    problems.add('keytab', keytab, 'is a binary keytab, and a variable cannot hold all its bytes', remedy);
  } else if (bytes.toString('base64') !== text) {
    problems.add('keytab', keytab, 'is not base64, or is cut short', remedy);
  } else if (!bytes.toString('latin1').startsWith(KEYTAB_MAGIC)) {
    problems.add('keytab', keytab, 'is base64, but not of a keytab', remedy);
  }
}
