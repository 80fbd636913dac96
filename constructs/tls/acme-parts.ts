import { readFileSync } from 'node:fs';
import { socketAddress } from '../core/addresses';
import { isToken } from '../core/tokens';
import { Problems } from '../core/problems';
import type { Host } from '../deploy/host';
import { sortHosts } from '../deploy/host-order';
import type { HostFile, Part } from '../deploy/part';
import type { AcmeCertificateProps } from './acme-props';
import { acmeUnits } from './acme-units';
import type { DnsChallenge } from './dns-challenge';
import { ACME_CLIENT, ACME_HOLDER } from './drivers';
import { acmeLayout, tlsScript, ownLayout } from './layout';
import { readCertificates, toPem } from './pem-file';
import type { CertificateUse } from './source';

const DNS_PORT = 53;

const SERVICE_SCRIPTS = [
  'acme-sync.sh',
  'acme-after-sync.sh',
  'acme-bundle.sh',
  'acme-order.sh',
  'acme-peers.sh',
  'x509.sh',
];

/** On every node: its copy of the certificate, and the timer that keeps it fresh. */
export function holderPart(props: AcmeCertificateProps, use: CertificateUse): Part {
  const layout = acmeLayout(use.name);
  const { part, account, unit, config, scripts, state } = layout;
  const own = ownLayout(use.name);
  const { link } = use;
  const addresses = (hosts: readonly Host[]): string | undefined =>
    link && hosts.map(({ clusterAddress }) => socketAddress(clusterAddress, link.port)).join('\n');
  return {
    name: part,
    software: ['openssl', 'curl'],
    files: [
      ...valueFiles(config, {
        directory: props.directoryUrl,
        domains: orderedNames(use.domains).join('\n'),
        link: link?.curlConfig,
        url: link && `https://${link.name}${layout.urlPath}`,
        nodes: addresses(use.hosts),
        orderers: addresses(use.orderers),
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

/** What a node needs in order to order a certificate. The last node of the rollout orders during the deploy. */
export function clientPart(props: AcmeCertificateProps, use: CertificateUse): Part {
  const { part, account, unit, config, state } = acmeLayout(use.name);
  const hosts = sortHosts(use.hosts);
  const roots = props.trustedCaFile && readCertificates(new Problems(), 'trustedCaFile', props.trustedCaFile);
  return {
    name: `order-${part}`,
    only: use.orderers,
    software: ['lego', 'ca-certificates', 'curl'],
    files: [
      ...valueFiles(`${config}/client`, {
        email: props.email,
        webroot: use.webroot,
        'trusted-ca.pem': roots && toPem(roots).trimEnd(),
      }),
      ...(props.dnsChallenge ? dnsFiles(`${config}/client`, account, props.dnsChallenge) : []),
    ],
    ...ACME_CLIENT.with({
      account,
      unit,
      config,
      state,
      challenge: props.dnsChallenge ? 'dns' : 'http',
      webroot: use.webroot,
      // A new order must change this part too, or its `commit` hook would not run.
      order: [props.directoryUrl, ...orderedNames(use.domains)],
      nodes: hosts.map(({ name, clusterAddress }) =>
        [name, socketAddress(clusterAddress, use.httpPort), socketAddress(clusterAddress, use.httpsPort)].join(' '),
      ),
    }),
  };
}

function dnsFiles(folder: string, account: string, challenge: DnsChallenge): HostFile[] {
  const { provider, environment = {}, secrets = {}, resolvers = [] } = challenge;
  return [
    ...valueFiles(folder, {
      'dns-provider': provider,
      'dns-resolvers': resolvers.map((address) => socketAddress(address, DNS_PORT)).join('\n') || undefined,
    }),
    ...valueFiles(`${folder}/environment`, environment),
    ...Object.entries(secrets).map(([name, secret]) => ({
      path: `${folder}/secrets/${name}`,
      content: '',
      secret: secret.as('line'),
      owner: `${account}:root`,
    })),
  ];
}

/** Tokens are left unsorted: their text has a serial number, so sorting would let any edit of the app reorder them. */
export function orderedNames(domains: readonly string[]): string[] {
  const all = new Set(domains);
  // Let's Encrypt refuses an order with a name that one of its wildcards covers.
  const isCovered = (name: string): boolean =>
    !name.startsWith('*') && !isToken(name) && all.has(name.replace(/^[^.]+/, '*'));
  const names = [...all].filter((name) => !isCovered(name));
  const known = names.filter((name) => !isToken(name)).sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  return [...known, ...names.filter(isToken)];
}

/** A file to each value, so that none needs quoting. */
function valueFiles(folder: string, values: Readonly<Record<string, string | undefined>>): HostFile[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value === undefined ? [] : { path: `${folder}/${name}`, content: `${value}\n` },
  );
}
