import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { AstroOrigin, Duration, type HostProps, SambaShare, Secret, WebCluster } from '../../constructs';
import { hosts, remove, reset, runInLab, start, stop } from '../../lab';
import { labSecretFile } from '../../lab/secrets';
import { staticSite } from '../builder/fixtures/project';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';

jest.setTimeout(900_000);

// One machine in every role: what is waited for is the same in each.
const HOST = 'spare-15';
const stack = new TestStack();

// cloud-init runs until /run/go-cloud-init is there, and unattended-upgrades holds dpkg's lock until /run/go-upgrade is.
const CLOUD_IMAGE = String.raw`set -e
export DEBIAN_FRONTEND=noninteractive
apt-get -q update && apt-get -qy install --no-install-recommends cloud-init unattended-upgrades needrestart
printf 'datasource_list: [NoCloud]\nnetwork: {config: disabled}\nssh_deletekeys: false\n' >/etc/cloud/cloud.cfg.d/99-lab.cfg
printf 'apt: {preserve_sources_list: true}\napt_preserve_sources_list: true\ndisable_root: false\nusers: []\n' >>/etc/cloud/cloud.cfg.d/99-lab.cfg
mkdir -p /var/lib/cloud/seed/nocloud && cd /var/lib/cloud/seed/nocloud
echo 'instance-id: just-made' >meta-data
printf '#cloud-config\nruncmd:\n  - timeout 800 sh -c "until test -e /run/go-cloud-init; do sleep 0.2; done"\n' >user-data

mkdir -p /srv/updates/tree/DEBIAN && cd /srv/updates
for version in 1 2; do
  printf 'Package: slow\nVersion: %s\nArchitecture: all\nDescription: an update that takes long\n' $version >tree/DEBIAN/control
  dpkg-deb --build tree slow.deb
  [ $version = 2 ] || dpkg -i slow.deb
  printf '#!/bin/sh\ntouch /run/upgrading\ntimeout 800 sh -c "until test -e /run/go-upgrade; do sleep 0.2; done"\n' |
    install /dev/stdin tree/DEBIAN/postinst
done
{ dpkg-deb --field slow.deb; echo Filename: ./slow.deb; stat -c 'Size: %s' slow.deb; echo SHA256: $(sha256sum <slow.deb | cut -c-64); } >Packages
echo 'deb [trusted=yes] copy:/srv/updates ./' >/etc/apt/sources.list.d/updates.list
echo 'Unattended-Upgrade::Origins-Pattern { "site=*"; }; APT::Get::AllowUnauthenticated "true";' >/etc/apt/apt.conf.d/52lab
echo '$nrconf{restart} = "a";' >/etc/needrestart/conf.d/automatic.conf
rm -r /var/lib/apt/lists/* && sync`;

const cluster =
  (props: Partial<HostProps> = {}, headers = {}): Build =>
  (scope) => {
    const host = labHost(scope, HOST, props);
    new SambaShare(scope, 'media', { hosts: [host], password: Secret.fromFile(labSecretFile('share-password')) });
    const origin = new AstroOrigin(scope, 'blog', { host, project: site });
    new WebCluster(scope, 'web', { hosts: [host], headers }).addSite('blog', { domains: ['blog.example.net'], origin });
  };
const site = staticSite();
const page = async () =>
  (await runInLab(['curl', '-si', '--noproxy', '*', '-H', 'Host: blog.example.net', hosts[HOST].address])).stdout;

beforeAll(async () => {
  await reset(HOST);
  await sh(HOST, CLOUD_IMAGE);
  await stop(HOST);
});
afterAll(async () => {
  stack.dispose();
  await remove(HOST);
});

test('the wait for SSH is bounded', async () => {
  const { status, output } = await stack.tryDeploy(cluster({ readyTimeout: Duration.seconds(3) }));
  expect({ status, output }).toMatchObject({
    status: 1,
    output: expect.stringMatching(/waiting up to 3 s for SSH[^]*cannot reach .*\(tried for \d+ s\)/),
  });
});

test('a deploy waits for sshd, cloud-init and unattended-upgrades in turn, and says for which', async () => {
  stack.synth(cluster());
  const apply = spawn('terraform', ['apply', '-auto-approve', '-no-color'], { cwd: stack.folder });
  const ended = once(apply, 'close');
  let output = '';
  for (const stream of [apply.stdout, apply.stderr]) stream.on('data', (text) => (output += text));
  const untilItSays = (words: RegExp) => eventually(() => expect(output.slice(-3000)).toMatch(words), 180_000);

  try {
    await untilItSays(/waiting up to 180 s for SSH/);
    const booted = start(HOST);
    await untilItSays(/waiting up to \d+ s for cloud-init to finish/);

    await sh(HOST, "systemd-run sh -c 'apt-get update; unattended-upgrade'");
    await eventually(() => sh(HOST, 'test -e /run/upgrading'));
    await sh(HOST, 'rm -r /var/lib/apt/lists/*; touch /run/go-cloud-init');
    await untilItSays(/waiting up to \d+ s for (unattended-upgr|dpkg) \(process \d+\) to release \/var\/\S+\/lock/);
    await booted;

    expect(await stack.cli('check')).toMatchObject({ stdout: expect.stringMatching(/a deploy would wait for/) });
    await sh(HOST, 'touch /run/go-upgrade');
    expect({ end: await ended, output: output.slice(-3000) }).toMatchObject({ end: [0, null] });
  } finally {
    apply.kill();
  }
  expect(await page()).toMatch(/^HTTP\/1.1 200/);
  expect(await sh(HOST, "dpkg-query -W -f '${Version} ${Status}' slow")).toBe('2 install ok installed');
});

test("the wait for apt's lock is bounded", async () => {
  const hold = "import fcntl, time; lock = open('/var/lib/apt/lists/lock', 'w'); fcntl.lockf(lock, 2); time.sleep(300)";
  await sh(HOST, `dpkg --remove curl; systemd-run --unit holder python3 -c "${hold}"`);
  await eventually(() => sh(HOST, 'lslocks | grep lists/lock'));
  const { status, output } = await stack.tryDeploy(
    cluster({ readyTimeout: Duration.seconds(3) }, { 'X-Drill': 'new' }),
  );
  await sh(HOST, 'systemctl stop holder');
  expect({ status, output }).toMatchObject({
    status: 1,
    output: expect.stringMatching(
      /it waited 3 s for python3 .* to release \/var\/lib\/apt\/lists\/lock[^]*readyTimeout/,
    ),
  });
});

test("a change deploys, though the installer's disc is still among apt's sources", async () => {
  await sh(
    HOST,
    `set -e; mkdir -p /media/cdrom/.disk && cd /media/cdrom && echo 'Debian DVD 1' >.disk/info
     cp /srv/packages/{Packages,Release,curl_*.deb} . && apt-cdrom --no-mount -o Acquire::cdrom::AutoDetect=false -d /media/cdrom add
     sed -i 's/^deb cdrom:/deb [trusted=yes] cdrom:/' /etc/apt/sources.list && cd / && rm -r /media/cdrom/* /media/cdrom/.disk
     apt-get update || true`,
  );
  expect(await sh(HOST, 'apt-get install --print-uris -qq curl')).toContain('cdrom:');
  await stack.deploy(cluster({}, { 'X-Drill': 'new' }));
  expect(await page()).toMatch(/^x-drill: new/im);
});

test('destroy takes it all off', async () => {
  await stack.destroy();
  expect(await succeeds(HOST, "pgrep '^(nginx|smbd|node)' || ls /usr/sbin/policy-rc.d")).toBe(false);
});
