import { reboot } from '../../lab';
import { sh } from '../support/lab';
import { clusterLife, HOSTS, onBlankHosts } from './fixtures/life';

jest.setTimeout(1_200_000);

const HARDEN = String.raw`
for folder in /tmp /var/tmp /dev/shm; do echo "tmpfs $folder tmpfs nosuid,nodev,noexec,mode=1777 0 0"; done >>/etc/fstab
sed -i 's/^UMASK.*/UMASK 077/' /etc/login.defs
echo 'session optional pam_umask.so umask=077' | tee -a /etc/pam.d/common-session >>/etc/pam.d/common-session-noninteractive
echo 'Defaults umask=0077' >/etc/sudoers.d/umask
echo 'Authorized use only.' >/etc/issue.net
echo 'Banner /etc/issue.net' >/etc/ssh/sshd_config.d/banner.conf
sed -i '1i echo "needs-artifact none"; echo "ERROR on this: host" >&2; printf "Welcome, with no line ending"' /home/admin/.bashrc
apt-get -q update && apt-get -qy install --no-install-recommends ufw
ufw default deny incoming && ufw allow 22/tcp && ufw --force enable`;

const rules = () => Promise.all(HOSTS.map((host) => sh(host, 'ufw show added')));
let ownRules: string[];

beforeAll(async () => {
  await onBlankHosts(HARDEN);
  await Promise.all(HOSTS.map((host) => reboot(host)));
  // A container's /tmp is mounted before fstab is read.
  await Promise.all(HOSTS.map((host) => sh(host, 'mount -o remount,noexec /tmp')));
  ownRules = await rules();
});

test.each(HOSTS)('%s is hardened', async (host) => {
  const state = await sh(
    host,
    'umask; ufw status verbose; for each in /tmp /var/tmp /dev/shm; do findmnt -no OPTIONS $each | tail -n 1; done',
  );
  expect(state).toMatch(/^0077\nStatus: active[^]*deny \(incoming\)[^]*(.*noexec.*\n){3}$/);
});

clusterLife({ firewall: 'ufw' });

test("the firewalls have the administrator's rules again, and no others", async () => {
  expect(await rules()).toEqual(ownRules);
});
