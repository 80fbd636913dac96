// What each driver does to a host, beyond its files. A test sees that no driver is missing here.

/** Reads a setting of the part. A list has commas between its entries. */
type Setting = (name: string) => string;

interface Effects {
  /** When the part is new or has changed. */
  readonly change?: (setting: Setting) => string;
  readonly removal?: (setting: Setting) => string;
}

const fateOf = (what: string, setting: Setting): string =>
  `${setting('deleteDataOnRemoval') === 'true' ? 'DELETES' : 'keeps'} ${what}`;

export const EFFECTS: Readonly<Record<string, Effects>> = {
  'acme-client.sh': { change: () => 'orders a certificate if its names are new' },
  'acme-holder.sh': { removal: () => 'DELETES its copy of the certificate and its key' },
  'astro-origin.sh': {
    change: (setting) => `switches ${setting('id')} to ${setting('release')}, if that does not run yet`,
    removal: (setting) => `stops ${setting('id')} and DELETES its releases and its state folder`,
  },
  'cifs-mount.sh': {
    change: (setting) => `remounts ${setting('mountPoint')}`,
    removal: (setting) => `unmounts ${setting('mountPoint')}`,
  },
  'ctdb-share.sh': {
    change: () => 'reloads Samba, and restarts CTDB if its settings change',
    removal: (setting) => `stops CTDB and ${fateOf("the share's files", setting)}`,
  },
  'gluster-volume.sh': {
    change: () => 'remounts the GlusterFS volume if its unit changes',
    removal: (setting) => `stops GlusterFS and ${fateOf('its brick', setting)}`,
  },
  'host-part.sh': {
    change: (setting) =>
      [
        setting('units') && `restarts ${setting('units')}`,
        setting('reloadUnits') && `reloads ${setting('reloadUnits')}`,
      ]
        .filter(Boolean)
        .join(' and '),
    removal: (setting) => setting('units') && `stops what it started of ${setting('units')}`,
  },
  'metrics-exporters.sh': {
    change: () => 'restarts the exporters that change',
    removal: () => 'stops the exporters',
  },
  'metrics-prometheus.sh': {
    change: () => 'reloads Prometheus',
    removal: (setting) => `stops Prometheus and DELETES ${setting('database')}`,
  },
  'network.sh': {
    change: (setting) => (setting('rulesFile') ? 'updates our rules in ufw' : ''),
    removal: (setting) => (setting('rulesFile') ? 'closes our rules in ufw' : ''),
  },
  'own-certificate.sh': { change: () => 'reloads nginx' },
  'samba-share.sh': {
    change: () => 'reloads Samba',
    removal: (setting) => `ends the share and ${fateOf(`the files in ${setting('directory')}`, setting)}`,
  },
  'web-election-proof.sh': {},
  'web-failover.sh': { change: () => 'reloads keepalived', removal: () => 'leaves the elections' },
  'web-front.sh': {
    change: () => 'reloads nginx',
    removal: () => 'stops serving the sites and DELETES the local cache and the logs',
  },
  'web-store.sh': { change: () => 'reloads the store where it runs', removal: () => 'stops the store' },
  'web-warming.sh': { change: () => 'warms the cache' },
};
