import { networkScript } from '../../network/driver';
import { Driver } from '../../deploy/driver';
import { storageScript } from '../../storage/scripts';
import { webScript } from './names';

/** What nginx-instance.sh needs to know of a front or a store. */
export const INSTANCE = {
  cluster: 'value',
  entryFile: 'value',
  configFolder: 'value',
  folders: 'list',
  runFolder: 'value',
  privateSocket: 'value',
  fingerprint: 'value',
  errorLog: 'value',
  sharedCache: 'value?',
  storePort: 'value?',
} as const;

/** `healthHost` is a name that only this cluster answers to, also where another site is the port's default. */
export const HEALTH_CHECK = { httpPort: 'value', healthPath: 'value', healthHost: 'value' } as const;

/** For the astro-cluster command. Each entry of a `site…` list starts with the name of its site. */
export const SITES = {
  siteDomains: 'list',
  siteSchemes: 'list',
  siteCertificates: 'list',
  siteEndpoints: 'list',
  trackingParameters: 'list',
} as const;

export const FRONT = new Driver({
  script: webScript('web-front.sh'),
  libraries: [
    ...['nginx-instance.sh', 'nginx-service.sh', 'probes.sh', 'web-proof.sh', 'web-trial.sh'].map(webScript),
    storageScript('bounded.sh'),
  ],
  settings: {
    ...INSTANCE,
    ...HEALTH_CHECK,
    ...SITES,
    mode: 'value',
    httpsPort: 'value?',
    peerPort: 'value',
    linkFolder: 'value',
    ipv6: 'flag',
    domains: 'list',
    probes: 'list',
    storeCandidates: 'list?',
    localCache: 'value',
    drainFlag: 'value',
  },
  change: () => 'reloads nginx',
  removal: () => 'stops serving the sites and DELETES the local cache and the logs',
});

export const STORE = new Driver({
  script: webScript('web-store.sh'),
  libraries: [webScript('nginx-instance.sh')],
  settings: { ...INSTANCE, unit: 'value' },
  change: () => 'reloads the store where it runs',
  removal: () => 'stops the store',
});

export const FAILOVER = new Driver({
  script: webScript('web-failover.sh'),
  libraries: [networkScript('connections.sh'), webScript('web-health.sh')],
  settings: {
    ...HEALTH_CHECK,
    cluster: 'value',
    unit: 'value',
    configFile: 'value',
    elections: 'value',
    runFolder: 'value',
    floatingAddresses: 'list',
    floatingInterface: 'value?',
    yieldFile: 'value',
    aheadFlag: 'value',
    storeUnit: 'value?',
    storePort: 'value?',
  },
  change: () => 'reloads keepalived',
  removal: () => 'leaves the elections',
});

export const ELECTION_PROOF = new Driver({
  script: webScript('web-election-proof.sh'),
  libraries: [networkScript('connections.sh')],
  settings: {
    httpPort: 'value',
    unit: 'value',
    candidates: 'list',
    terms: 'value',
    peerPort: 'value',
    curlConfig: 'value',
    resultsUrl: 'value',
    resultsFolder: 'value',
    storePort: 'value?',
    floatingAddresses: 'list?',
  },
});

export const WARMING = new Driver({
  script: webScript('web-warming.sh'),
  settings: {
    cluster: 'value',
    unit: 'value',
    origins: 'list',
    originsFolder: 'value',
    warmedSites: 'list',
  },
  change: () => 'copies the releases',
});
