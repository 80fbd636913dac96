import { Driver } from '../deploy/driver';
import { storageScript } from '../storage/scripts';
import { tlsScript } from './layout';

export const ACME_LIBRARIES = ['x509.sh', 'acme-bundle.sh', 'acme-request.sh'].map(tlsScript);
const ACME = { account: 'value', unit: 'value', config: 'value', state: 'value' } as const;

export const OWN_CERTIFICATE = new Driver({
  script: tlsScript('own-certificate.sh'),
  libraries: [tlsScript('x509.sh')],
  settings: { chain: 'value', key: 'value', domain: 'value?', https_port: 'value' },
  change: () => 'reloads nginx',
});

export const ACME_HOLDER = new Driver({
  script: tlsScript('acme-holder.sh'),
  libraries: [...ACME_LIBRARIES, tlsScript('acme-inheritance.sh'), storageScript('bounded.sh')],
  settings: { ...ACME, own_chain: 'value', own_key: 'value' },
  removal: () => 'DELETES its copy of the certificate and its key',
});

export const ACME_CLIENT = new Driver({
  script: tlsScript('acme-client.sh'),
  libraries: ACME_LIBRARIES,
  settings: { ...ACME, challenge: 'value', webroot: 'value', order: 'list', nodes: 'list' },
  change: () => 'orders a certificate if its names are new',
});
