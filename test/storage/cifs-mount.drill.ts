import { CifsMount, Duration, SmbShare } from '../../constructs';
import { reset } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import {
  as,
  CLIENT,
  clientState,
  errorsDuring,
  liveMount,
  MOUNT_POINT,
  SERVER,
  SERVER_ADDRESS,
  shareAndMount,
} from './fixtures/lab-storage';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(400_000);

const FIRST_PASSWORD = 'first-password';
const AWKWARD_PASSWORD = ` ,'q" \${a} %{b} $c \\n\\ =é𝄞,,#; `;
// No final newline, and a CR.
const THEIR_FSTAB = '# theirs\r\n\ntmpfs\t/mnt/theirs  tmpfs noauto 0 0';
const DATA = '/srv/samba/storage-cache';

// One story: each test goes on from the last.
const stack = new TestStack('storage');
const changed = { mount: { options: { actimeo: Duration.seconds(7) } } };
let before: string;

beforeAll(async () => {
  await Promise.all([reset(CLIENT), reset(SERVER)]);
  await sh(CLIENT, 'cp /etc/fstab /run/fstab.before && cat > /etc/fstab', THEIR_FSTAB);
  before = await clientState();
});
afterAll(async () => {
  await stack.destroy();
  stack.dispose();
  await sh(CLIENT, 'cp /run/fstab.before /etc/fstab');
  await sh(SERVER, `rm -rf ${DATA}; rmdir /srv/samba || true`);
});

test('the worker can write to the share, and no other local user can', async () => {
  await stack.deploy(shareAndMount(secretIn(stack, FIRST_PASSWORD)));

  expect(await liveMount()).toMatch(/ cifs .*vers=3\.0,.*uid=33,.*nounix.*noperm/);
  await sh(CLIENT, as('www-data', `sh -c 'echo hello > ${MOUNT_POINT}/page'`));
  expect(await sh(SERVER, `ls -A ${DATA}; cat ${DATA}/page`)).toBe('page\nhello\n');
  expect(await succeeds(CLIENT, as('nobody', `cat ${MOUNT_POINT}/page`))).toBe(false);
  expect(await sh(CLIENT, 'stat -c "%a %U" /etc/astro-cluster/mount-storage-*')).toBe('600 root\n');
  expect((await sh(CLIENT, 'cat /etc/fstab')).startsWith(`${THEIR_FSTAB}\n//`)).toBe(true);
});

test('new options and an awkward new password reach the live mount, and no operation fails', async () => {
  let output = '';
  const errors = await errorsDuring(async () => {
    output = await stack.deploy(shareAndMount(secretIn(stack, AWKWARD_PASSWORD), changed));
  });

  expect(errors).toEqual([]);
  expect(await liveMount()).toContain('actimeo=7');
  expect(await sh(CLIENT, 'sed -n s/^password=//p /etc/astro-cluster/mount-storage-*')).toBe(AWKWARD_PASSWORD);
  expect(output).not.toContain('é𝄞');
});

test('a mount on which chmod fails stops the deploy, names the remedy, and never goes live', async () => {
  const live = await liveMount();
  const options = { noperm: false, uid: undefined, gid: undefined, file_mode: '0777', dir_mode: '0777' };
  const { status, output } = await stack.tryDeploy(
    shareAndMount(secretIn(stack, AWKWARD_PASSWORD), { mount: { options } }),
  );

  expect(status).toBe(1);
  expect(output).toContain('chmod() failed (1: Operation not permitted)');
  expect(output).toContain('shows files as owned by another user');
  expect(output).toContain("Set noperm: true, or uid: 'www-data'");
  expect(await liveMount()).toBe(live);
});

test('a wrong password gives a plain error, and leaves nothing behind', async () => {
  const other = new TestStack('other');
  const state = await clientState();
  const credentials = { username: 'smb-storage-cache', password: secretIn(other, FIRST_PASSWORD) };
  const { status, output } = await other.tryDeploy((scope) => {
    const share = SmbShare.fromExisting(scope, 'files', { unc: `//${SERVER_ADDRESS}/storage-cache`, credentials });
    new CifsMount(scope, 'mount', { hosts: [labHost(scope, CLIENT)], share, mountPoint: '/srv/files' });
  });
  other.dispose();

  expect(status).toBe(1);
  expect(output).toContain('the server refused the user name or password (mount error 13)');
  expect(output).not.toContain(FIRST_PASSWORD);
  expect(await clientState()).toBe(state);
});

test('destroy takes away a busy mount and the share, and keeps the data', async () => {
  await sh(CLIENT, `systemd-run --quiet --collect --unit busy sh -c 'cd ${MOUNT_POINT} && exec sleep 600 <page'`);
  await eventually(() => sh(CLIENT, 'readlink /proc/$(systemctl show -P MainPID busy)/fd/0 | grep page'));
  await stack.destroy();

  expect(await clientState()).toBe(before);
  await sh(CLIENT, 'systemctl stop busy');
  expect(await sh(SERVER, `cat ${DATA}/page; stat -c %U ${DATA}`)).toBe('hello\nroot\n');
  expect(await succeeds(SERVER, 'id smb-storage-cache || grep storage-cache /etc/samba/smb.conf')).toBe(false);
});
