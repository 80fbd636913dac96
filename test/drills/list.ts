import type { HostName } from '../../lab/inventory';

export interface Drill {
  /** Its path below `test/`, less `.drill.ts`. */
  readonly name: string;
  /** All that it uses. No other drill gets them meanwhile. */
  readonly hosts: readonly HostName[];
}

const drill = (name: string, hosts: HostName[] = []): Drill => ({ name, hosts });

const CORE: HostName[] = ['web-1', 'web-2', 'origin', 'storage-1'];
const ORIGIN: HostName[] = ['spare-1', 'spare-2'];
const CLUSTERED: HostName[] = ['spare-7', 'spare-8', 'spare-9'];
const NETWORK: HostName[] = ['spare-10', 'spare-11', 'spare-12', 'spare-13'];

/** Those that queue for the core hosts come first, and then the longest, so that none is left to run alone at the end. */
export const DRILLS: readonly Drill[] = [
  drill('cluster/cluster', CORE),
  drill('hosts/hardened-and-oldest', CORE),
  drill('cluster/upgrade', CORE),
  drill('package/walkthrough', CORE),
  drill('tls/acme-upgrade', ['guest-2', 'guest-3', 'spare-3', 'spare-4']),
  drill('cli/operations', ['guest-3', 'spare-14', 'spare-15', 'spare-16']),
  drill('cluster/skipping', ['guest-3', 'guest-4', 'spare-16']),
  drill('network/ipv6', ['guest-2', 'guest-3', 'spare-14']),
  drill('storage/mount-logins', ['guest-1', 'spare-8']),
  drill('storage/lockout', ['guest-1', 'guest-4', 'spare-8']),
  drill('storage/mount-failures', ['web-2', 'storage-1']),
  drill('storage/mount-options', ['web-2', 'storage-1']),
  drill('storage/cifs-mount', ['web-2', 'storage-1']),
  drill('storage/clustered-share/failover', [...CLUSTERED, 'guest-1']),
  drill('storage/clustered-share/lifecycle', CLUSTERED),
  drill('link/links', NETWORK),
  drill('tls/acme-names', ['spare-5', 'spare-6']),
  drill('tls/acme', ['spare-5', 'spare-6', 'spare-15', 'spare-16']),
  drill('monitoring/share-alerts', ['guest-4', 'spare-4']),
  drill('origin/data', ['spare-10', 'spare-11', 'spare-12']),
  drill('builder/versions'),
  drill('origin/astro-origin', ORIGIN),
  drill('builder/platforms'),
  drill('web/reads/versions'),
  drill('builder/managers'),
  drill('web/config/nginx-versions'),
  drill('storage/clustered-share/hosts-in-use', CLUSTERED),
  drill('network/four-nodes', [...NETWORK, 'spare-14']),
  drill('cli/ci/workflows', ['spare-9']),
  drill('publishing/publish', ['spare-1', 'spare-2', 'spare-5', 'spare-6']),
  drill('link/upgrade', ['spare-1', 'spare-2', 'spare-14']),
  drill('origin/pool', ['spare-1', 'spare-2', 'spare-14', 'spare-13']),
  drill('origin/pool-changes', ['spare-10', 'spare-11', 'spare-12', 'origin']),
  drill('network/drain', NETWORK),
  drill('cli/deploy/deploy', ['spare-3', 'spare-4', 'spare-15']),
  drill('storage/kernel-modules', ['guest-4', 'spare-7']),
  drill('publishing/preview-memory', ['guest-1', 'spare-2']),
  drill('hosts/just-made', ['spare-15']),
  drill('hosts/debian-12', ['spare-15', 'spare-16']),
  drill('hosts/uutils', ['spare-15', 'spare-16']),
  drill('package/install'),
  drill('package/newest-node', ['spare-15']),
  drill('package/forks', ['spare-16']),
  drill('builder/themes'),
  drill('deploy/guard'),
  drill('package/init', ['spare-9']),
  drill('network/ufw', NETWORK),
  drill('storage/samba-share', ['storage-1']),
  drill('origin/backup', ['spare-7', 'spare-8']),
  drill('origin/upgrade', ORIGIN),
  drill('origin/data-paths', ['spare-5', 'spare-6']),
  drill('monitoring/monitoring', ['spare-6']),
  drill('network/check', NETWORK),
  drill('cli/preview-project'),
  drill('cli/warm/memory'),
  drill('tls/acme-dns', ['spare-5', 'spare-6']),
  drill('tls/own-certificate', ['spare-3']),
  drill('web/config/browser'),
  drill('cli/ci/plan-apply'),
  drill('web/migration', ['spare-9']),
  drill('web/config/reload', ['spare-3']),
  drill('tls/acme-turns'),
  drill('lab/lab', ['spare-4']),
];
