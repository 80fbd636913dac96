import {
  CifsMount,
  type CifsMountProps,
  Duration,
  MountPresets,
  type SmbCredentials,
  SmbShare,
} from '../../constructs';
import { cut, heal, reboot, reset, ssh } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { ANN, setPassword, setUpHandMadeServer } from './fixtures/hand-made-server';
import {
  as,
  CLIENT,
  clientState,
  errorsDuring,
  liveMount,
  MOUNT_POINT,
  SERVER,
  SERVER_ADDRESS,
} from './fixtures/lab-storage';
import { secretIn } from './fixtures/secret-in';

jest.setTimeout(900_000);

interface Changes extends Partial<CifsMountProps> {
  id?: string;
  unc?: string;
  credentials?: SmbCredentials;
  password?: string;
}

const stack = new TestStack('faults');
const mount =
  ({
    id = 'media',
    unc = `//${SERVER_ADDRESS}/plain`,
    password = ANN.password,
    credentials,
    ...props
  }: Changes = {}): Build =>
  (scope) => {
    const login = credentials ?? { username: ANN.username, password: secretIn(stack, password) };
    const share = SmbShare.fromExisting(scope, 'files', { unc, credentials: login });
    const options = { ...MountPresets.nginxCache, ...props.options };
    new CifsMount(scope, id, {
      hosts: [labHost(scope, CLIENT)],
      share,
      mountPoint: MOUNT_POINT,
      ...props,
      options,
    });
  };
const write = (mountPoint = MOUNT_POINT) => sh(CLIENT, as('www-data', `touch ${mountPoint}/page`));

let untouched: string;
beforeAll(async () => {
  await Promise.all([reset(CLIENT), reset(SERVER)]);
  await setUpHandMadeServer();
  untouched = await clientState();
});
afterEach(() => heal(SERVER));
afterAll(async () => {
  await stack.destroy();
  stack.dispose();
  await reset(SERVER);
});

async function expectRefusal(changes: Changes, words: string | RegExp) {
  const before = await clientState();
  const { status, output } = await stack.tryDeploy(mount(changes));
  expect(status).toBe(1);
  expect(output).toMatch(words);
  expect(await clientState()).toBe(before);
}

describe('a mount that cannot work is explained, and changes nothing', () => {
  test.each<[string | RegExp, Changes]>([
    ['no such share or folder (mount error 2)', { unc: `//${SERVER_ADDRESS}/missing` }],
    ['no such share or folder (mount error 2)', { subdirectory: 'missing' }],
    ['denied access (mount error 13)', { unc: `//${SERVER_ADDRESS}/elsewhere` }],
    ['has no module for iocharset=missing', { options: { iocharset: 'missing' } }],
    [/mount error 95[^]*persistent handles/i, { options: MountPresets.continuouslyAvailable }],
    ['refused the connection (mount error 111)', { options: { port: 446 } }],
    ['no route to the server (mount error 113)', { unc: '//192.0.2.199/plain' }],
    ["cannot resolve the server's name", { unc: '//files.invalid/plain' }],
    ['www-data cannot create a file', { unc: `//${SERVER_ADDRESS}/archive` }],
    ['there is no user ghost', { localUser: 'ghost' }],
    ['/root/missing is missing', { credentials: { file: '/root/missing' } }],
  ])('%s', (words, changes) => expectRefusal(changes, words));

  test('a credentials file that was saved on Windows', async () => {
    await sh(CLIENT, 'cat > /run/crlf', `username=${ANN.username}\npassword=${ANN.password}\r\n`);
    await expectRefusal({ credentials: { file: '/run/crlf' } }, '/run/crlf has a CR');
  });

  test('a silent server', async () => {
    await cut(SERVER);
    await expectRefusal({ options: { nofail: true } }, /did not answer in time|no route|server is down/);
  });

  test.each([
    ['has an entry for', `echo 'tmpfs ${MOUNT_POINT}/ tmpfs noauto 0 0' >> /etc/fstab`],
    ['something is mounted at', `mkdir share; mount -t tmpfs theirs share`],
    ['has files in it', 'mkdir share; touch share/theirs'],
    ['leads through a symbolic link', 'ln -s /tmp share'],
    ['also holds theirs', 'mkdir theirs'],
  ])('a mount point that is taken: %s', async (words, setUp) => {
    await sh(CLIENT, `cp /etc/fstab /run/fstab.before; mkdir /srv/media; cd /srv/media; ${setUp}`);
    try {
      await expectRefusal({}, words);
    } finally {
      await sh(CLIENT, `umount -q ${MOUNT_POINT}; rm -r /srv/media; cp /run/fstab.before /etc/fstab`);
    }
  });
});

describe('a deployed mount', () => {
  beforeAll(() => stack.deploy(mount()));

  test('gets other options and another id under load, and no operation fails', async () => {
    const errors = await errorsDuring(async () => {
      for (const [index, id] of ['media', 'renamed', 'media'].entries()) {
        await stack.deploy(mount({ id, options: { actimeo: Duration.seconds(index + 2) } }));
      }
    });
    expect(errors).toEqual([]);
    // The old sessions end with their last open file.
    await eventually(async () => expect(await sh(SERVER, 'smbstatus --shares | grep -c ^plain')).toBe('1\n'));
  });

  test('has its drift found and mended', async () => {
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
    await sh(CLIENT, `mount -i -o remount,ro ${MOUNT_POINT}; chmod 755 /srv/media; sed -i s/,noperm// /etc/fstab`);

    const { status, stdout } = await stack.cli('drift');
    expect(status).toBe(2);
    expect(stdout).toMatch(/has other options: -rw \+ro/);
    expect(stdout).toContain('in /etc/fstab is missing or changed');
    expect(stdout).toContain('/srv/media is open to every local user');
    expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
    await write();
    expect(await succeeds(CLIENT, as('nobody', `ls ${MOUNT_POINT}`))).toBe(false);
  });

  test('lets not even root write beneath it', async () => {
    await sh(CLIENT, 'systemctl stop srv-media-share.automount srv-media-share.mount');
    expect((await ssh(CLIENT, `mkdir ${MOUNT_POINT}/cache`)).stderr).toContain('Operation not permitted');

    expect((await stack.cli('drift', '--repair')).stdout).toContain('the automount at /srv/media/share is not running');
    await write();
  });

  test('comes back after any number of failed attempts', async () => {
    await sh(SERVER, 'systemctl stop smbd');
    const attempts = `umount -lic ${MOUNT_POINT}; for i in $(seq 30); do cd ${MOUNT_POINT} 2>/dev/null && echo mounted; done; true`;
    expect(await sh(CLIENT, attempts)).toBe('');
    await sh(SERVER, 'systemctl start smbd');
    await eventually(write);
  });

  test('can be unmounted just after a write, while the server is silent', async () => {
    // From within the guest, since the silence must begin less than a second after the file is closed.
    const neighbour = `${SERVER_ADDRESS} dev $(ip -o route | grep -Pom1 'dev \\K\\S+')`;
    const script = `echo page > ${MOUNT_POINT}/page; ip neigh replace ${neighbour} lladdr 02:00:00:00:00:01
      while grep -q ' page$' /proc/fs/cifs/open_files; do sleep 0.1; done
      umount -lic ${MOUNT_POINT}; echo "status $?"; ip neigh delete ${neighbour}`;
    expect(await sh(CLIENT, script)).toBe('status 0\n');
    await eventually(write);
  });

  test('does not hold up a reboot while the server is silent, and mounts once it returns', async () => {
    await cut(SERVER);
    await reboot(CLIENT);
    expect(
      await sh(CLIENT, 'systemctl is-system-running --wait; systemctl show -P ExecMount srv-media-share.mount'),
    ).toMatch(/^running\s*$/);
    expect(await succeeds(CLIENT, `mkdir ${MOUNT_POINT}/cache`)).toBe(false);

    await heal(SERVER);
    await eventually(write);
  });

  test('keeps its session when a deploy fails after the password was rotated', async () => {
    await setPassword(ANN.username, 'rotated');
    // The trial passes, and the live probe does not: the way to the mount is closed.
    await sh(CLIENT, 'chmod 700 /srv');
    const { status, output } = await stack.tryDeploy(mount({ password: 'rotated' }));
    await sh(CLIENT, 'chmod 755 /srv');
    await setPassword(ANN.username, ANN.password);

    expect(status).toBe(1);
    expect(output).toMatch(/www-data cannot enter[^]*the last good state is back/);
    expect(await liveMount()).toContain(' cifs ');
  });

  test('moves to another mount point', async () => {
    await stack.deploy(mount({ mountPoint: '/srv/moved/share' }));
    await write('/srv/moved/share');
    expect(await succeeds(CLIENT, 'test -e /srv/media')).toBe(false);
  });

  test('is inspected and removed while it is busy and its server is silent', async () => {
    await sh(
      CLIENT,
      `systemd-run --quiet --collect --unit busy sh -c 'exec 3>/srv/moved/share/held; for i in $(seq 300); do echo >&3; sync /srv/moved/share/held; sleep 1; done'`,
    );
    await eventually(() => sh(SERVER, 'test -s /srv/theirs/plain/held'));
    await cut(SERVER);

    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
    await stack.destroy();
    expect(await clientState()).toBe(untouched);
    const stateOrCause = 'systemctl is-active busy || { journalctl --unit busy --lines 20; dmesg | tail -n 60; }';
    expect(await sh(CLIENT, stateOrCause)).toBe('active\n');
    await sh(CLIENT, 'systemctl stop --no-block busy');
  });
});
