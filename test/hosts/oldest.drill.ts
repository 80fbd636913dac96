import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { hosts, paths } from '../../lab';
import { findDisk } from '../../lab/machine/disk';
import { sshCommand } from '../../lab/machine/ssh';
import { asRoot } from '../../lab/support/root';
import { runOrThrow } from '../../lab/support/run';
import { addressHolder, get, NODES, otherThan, PATIENCE_MS } from '../cluster/lab-cluster';
import { sh } from '../support/lab';
import { eventually } from '../support/wait';
import { clusterLife, HOSTS, onBlankHosts } from './fixtures/life';

jest.setTimeout(1_200_000);

// Debian 11's packages stand in for Ubuntu 22.04's nginx 1.18, keepalived 2.2.4, mtail and Prometheus.
const PACKAGES = ['nginx-core', 'keepalived', 'mtail', 'prometheus', 'prometheus-node-exporter'];
const LIKE_UBUNTU = String.raw`
rm /etc/os-release
printf 'ID=ubuntu\nVERSION_ID="22.04"\nPRETTY_NAME="Debian with the oldest packages"\n' >/etc/os-release
echo 'deb [trusted=yes] file:/srv/oldest ./' >/etc/apt/sources.list.d/oldest.list
ln -s /srv/oldest/preferences /etc/apt/preferences.d/oldest
find /usr/lib/modules -name 'nls_utf8.ko*' -delete`;

beforeAll(async () => {
  await onBlankHosts(LIKE_UBUNTU);
  const [script, folder] = [join(__dirname, 'fixtures/debian-11-packages.sh'), join(paths.runState, 'oldest')];
  await runOrThrow(asRoot([script, folder, findDisk(hosts.origin)!.image, ...PACKAGES]));
  const input = execFileSync('tar', ['-C', folder, '-c', '.'], { maxBuffer: Infinity });
  for (const host of HOSTS) {
    const [ssh, ...args] = sshCommand(hosts[host], 'mkdir /srv/oldest && tar -C /srv/oldest -x');
    execFileSync(ssh, args, { input });
  }
  await Promise.all(NODES.map((node) => sh(node, 'depmod')));
});

clusterLife({}, () => {
  test('the old versions are what runs', async () => {
    for (const host of [...NODES, 'origin'] as const) expect(await sh(host, 'nginx -v 2>&1')).toContain('nginx/1.18.');
    for (const node of NODES) {
      expect(await sh(node, 'keepalived --version 2>&1')).toContain('v2.1.5');
      expect(await sh(node, 'modinfo nls_utf8 2>&1 || true')).toContain('not found');
    }
  });

  test('the floating address moves when nginx stops', async () => {
    const holder = await addressHolder();
    await sh(holder, 'systemctl stop nginx');
    await eventually(async () => expect(await addressHolder()).toBe(otherThan(holder)), PATIENCE_MS);
    await eventually(async () => expect((await get('floating', '/about/', 5000)).status).toBe(200), PATIENCE_MS);
    await sh(holder, 'systemctl start nginx');
  });
});
