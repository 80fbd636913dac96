import { CifsMount, type CifsMountProps, SambaShare } from '../../constructs';
import { reboot, remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { harden } from './fixtures/host-kinds';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(900_000);

const [CLIENT, SERVER] = ['guest-4', 'spare-7'] as const;
const MOUNT_POINT = '/srv/media/share';
const DATA = '/srv/samba/nls-cache';
const TAKE_MODULE = 'module=$(modinfo -n nls_utf8) && echo $module >/root/path && mv $module /root/module && sync';
const stack = new TestStack('nls');

const mount =
  (props: Partial<CifsMountProps> = {}): Build =>
  (scope) => {
    const password = secretIn(stack, 'share-password');
    const share = new SambaShare(scope, 'cache', { hosts: [labHost(scope, SERVER)], password });
    new CifsMount(scope, 'media', { hosts: [labHost(scope, CLIENT)], share, mountPoint: MOUNT_POINT, ...props });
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

test('a kernel without nls_utf8 is refused', async () => {
  await sh(CLIENT, TAKE_MODULE);
  expect((await stack.tryDeploy(mount())).output).toContain('would garble names');
});

test('unless all names are ASCII', async () => {
  expect(await stack.deploy(mount({ asciiNamesOnly: true }))).not.toContain('WARNING');
  await sh(CLIENT, `touch ${MOUNT_POINT}/plain`);
  expect(await sh(SERVER, `ls ${DATA}`)).toBe('plain\n');
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a folder whose own name has an accent is refused', async () => {
  await sh(SERVER, `install -d -o smb-nls-cache ${DATA}/été`);
  expect((await stack.tryDeploy(mount({ subdirectory: 'été', asciiNamesOnly: true }))).output).toContain(
    'cannot spell',
  );
});

test('once the module is there, a deploy uses it', async () => {
  await sh(CLIENT, 'mv /root/module $(cat /root/path)');
  expect(await stack.deploy(mount({ subdirectory: 'été' }))).not.toContain('WARNING');

  await sh(CLIENT, `touch ${MOUNT_POINT}/café-日本`);
  expect(await sh(SERVER, `ls ${DATA}/été`)).toBe('café-日本\n');
});

test('after a boot into a kernel that has lost it, the mount fails rather than garble names', async () => {
  await sh(CLIENT, TAKE_MODULE);
  await reboot(CLIENT);
  await expect(sh(CLIENT, `touch ${MOUNT_POINT}/été`)).rejects.toThrow('No such device');
  expect((await stack.cli('drift', '--repair')).output).toContain('has no nls_utf8 module');
});
