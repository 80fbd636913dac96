import { join } from 'node:path';

// Hosts store these names, so they must stay the same in every release.

export function ownLayout(name: string): Record<'part' | 'chain' | 'key', string> {
  const folder = `/etc/astro-cluster/tls/${name}`;
  return { part: `tls-${name}`, chain: `${folder}/chain.pem`, key: `${folder}/key.pem` };
}

export type AcmeLayout = Record<
  'part' | 'account' | 'unit' | 'config' | 'scripts' | 'state' | 'run' | 'bundle' | 'urlPath',
  string
>;

export function acmeLayout(name: string): AcmeLayout {
  const state = `/var/lib/astro-cluster-acme/${name}`;
  return {
    part: `acme-${name}`,
    account: 'astro-cluster-acme',
    unit: `astro-acme-${name}`,
    config: `/etc/astro-cluster/acme/${name}`,
    scripts: `/opt/astro-cluster/acme/${name}`,
    state,
    run: `/run/astro-acme-${name}`,
    // The chain and the key in one file, so that one rename swaps both.
    bundle: `${state}/certificate.pem`,
    urlPath: `/.astro-cluster/acme/${name}`,
  };
}

/** The local path of a script in host/. */
export function tlsScript(name: string): string {
  return join(__dirname, 'host', name);
}
