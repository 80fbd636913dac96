import { runProcess } from '../../cli/stack/process';
import { coreHosts, hosts, paths, reboot, reset } from '../../lab';
import { labCluster } from '../../stacks/lab';
import { sh, succeeds } from '../support/lab';
import { astroCluster, ROOT, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import {
  addressHolder,
  expectNoTraces,
  get,
  MOUNT_POINT,
  newId,
  NODES,
  ORIGIN_UNIT,
  PATIENCE_MS,
  storeNode,
  untilNodesShare,
  untilOnShare,
} from './lab-cluster';

jest.setTimeout(1_500_000);

const HOSTS = coreHosts.map(({ name }) => name);

async function run(command: string, ...args: string[]) {
  const { status, stdout, stderr } = await runProcess(command, args, {
    cwd: ROOT,
    env: { CHECKPOINT_DISABLE: '1', NO_COLOR: '1', FORCE_COLOR: '0' },
  });
  if (status !== 0)
    throw new Error(`${command} ${args.join(' ')} ended with status ${status}:\n${(stdout + stderr).slice(-6000)}`);
  return stdout;
}

beforeAll(() => Promise.all(HOSTS.map((host) => reset(host))));

test('npm start deploys to hosts that have none of the packages, with one login to each', async () => {
  for (const host of HOSTS) expect(await succeeds(host, 'command -v nginx mount.cifs smbd keepalived')).toBe(false);

  expect(await run('npm', 'start')).toMatch(
    /web-1 .* MISS[^]*web-2 .* HIT[^]*systemctl stop[^]*GET \/ +200[^]*Open http:\/\/127\.0\.0\.1/,
  );
  for (const host of HOSTS) {
    expect(await sh(host, 'journalctl -u ssh | grep -c "Accepted publickey for admin"')).toBe('1\n');
  }
  for (const node of NODES) expect(await sh(node, `findmnt -rno FSTYPE ${MOUNT_POINT}`)).toBe('autofs\ncifs\n');
});

test('cdktf diff then shows no changes, and there is no drift', async () => {
  expect(await run('npx', 'cdktf', 'diff')).toContain('No changes');
  expect(await astroCluster('drift')).toMatchObject({ status: 0 });
});

test('with the origin down, a node serves what only the other has fetched, what nobody has, and the 404 page', async () => {
  await untilNodesShare();
  const isReady = / is protected\n.* pages would survive an outage[^;\n]*\n/;
  await eventually(async () => expect((await astroCluster('status')).stdout).toMatch(isReady), PATIENCE_MS);
  const path = `/probe/${newId()}`;
  const { body } = await get('web-1', path);
  await untilOnShare([path]);
  await sh('origin', `systemctl stop ${ORIGIN_UNIT}`);
  try {
    expect(await get('web-2', path)).toMatchObject({ status: 200, body, source: expect.stringContaining('store') });
    expect((await get('web-2', `/probe/${newId()}`)).status).toBe(503);
    expect(await get('web-2', '/now')).toMatchObject({ status: 200, source: 'STALE front' });
    expect(await get('web-2', '/posts/3?ref=x')).toMatchObject({
      status: 200,
      source: 'HIT front',
      headers: { 'x-cache-rule': 'file release' },
    });
    expect(await get('web-2', '/nope')).toMatchObject({ status: 404, body: expect.stringContaining('Field Notes') });
  } finally {
    await sh('origin', `systemctl start ${ORIGIN_UNIT}`);
  }
});

test('the store and the origin answer the web nodes alone', async () => {
  await sh('storage-1', 'apt-get install -y curl');
  const link = '/var/lib/astro-cluster-lab-web/link';
  const key = `--cert ${link}/certificate.pem --key ${link}/key.pem`;
  const store = `-H X-Astro-Store:2 --data-binary @- https://${hosts[await storeNode()].address}:8480/release`;
  const statuses = (host: 'web-1' | 'storage-1', options = '') => {
    const ask = (request: string) =>
      `echo '{"leases":[]}' | curl -sk -m 20 ${options} -o /dev/null -w '%{http_code} ' ${request};`;
    return sh(host, `${ask('https://origin:4321/')} ${ask(store)} true`);
  };
  expect(await statuses('storage-1')).toBe('000 000 ');
  expect(await statuses('web-1')).toBe('000 000 ');
  expect(await statuses('web-1', key)).toBe('200 200 ');
});

test('after a reboot of every host the site comes back unaided', async () => {
  await Promise.all(HOSTS.map((host) => reboot(host)));
  await untilNodesShare();
  await addressHolder();
  await eventually(async () => expect((await get('floating', '/now?uncrawled')).status).toBe(200), PATIENCE_MS);
});

test('a mount on which chmod fails stops the deploy at the first node, with the cause and the remedy', async () => {
  const stack = new TestStack('lab', paths.terraformState);
  const mountOptions = { noperm: false, uid: undefined, gid: undefined, file_mode: '0777', dir_mode: '0777' };
  const { status, output } = await stack.tryDeploy((scope) => labCluster(scope, { web: { mountOptions } }));
  stack.dispose();
  expect(status).toBe(1);
  expect(output).toMatch(/ERROR on web-1: .*chmod[^]*Operation not permitted[^]*noperm/);
  expect(output).not.toContain('web-2: ');
  await untilNodesShare();
});

test('cdktf destroy takes it all off the hosts, and keeps the data on the share', async () => {
  await run('npx', 'cdktf', 'destroy', '--auto-approve');
  await expectNoTraces();
  expect(await sh('storage-1', 'find /srv/samba/lab-cache -type f')).not.toBe('');
});
