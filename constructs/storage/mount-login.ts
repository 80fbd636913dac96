import type { Secret } from '../core/secret';
import type { HostFile } from '../remote/part';
import type { SmbCredentials } from './credentials';

/** What a host needs in order to log in. */
export interface MountLogin {
  /** Credentials files that a deploy writes. A trial mount uses staged copies of them. */
  readonly files: readonly HostFile[];
  /** The other mount options. */
  readonly options: readonly string[];
  readonly secrets: Readonly<Record<string, Secret>>;
}

export function mountLogin(credentials: SmbCredentials, partName: string): MountLogin {
  if ('guest' in credentials) return { files: [], options: ['guest'], secrets: {} };

  const domain = credentials.domain === undefined ? [] : [`domain=${credentials.domain}`];
  if ('file' in credentials) return { files: [], options: [`credentials=${credentials.file}`, ...domain], secrets: {} };

  // The format has no quoting. Each file ends in its secret, and mount.cifs reads as many files as it is given.
  const { username, password, password2 } = credentials;
  const path = `/etc/astro-cluster/${partName}.credentials`;
  const first = { path, content: [`username=${username}`, ...domain, 'password='].join('\n'), secret: password };
  if (password2 === undefined) return { files: [first], options: [], secrets: { password } };
  const second = { path: `${path}2`, content: 'password2=', secret: password2 };
  return { files: [first, second], options: [], secrets: { password, password2 } };
}
