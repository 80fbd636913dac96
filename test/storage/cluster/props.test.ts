import { Host, SambaShare, type SambaShareProps, Secret } from '../../../constructs';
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
