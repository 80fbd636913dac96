import { readFileSync } from 'node:fs';
import { socketAddress } from '../core/addresses';
import { isToken } from '../core/cdktf';
import { Problems } from '../core/problems';
import { sortHosts } from '../remote/host-order';
import type { HostFile, Part } from '../remote/part';
import type { AcmeCertificateProps } from './acme-props';
import { acmeUnits } from './acme-units';
import { ACME_CLIENT, ACME_HOLDER } from './drivers';
import { acmeLayout, tlsScript, ownLayout } from './layout';
import { readCertificates, toPem } from './pem-file';
import type { CertificateUse } from './source';

const SERVICE_SCRIPTS = [
  'acme-sync.sh',
  'acme-after-sync.sh',
  'acme-bundle.sh',
  'acme-order.sh',
  'acme-turns.sh',
  'x509.sh',
];

/** On every node: its copy of the certificate, and the timer that keeps it fresh. */
export function holderPart(props: AcmeCertificateProps, use: CertificateUse): Part {
  const layout = acmeLayout(use.name);
  const { part, account, unit, config, scripts, state } = layout;
  const own = ownLayout(use.name);
  return {
    name: part,
    software: ['openssl'],
    files: [
      ...valueFiles(config, {
        directory: props.directoryUrl,
        domains: orderedNames(use.domains).join('\n'),
        'shared-folder': use.sharedFolder && `${use.sharedFolder}/${use.name}`,
      }),
      ...SERVICE_SCRIPTS.map((name) => ({
        path: `${scripts}/${name}`,
        content: readFileSync(tlsScript(name), 'utf8'),
      })),
      ...acmeUnits(layout),
    ],
    ...ACME_HOLDER.with({ account, unit, config, state, own_chain: own.chain, own_key: own.key }),
  };
}

/** On the nodes that answer challenges: what it takes to order. The last of the rollout does so at once. */
export function clientPart(props: AcmeCertificateProps, use: CertificateUse): Part {
  const { part, account, unit, config, state } = acmeLayout(use.name);
  const hosts = sortHosts(use.hosts);
  const roots = props.trustedCaFile && readCertificates(new Problems(), 'trustedCaFile', props.trustedCaFile);
  return {
    name: `order-${part}`,
    only: use.challengeHosts,
    software: ['lego', 'ca-certificates', 'curl'],
    files: valueFiles(`${config}/client`, {
      email: props.email,
      webroot: use.webroot,
      'trusted-ca.pem': roots && toPem(roots).trimEnd(),
    }),
    ...ACME_CLIENT.with({
      account,
      unit,
      config,
      state,
      webroot: use.webroot,
      // A new order must change this part too, or its `commit` hook would not run.
      order: [props.directoryUrl, ...orderedNames(use.domains)],
      last_host: hosts.at(-1)?.name,
      nodes: hosts.map(({ name, clusterAddress }) =>
        [name, socketAddress(clusterAddress, use.httpPort), socketAddress(clusterAddress, use.httpsPort)].join(' '),
      ),
    }),
  };
}

/** Tokens keep their order: their text has a serial number, which any edit of the app can change. */
function orderedNames(domains: readonly string[]): string[] {
  const names = [...new Set(domains)];
  const known = names.filter((name) => !isToken(name)).sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  return [...known, ...names.filter(isToken)];
}

/** A file to each value, so that none needs quoting. */
function valueFiles(folder: string, values: Readonly<Record<string, string | undefined>>): HostFile[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : { path: `${folder}/${name}`, content: `${value}\n` },
  );
}
