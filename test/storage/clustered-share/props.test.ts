import { TerraformVariable } from 'cdktf';
import { Host, SambaShare, type SambaShareProps, Secret } from '../../../constructs';
import { runAsDriver } from '../../support/driver-shell';
import { type Build, problemsOf, synth } from '../../support/stack';
import { triggerLines } from '../fixtures/offline';

const ADDRESSES = ['192.0.2.1', '192.0.2.2', '192.0.2.3'];
const password = Secret.fromEnv('SHARE_PASSWORD', { version: '1' });

const share =
  (props: Partial<SambaShareProps>, addresses = ADDRESSES, also?: (hosts: Host[]) => void): Build =>
  (stack) => {
    const hosts = addresses.map(
      (address, index) =>
        new Host(stack, `nas-${index}`, { address: `nas-${index}.example.net`, clusterAddress: address }),
    );
    new SambaShare(stack, 'cache', { hosts: hosts.toReversed(), password, floatingAddress: '192.0.2.30', ...props });
    also?.(hosts);
  };

test.each<[string, Build]>([
  ['is not one host or three', share({}, ADDRESSES.slice(1))],
  ['has no effect on one host', share({}, ADDRESSES.slice(2))],
  ['floatingAddress is undefined', share({ floatingAddress: undefined })],
  ['is not an IPv4 address', share({ floatingAddress: '192.0.2.30/24' })],
  ["is nas-1's own", share({ floatingAddress: '192.0.2.2' })],
  ['is IPv6', share({}, ['2001:db8::1', ...ADDRESSES.slice(1)])],
  ["'s too", share({}, ['192.0.2.2', ...ADDRESSES.slice(1)])],
  ['uid is 0', share({ uid: 0 })],
  ['reservePercent is 100', share({ reservePercent: 100 })],
  ['has no effect on a clusterFilesystem', share({ clusterFilesystem: '/mnt/ceph', reservePercent: 5 })],
  ['use only ASCII', share({ directory: '/srv/my share' })],
  ['is not within clusterFilesystem', share({ clusterFilesystem: '/mnt/ceph', directory: '/mnt/ceph2/cache' })],
  [
    'serves test/docs too',
    share({}, ADDRESSES, ([host]) => new SambaShare(host!.node.scope!, 'docs', { hosts: [host!], password })),
  ],
])('refused at synth: %s', (words, build) => {
  expect(problemsOf(build)).toContain(words);
});

test('hosts take turns in the order of the member list, whose last forms the cluster', () => {
  const terraform = synth(share({}));
  const after = (host: string) => terraform.resource.terraform_data[`astro_cluster_storage_${host}`].depends_on;

  expect(after('nas-1')).toEqual(['terraform_data.astro_cluster_storage_nas-0']);
  expect(after('nas-2')).toEqual(['terraform_data.astro_cluster_storage_nas-1']);
  expect(triggerLines(terraform, /^setting members /).slice(0, 3)).toEqual(
    ADDRESSES.map((each) => `setting members ${each}`),
  );
});

test("GlusterFS is left alone on the user's own cluster filesystem", () => {
  expect(triggerLines(synth(share({})), /gluster/)).not.toEqual([]);
  expect(triggerLines(synth(share({ clusterFilesystem: '/mnt/ceph' })), /gluster/)).toEqual([]);
});

describe('the network between the hosts', () => {
  const withFirst = (address: string) => [address, ...ADDRESSES.slice(1)];
  const withToken =
    (props: Partial<SambaShareProps>): Build =>
    (stack) =>
      share(props, withFirst(new TerraformVariable(stack, 'address', {}).stringValue))(stack);
  const patternOf = (build: Build) => triggerLines(synth(build), /^setting privatePattern /)[0]?.split(' ')[2];
  const pattern = patternOf(withToken({}))!;

  test.each([
    ['10.255.0.1', true],
    ['172.16.0.1', true],
    ['172.31.255.1', true],
    ['192.168.0.1', true],
    ['169.254.7.1', true],
    ['172.15.0.1', false],
    ['172.32.0.1', false],
    ['172.160.0.1', false],
    ['110.0.0.1', false],
    ['100.64.0.1', false],
    ['192.0.20.1', false],
    ['203.0.113.1', false],
  ])('that %s is private is %s, to synth and, for a token, to a host', (address, isPrivate) => {
    expect(problemsOf(share({}, withFirst(address)))).toMatch(isPrivate ? /^$/ : /nas-0 is .*privateNetwork: true/);
    const { stdout, stderr } = runAsDriver(['storage/clustered-share/host/ctdb-refusals.sh'], 'refuse_public_members', {
      SETTING_privatePattern: pattern,
      SETTING_members: withFirst(address).join('\n'),
    });
    expect(stdout + stderr).toMatch(isPrivate ? /^$/ : `${address} is not a private`);
  });

  test('is not judged where the app says that it is private', () => {
    expect(problemsOf(share({ privateNetwork: true }, withFirst('203.0.113.1')))).toBe('');
    expect(patternOf(withToken({ privateNetwork: true }))).toBeUndefined();
  });
});
