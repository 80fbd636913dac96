import { Host, SambaShare, type SambaShareProps } from '../../../constructs';
import { hosts, reboot, reset, shareAddress } from '../../../lab';
import { labHost, sh, succeeds } from '../../support/lab';
import { type Build, TestStack } from '../../support/stack';
import { eventually } from '../../support/wait';
import { filesOf, harden, install, withExecutableRun } from '../fixtures/host-kinds';
import { deployReleasedShare } from '../fixtures/released-share';
import { secretIn } from '../fixtures/secret-in';
import { clusteredShare, DIRECTORY, MEMBERS, onAll, PATIENCE_MS, refusal } from './lab-share';
import { removeHosts, resetHosts, untilAllAreHealthy } from './lab-share';

jest.setTimeout(900_000);

const [FIRST, SECOND, LAST] = MEMBERS;
const PASSWORD = 'share-password';
const NEWCOMER = hosts['guest-1'].address;
const stack = new TestStack('ha');

const share =
  (props: Partial<SambaShareProps> = {}, moreClients: string[] = []): Build =>
  (scope) => {
    const cluster = clusteredShare(scope, { password: secretIn(stack, PASSWORD), ...props });
    const others = moreClients.map((address, index) => new Host(scope, `client-${index}`, { address }));
    cluster.share.admit([...cluster.hosts, ...others]);
  };

const smb = (command: string) =>
  sh(FIRST, `smbclient //${shareAddress}/ha-cache -U smb-ha-cache%${PASSWORD} -c '${command}' 2>&1`);
const processes = () => onAll('systemctl show -P MainPID ctdb smbd glusterd astro-cluster-volume');

beforeAll(() => resetHosts(MEMBERS));
afterAll(async () => {
  stack.dispose();
  await removeHosts(MEMBERS);
});

describe('refused, with no file touched', () => {
  async function expectRefusal(build: Build, words: string) {
    const before = await filesOf(FIRST);
    expect(await refusal(stack, build)).toContain(words);
    expect(await filesOf(FIRST)).toBe(before);
  }
  const single: Build = (scope) => {
    new SambaShare(scope, 'cache', { hosts: [labHost(scope, FIRST)], password: secretIn(stack, PASSWORD) });
  };

  test('a disk that is fuller than the reserve allows', async () => {
    await sh(
      FIRST,
      'mkdir /srv/samba && mount -t tmpfs -o size=10M,mode=755 disk /srv/samba && fallocate -l 9500K /srv/samba/theirs',
    );
    await expectRefusal(share(), '7% free, and 10% is to stay free');
    await sh(FIRST, 'umount /srv/samba && rmdir /srv/samba');
  });

  test('a directory below a folder that only root may enter', async () => {
    await sh(FIRST, 'mkdir -m 700 /srv/samba');
    await expectRefusal(single, "chmod o+x '/srv/samba'");
    await sh(FIRST, 'rmdir /srv/samba');
  });

  test.each([
    ['samba-common', 'testparm'],
    ['winbind', 'pdbedit'],
  ])('a domain member that has %s, and no %s', async (software, tool) => {
    await install(FIRST, software);
    expect(await succeeds(FIRST, `command -v ${tool}`)).toBe(false);
    await sh(FIRST, 'cat >/etc/samba/smb.conf', '[global]\nsecurity = ads\nworkgroup = CORP\nrealm = EXAMPLE.NET\n');
    await sh(FIRST, 'systemctl stop winbind; true');

    await expectRefusal(share(), 'part of a domain (security = ads)');
    await expectRefusal(single, 'part of a domain here (security = ads)');
  });

  test("a host whose smb.conf is the administrator's, or that has an account", async () => {
    await sh(FIRST, "printf '[global]\\nworkgroup = CORP\\n' >/etc/samba/smb.conf");
    await expectRefusal(share(), 'Samba is in use here');
    await sh(FIRST, "cp /usr/share/samba/smb.conf /etc/samba; printf 'a\\na\\n' | smbpasswd -s -a admin");
    await expectRefusal(share(), 'Samba is in use here');
    await reset(FIRST);
  });

  test('a host of another release than the other two', async () => {
    const system = (await sh(FIRST, '. /etc/os-release && echo $ID-$VERSION_ID')).trim();
    await sh(FIRST, "cd /etc && mv os-release os-release.true && printf 'ID=ubuntu\\nVERSION_ID=24.04\\n' >os-release");
    await expectRefusal(share(), `it runs ubuntu-24.04 and ${hosts[LAST].address} runs ${system}`);
    await sh(FIRST, 'cd /etc && mv os-release.true os-release');
  });
});

// One story: each test goes on from the last.
describe('on hardened hosts whose disks need the network', () => {
  beforeAll(async () => {
    await Promise.all(MEMBERS.map(harden));
    await install(FIRST, 'smbclient');
    // One that outlasts a reboot, and two that are soon full.
    await sh(FIRST, "mkdir /var/disk; echo '/var/disk /srv/samba none bind,_netdev 0 0' >>/etc/fstab");
    for (const member of [SECOND, LAST]) {
      await sh(member, "echo 'disk /srv/samba tmpfs size=200M,mode=755,_netdev 0 0' >>/etc/fstab");
    }
    await onAll('systemctl daemon-reload && mkdir /srv/samba && mount /srv/samba');
  });

  test('a share of the last release is upgraded in place, and nothing restarts', async () => {
    await withExecutableRun(MEMBERS, () =>
      deployReleasedShare(stack, MEMBERS, PASSWORD, { floatingAddress: shareAddress }),
    );
    await smb('put /etc/hostname page');
    const before = await processes();

    expect(await stack.deploy(share())).not.toMatch(/ says: |WARNING|cannot tell/);
    expect(await processes()).toEqual(before);
    expect(await smb('get page -')).toContain(FIRST);
    expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  });

  test('CTDB may send to a new client, and nothing restarts', async () => {
    // A datagram from within the service meets the same filter as CTDB's resets.
    const maySend = () =>
      Promise.all(
        MEMBERS.map((member) =>
          succeeds(
            member,
            `echo $$ >/sys/fs/cgroup/system.slice/ctdb.service/cgroup.procs && echo >/dev/udp/${NEWCOMER}/9`,
          ),
        ),
      );
    const before = await processes();
    expect(await maySend()).toEqual([false, false, false]);
    await stack.deploy(share({}, [NEWCOMER]));

    expect(await maySend()).toEqual([true, true, true]);
    expect(await processes()).toEqual(before);
  });

  test('the share is full while a tenth of the disks is free, and files can still be read and deleted', async () => {
    const onSmallDisks = (command: string) => Promise.all([SECOND, LAST].map((member) => sh(member, command)));
    await smb('put /etc/hostname old');
    await onSmallDisks('fallocate -l 184M /srv/samba/theirs');
    await eventually(() => expect(smb('put /etc/hostname new')).rejects.toThrow('NT_STATUS_DISK_FULL'));
    expect(await smb('get page -')).toContain(FIRST);
    await smb('del old');
    await untilAllAreHealthy();

    await stack.deploy(share({ reservePercent: 1 }));
    await eventually(() => smb('put /etc/hostname new'));
    await onSmallDisks('rm /srv/samba/theirs');
  });

  test('a host boots with its disk, and rejoins', async () => {
    await reboot(FIRST);
    await untilAllAreHealthy();

    expect(await sh(FIRST, 'journalctl --boot --quiet | grep -i "ordering cycle"; true')).toBe('');
    expect(await sh(FIRST, `mountpoint -q /srv/samba && cat ${DIRECTORY}/brick/files/page`)).toBe(`${FIRST}\n`);
    await eventually(async () => expect(await stack.cli('drift')).toMatchObject({ status: 0 }), PATIENCE_MS);
  });

  test('a host whose address comes late, as by DHCP, rejoins with its copy', async () => {
    const [address, units] = [`${hosts[FIRST].address}/24 dev eth0`, 'glusterd astro-cluster-volume ctdb'];
    await sh(
      FIRST,
      `systemctl stop ${units} && systemd-run --quiet --on-active 1 --timer-property AccuracySec=1 sh -c '
         ip address del ${address}; systemctl start --no-block ${units}; sleep 15; ip address add ${address}; touch /run/late'`,
    );
    await eventually(() => sh(FIRST, 'test -e /run/late'), PATIENCE_MS);
    await untilAllAreHealthy();
    await eventually(async () => expect(await stack.cli('drift')).toMatchObject({ status: 0 }), PATIENCE_MS);
  });

  test('a CTDB of another release, which sshd does not show, is named', async () => {
    // CTDB's own switch for trying this.
    await sh(FIRST, `systemctl set-environment CTDB_TEST_SAMBA_VERSION=${(4 << 16) + 99} && systemctl stop ctdb`);
    const { output } = await stack.cli('drift', '--repair');
    expect(output.replace(/\s+/g, ' ')).toContain('since another host has another release of it');
    await sh(FIRST, 'systemctl unset-environment CTDB_TEST_SAMBA_VERSION && systemctl restart ctdb');
    await untilAllAreHealthy();
  });

  test("a destroy leaves the package's units", async () => {
    await stack.destroy();
    expect(await onAll('find /etc/systemd/system | grep -E "gluster|ctdb|astro"; true')).toEqual(['', '', '']);
  });
});
