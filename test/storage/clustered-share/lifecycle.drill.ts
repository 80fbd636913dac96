import { SambaShare, type SambaShareProps } from '../../../constructs';
import { hosts, reboot, reset, runInLab, shareAddress, start, stop } from '../../../lab';
import { labHost, sh, succeeds } from '../../support/lab';
import { type Build, TestStack } from '../../support/stack';
import { eventually } from '../../support/wait';
import { install } from '../fixtures/host-kinds';
import { secretIn } from '../fixtures/secret-in';
import { addressHolder, clusteredShare, DIRECTORY, type Member, MEMBERS, onAll, PATIENCE_MS } from './lab-share';
import { refusal, removeHosts, resetHosts, untilAllAreHealthy } from './lab-share';

jest.setTimeout(900_000);

const [FIRST, , LAST] = MEMBERS;
const THEIRS = '/mnt/theirs';
const stack = new TestStack('ha');
let password = 'first-password';
let floatingAddress: string = shareAddress;
let pristine: string[];

/** It admits its own hosts, where smbclient runs. */
const share =
  (props: Partial<SambaShareProps> = {}): Build =>
  (scope) => {
    const cluster = clusteredShare(scope, { password: secretIn(stack, password), floatingAddress, ...props });
    cluster.share.admit(cluster.hosts);
  };

const smb = (command: string, { server = floatingAddress, login = password } = {}) =>
  sh(FIRST, `smbclient //${server}/ha-cache -U smb-ha-cache%${login} -c '${command}' 2>&1`);
const put = (name: string) => smb(`put /etc/hostname ${name}`);
const read = (name: string, options?: Parameters<typeof smb>[1]) => smb(`get ${name} -`, options);

/** All that a share may leave behind, but for its data. */
const traces = () =>
  onAll(
    `exec 2>/dev/null; md5sum /etc/samba/smb.conf /etc/ctdb/ctdb.*; find /etc/ctdb /etc/systemd/system /var/lib/ctdb | sort
     grep smb- /etc/passwd /etc/group; ls -d /srv/astro-cluster; grep gluster /proc/mounts; ip -o -4 address | wc -l
     grep -lE 'gluster|ctdb|mbd' /proc/[0-9]*/comm; true`,
  );

beforeAll(async () => {
  await resetHosts(MEMBERS);
  await install(FIRST, 'smbclient');
});
afterAll(async () => {
  stack.dispose();
  await removeHosts(MEMBERS);
});

// One story: each test goes on from the last.
describe('on GlusterFS', () => {
  test('a directory with files in it is refused', async () => {
    await sh(FIRST, 'mkdir -p /srv/theirs/docs && touch /srv/theirs/docs/letter');
    expect(await refusal(stack, share({ directory: '/srv/theirs/docs' }))).toContain(
      "files in it that are not this share's",
    );
    expect(await succeeds(FIRST, 'systemctl is-active glusterd')).toBe(false);
  });

  test('one deploy forms the cluster, with a copy on every host', async () => {
    await stack.deploy(share());
    await put('page');

    expect(await onAll(`cat ${DIRECTORY}/brick/files/page`)).toEqual(MEMBERS.map(() => `${FIRST}\n`));
    for (const member of MEMBERS) expect(await read('page', { server: hosts[member].address })).toContain(FIRST);
    expect(await stack.plan(share())).toMatchObject({ status: 0 });
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  });

  test('a pool that is busy with other questions is no drift', async () => {
    const ask = 'test -e /run/enough || { gluster volume status astro-cluster; sleep 0.2; }';
    const asking = sh(FIRST, `for turn in $(seq 300); do ${ask}; done >/dev/null 2>&1; rm -f /run/enough`);
    const { status, stdout } = await stack.cli('drift');
    await sh(FIRST, 'touch /run/enough');
    await asking;
    expect({ status, stdout }).toEqual({ status: 0, stdout: expect.not.stringContaining('not online') });
  });

  test('of all that it listens on, only SMB answers a stranger', async () => {
    for (const member of MEMBERS) {
      const listening = await sh(member, "ss -Hlntp | grep -v sshd | awk '{print $4}' | sed 's/.*://' | sort -u");
      const ports = listening.trim().split('\n');
      expect(ports).toEqual(expect.arrayContaining(['445', '4379', '24007']));
      const knock = (port: string) =>
        runInLab(['timeout', '5', 'bash', '-c', `: <>/dev/tcp/${hosts[member].address}/${port}`]);
      // A round counts only if SMB answers in it, since silence proves nothing on a stalled machine.
      const answering = await eventually(async () => {
        const tries = await Promise.all(ports.map(knock));
        const open = ports.filter((_, index) => tries[index]!.status === 0);
        expect(open).toContain('445');
        return open;
      });
      expect(answering).toEqual(['445']);
    }
  });

  test('the password rotates on every host, and nothing restarts', async () => {
    const processes = () => onAll('systemctl show -P MainPID ctdb smbd glusterd astro-cluster-volume');
    const before = await processes();
    const old = password;
    password = 'second-password';
    await stack.deploy(share());

    for (const member of MEMBERS) {
      const server = hosts[member].address;
      expect(await read('page', { server })).toContain(FIRST);
      await expect(read('page', { server, login: old })).rejects.toThrow('NT_STATUS_LOGON_FAILURE');
    }
    expect(await processes()).toEqual(before);
  });

  test('a change that restarts CTDB goes to one host at a time', async () => {
    floatingAddress = '192.0.2.108';
    await stack.deploy(share());
    expect(await read('page')).toContain(FIRST);
    expect(await onAll(`ip -o address show to ${shareAddress}`)).toEqual(['', '', '']);

    const times = await onAll(
      `date +%s.%N -d "$(systemctl show --timestamp=us -P ActiveExitTimestamp ctdb)"
       date +%s.%N -r /var/lib/ctdb/astro-cluster/joined`,
    );
    // Each host stops, and serves again, before the next one stops.
    const events = times.flatMap((pair) => pair.trim().split('\n').map(Number));
    expect(events).toHaveLength(6);
    expect(events).toEqual(events.toSorted((a, b) => a - b));
  });

  test('the volume does not move, and keeps its account', async () => {
    expect(await refusal(stack, share({ directory: '/srv/samba/elsewhere' }))).toContain('cannot move');
    expect(await refusal(stack, share({ uid: 60_601 }))).toContain('uid cannot change');
    await stack.deploy(share());
  });

  test('drift is found and mended', async () => {
    await sh(LAST, "printf 'other\\nother\\n' | smbpasswd -s smb-ha-cache");
    await sh(FIRST, 'gluster --mode=script volume set astro-cluster network.ping-timeout 42');
    await sh(FIRST, 'systemctl stop ctdb; rm /etc/ctdb/public_addresses');
    await sh(MEMBERS[1], 'kill $(cat /run/gluster/vols/astro-cluster/*.pid)');
    await eventually(() => sh(LAST, 'ctdb nodestatus'), PATIENCE_MS);

    const { status, stdout } = await stack.cli('drift');
    expect(status).toBe(2);
    for (const words of [
      'another password',
      'ping-timeout 10',
      'ctdb is not running',
      'public_addresses',
      'not online',
    ]) {
      expect(stdout).toContain(words);
    }
    expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
    expect(await read('page')).toContain(FIRST);
  });

  test.each<[string, Member, (member: Member) => Promise<unknown>]>([
    ['was reinstalled', MEMBERS[1], (member) => reset(member)],
    ['formed the cluster and was reinstalled', LAST, (member) => reset(member)],
    [
      'got a new disk',
      FIRST,
      (member) => sh(member, `systemctl stop glusterd && rm -r ${DIRECTORY}/brick && systemctl start glusterd`),
    ],
  ])('a repair brings back a host that %s, with all the files', async (_, member, loseData) => {
    await loseData(member);
    await eventually(() => put(`without-${member}`), PATIENCE_MS);
    expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });

    // Straight from the brick, since a read through the volume would heal the file.
    await eventually(() => sh(member, `cd ${DIRECTORY}/brick/files && grep . page without-${member}`), PATIENCE_MS);
    await sh(member, `grep -x ${FIRST} ${DIRECTORY}/brick/files/page`);
    await untilAllAreHealthy();
    expect(await read('page', { server: hosts[member].address })).toContain(FIRST);
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  });

  test.each([
    ['a reboot', (member: Member) => reboot(member)],
    ['a power cut', (member: Member) => stop(member).then(() => start(member))],
  ])('it comes back by itself after %s of all three', async (_, restart) => {
    await Promise.all(MEMBERS.map(restart));
    await untilAllAreHealthy();
    await addressHolder(MEMBERS, floatingAddress);

    expect(await eventually(() => read('page'), PATIENCE_MS)).toContain(FIRST);
    await put('later');
  });

  test('a destroy keeps the data, and the next deploy serves it', async () => {
    await stack.destroy();
    pristine = await traces();
    for (const trace of pristine) expect(trace).not.toMatch(/astro|smb-|\/proc\/|gluster|ctdb\.service|nodes|public_a/);
    await onAll('cmp /etc/samba/smb.conf /usr/share/samba/smb.conf');

    await stack.deploy(share({ deleteDataOnRemoval: true }));
    expect(await read('page')).toContain(FIRST);
  });

  test('a destroy deletes the data where a prop says so', async () => {
    await stack.destroy();
    expect(await traces()).toEqual(pristine);
    await onAll(
      `test ! -e ${DIRECTORY} && test -z "$(find /var/lib/glusterd/vols /var/lib/glusterd/peers -mindepth 1)"`,
    );
  });
});

describe("on the user's cluster filesystem", () => {
  const theirs = (props: Partial<SambaShareProps> = {}) => share({ clusterFilesystem: THEIRS, ...props });

  test('a folder that is not mounted, or is local, is refused', async () => {
    await onAll(`mkdir ${THEIRS}`);
    expect(await refusal(stack, theirs())).toContain(`nothing is mounted at ${THEIRS}`);
    await sh(FIRST, `mount -t tmpfs local ${THEIRS}`);
    expect(await refusal(stack, theirs())).toContain('not a cluster filesystem');
    await sh(FIRST, `umount ${THEIRS}`);
  });

  test('their GlusterFS is not taken over', async () => {
    const addresses = MEMBERS.map((member) => hosts[member].address);
    await onAll('systemctl start glusterd');
    for (const address of addresses.slice(1)) await sh(FIRST, `gluster peer probe ${address}`);
    const bricks = addresses.map((address) => `${address}:/srv/their-brick`).join(' ');
    await eventually(() => sh(FIRST, `gluster --mode=script volume create theirs replica 3 ${bricks} force`));
    await sh(FIRST, 'gluster volume start theirs');
    await onAll(`mount -t glusterfs localhost:theirs ${THEIRS} && echo mine > ${THEIRS}/letter`);

    expect(await refusal(stack, share())).toContain('it has the volume theirs');
  });

  test('the share is served from it, and moves on when a host stops serving', async () => {
    await stack.deploy(theirs());
    await put('page');
    expect(await onAll(`cat ${THEIRS}/ha-cache/files/page`)).toEqual(MEMBERS.map(() => `${FIRST}\n`));

    const holder = await addressHolder(MEMBERS, floatingAddress);
    await sh(holder, 'systemctl stop ctdb');
    await addressHolder(
      MEMBERS.filter((member) => member !== holder),
      floatingAddress,
    );
    expect(await eventually(() => read('page'), PATIENCE_MS)).toContain(FIRST);
  });

  test("only the share's own files are deleted, and only where a prop says so", async () => {
    await stack.destroy();
    await stack.deploy(theirs({ deleteDataOnRemoval: true }));
    expect(await read('page')).toContain(FIRST);

    await stack.destroy();
    await eventually(async () => expect(await onAll(`ls -A ${THEIRS}`)).toEqual(MEMBERS.map(() => 'letter\n')));
  });
});

test('a Samba that is in use is refused', async () => {
  const single = new TestStack('single');
  await single.deploy((scope) => {
    new SambaShare(scope, 'docs', { hosts: [labHost(scope, FIRST)], password: secretIn(single, password) });
  });
  expect(await refusal(stack, share({ clusterFilesystem: THEIRS }))).toContain('Samba is in use here');
  expect(await single.cli('drift')).toMatchObject({ status: 0 });
  single.dispose();
});
