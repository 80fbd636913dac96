import { CifsMount, MountPresets, SambaShare } from '../../constructs';
import { reboot, remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { harden } from './fixtures/host-kinds';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(900_000);

const [CLIENT, SERVER] = ['guest-1', 'spare-7'] as const;
const MOUNT_POINT = '/srv/media/share';
const DATA = '/srv/samba/nls-cache';
const stack = new TestStack('nls');

const mount =
  (subdirectory?: string): Build =>
  (scope) => {
    const password = secretIn(stack, 'share-password');
    const share = new SambaShare(scope, 'cache', { hosts: [labHost(scope, SERVER)], password });
    const options = MountPresets.nginxCache;
    new CifsMount(scope, 'media', {
      hosts: [labHost(scope, CLIENT)],
      share,
      mountPoint: MOUNT_POINT,
      subdirectory,
      options,
    });
  };

beforeAll(async () => {
  await Promise.all([CLIENT, SERVER].map((host) => reset(host).then(() => harden(host))));
});
afterAll(async () => {
  stack.dispose();
  await Promise.all([CLIENT, SERVER].map((host) => remove(host)));
});

// One story: each test goes on from the last.
test('a cifs module that is disabled is refused', async () => {
  await sh(CLIENT, "echo 'install cifs /bin/false' >/etc/modprobe.d/cifs.conf");
  expect((await stack.tryDeploy(mount())).output).toContain('this kernel has no cifs module. Nothing was changed.');
  await sh(CLIENT, 'rm /etc/modprobe.d/cifs.conf');
});

test('without nls_utf8 the mount works, at boot too, and says how names differ', async () => {
  await sh(CLIENT, 'module=$(modinfo -n nls_utf8) && echo $module >/root/path && mv $module /root/module && sync');
  expect(await stack.deploy(mount())).toContain('WARNING: this kernel has no nls_utf8 module');
  await reboot(CLIENT);

  await sh(CLIENT, `cd ${MOUNT_POINT} && mkdir plain && echo kept >plain/café-日本`);
  expect(await sh(CLIENT, `cd ${MOUNT_POINT}/plain && ls && cat café-日本`)).toBe('café-日本\nkept\n');
  expect(await sh(SERVER, `ls ${DATA}/plain`)).toBe(`${Buffer.from('café-日本').toString('latin1')}\n`);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a folder whose own name has an accent is refused', async () => {
  await sh(SERVER, `install -d -o smb-nls-cache ${DATA}/été`);
  expect((await stack.tryDeploy(mount('été'))).output).toContain('cannot spell');
});

test('once the module is there, a deploy uses it', async () => {
  await sh(CLIENT, 'mv /root/module $(cat /root/path)');
  expect(await stack.deploy(mount('été'))).not.toContain('WARNING');

  await sh(CLIENT, `touch ${MOUNT_POINT}/café-日本`);
  expect(await sh(SERVER, `ls ${DATA}/été`)).toBe('café-日本\n');
});
