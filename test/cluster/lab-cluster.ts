import { fileOf } from '../../cli/hosts/cache-files';
import { coreHosts, domain, floating, hosts } from '../../lab';
import { fetchPage } from '../../lab/site-client';
import { sh, succeeds } from '../support/lab';
import { eventually } from '../support/wait';

export const NODES = ['web-1', 'web-2'] as const;
export type Node = (typeof NODES)[number];
export type Target = Node | 'floating' | 'guest-2';

export const ORIGIN_UNIT = 'astro-lab-blog.service';
export const STORE_UNIT = 'astro-store-lab-web.service';
export const MOUNT_POINT = '/srv/astro-cluster/lab-web/share';
export const PATIENCE_MS = 180_000;

export const otherThan = (node: Node): Node => (node === 'web-1' ? 'web-2' : 'web-1');

export function get(target: Target, path: string, timeoutMs?: number) {
  return fetchPage((target === 'floating' ? floating : hosts[target]).httpPort, path, timeoutMs);
}

let made = 0;
/** An id that no cache has seen. */
export const newId = () => `${Date.now()}-${made++}`;

/** Waits until the command succeeds on exactly one node, and returns that node. */
function theOneNodeWhere(command: string) {
  return eventually(async () => {
    const results = await Promise.all(NODES.map((node) => succeeds(node, command)));
    const found = NODES.filter((_, index) => results[index]);
    expect(found).toHaveLength(1);
    return found[0]!;
  }, PATIENCE_MS);
}

export const storeNode = () => theOneNodeWhere(`systemctl is-active ${STORE_UNIT}`);
export const addressHolder = () => theOneNodeWhere(`ip -o address show to ${floating.address} | grep .`);

/** Waits until a page that one node fetches is served to the other from the share, both ways. */
export async function untilNodesShare() {
  for (const node of NODES) {
    await eventually(async () => {
      const path = `/probe/${newId()}`;
      expect(await get(node, path)).toMatchObject({ status: 200, source: 'MISS origin' });
      expect(await get(otherThan(node), path)).toMatchObject({ status: 200, source: 'HIT store' });
    }, PATIENCE_MS);
  }
}

/** The store gets a copy just after its visitor. */
export function untilOnShare(paths: readonly string[]) {
  const files = paths.map((path) => `/srv/samba/lab-cache/lab-web/${fileOf(`blog http://${domain}${path}`)}`);
  return eventually(() => sh('storage-1', `ls ${files.join(' ')}`), PATIENCE_MS);
}

export async function expectNoTraces() {
  for (const { name: host } of coreHosts) {
    const traces = await sh(
      host,
      `grep -rls astro /etc --exclude='*-' | grep -v '^/etc/ssh'; grep cifs /proc/mounts; pgrep -l '^(nginx|smbd|keepalived|(prometheus-)?node)'
       find /etc /opt /srv /var/cache /var/log /var/lib -maxdepth 3 -name '*astro*' ! -path /var/lib/astro-cluster`,
    );
    expect({ host, traces }).toEqual({ host, traces: '' });
  }
}
