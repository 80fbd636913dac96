import { readFileSync } from 'node:fs';
import type { HostFile } from '../deploy/part';
import type { KerberosCredentials } from './kerberos-credentials';
import { storageScript } from './scripts';

/**
 * The files through which the kernel gets tickets for a mount whose `username` is the name of its part.
 * host/kerberos-upcall.sh reads them.
 */
export function kerberosFiles(credentials: KerberosCredentials, partName: string): HostFile[] {
  const { principal = '', kdcs = [] } = credentials;
  const folder = `/etc/astro-cluster/${partName}.kerberos`;
  const upcall = `${folder}/upcall.sh`;
  return [
    { path: upcall, content: readFileSync(storageScript('kerberos-upcall.sh'), 'utf8') },
    { path: `${folder}/principal`, content: `${principal}\n` },
    { path: `${folder}/krb5.conf`, content: realmSection(principal, kdcs) },
    'keytab' in credentials
      ? { path: `${folder}/keytab.base64`, content: '', secret: credentials.keytab.as('keytab') }
      : { path: `${folder}/keytab.path`, content: `${credentials.keytabFile}\n` },
    {
      path: `/etc/request-key.d/astro-cluster-${partName}.conf`,
      // request-key takes the closest match, so `ver=*` goes before the `*` of the package's rule.
      content: `create cifs.spnego ver=* * /bin/bash ${upcall} answer %k %u %d\n`,
    },
  ];
}

function realmSection(principal: string, kdcs: readonly string[]): string {
  if (kdcs.length === 0) return '[realms]\n';
  const realm = principal.slice(principal.indexOf('@') + 1);
  return ['[realms]', `  ${realm} = {`, ...kdcs.map((kdc) => `    kdc = ${kdc}`), '  }', ''].join('\n');
}
