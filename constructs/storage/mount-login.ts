import type { Secret } from '../core/secret';
import type { HostFile } from '../deploy/part';
import type { SmbCredentials } from './credentials';
import { isKerberos } from './kerberos-credentials';
import { kerberosFiles } from './kerberos-login';

/** What a host needs in order to log in. */
export interface MountLogin {
  /** Credentials files that a deploy writes. A trial mount uses staged copies of them. */
  readonly files: readonly HostFile[];
  /** What the kernel's requests for tickets need. */
  readonly kerberosFiles?: readonly HostFile[];
  /** The other mount options. */
  readonly options: readonly string[];
  readonly secrets: Readonly<Record<string, Secret>>;
}

/** `reader` is a user who runs `mount`. mount.cifs then reads the credentials as that user, who must own them. */
export function mountLogin(credentials: SmbCredentials, partName: string, reader?: string): MountLogin {
  if (isKerberos(credentials)) {
    const options = [`username=${partName}`, 'cruid=0'];
    return { files: [], kerberosFiles: kerberosFiles(credentials, partName), options, secrets: {} };
  }
  if ('guest' in credentials) return { files: [], options: ['guest'], secrets: {} };

  const domain = credentials.domain === undefined ? [] : [`domain=${credentials.domain}`];
  if ('file' in credentials) return { files: [], options: [`credentials=${credentials.file}`, ...domain], secrets: {} };

  // The format has no quoting. Each file ends in its secret, and mount.cifs reads as many files as it is given.
  const { username } = credentials;
  const [password, password2] = [credentials.password.as('line'), credentials.password2?.as('line')];
  const path = `/etc/astro-cluster/${partName}.credentials`;
  const access = reader === undefined ? {} : { owner: `${reader}:root`, mode: '0400' };
  const content = [`username=${username}`, ...domain, 'password='].join('\n');
  const first = { path, content, secret: password, ...access };
  if (password2 === undefined) return { files: [first], options: [], secrets: { password } };
  const second = { path: `${path}2`, content: 'password2=', secret: password2, ...access };
  return { files: [first, second], options: [], secrets: { password, password2 } };
}
