import type { TerraformStack } from 'cdktf';
import {
  AstroOrigin,
  CifsMount,
  ExternalOrigin,
  Host,
  type HostProps,
  Monitoring,
  SambaShare,
  Secret,
  SmbShare,
} from '../../constructs';
import { WebCluster, type WebClusterProps } from '../../constructs';
import { settingsIn } from '../../constructs/deploy/part-triggers';
import { staticSite } from '../builder/fixtures/project';
import { type Build, problemsOf, synth } from '../support/stack';

const password = Secret.fromEnv('UNREAD', { version: '1' });
const host = (scope: TerraformStack, octet: number, props: Partial<HostProps> = { firewall: 'ufw' }) =>
  new Host(scope, `h${octet}`, { address: `192.0.2.${octet}`, ...props });

/** The rules for ufw and the outbound flows of one visit, such as `web_h11`. */
function networkOf(build: Build) {
  const { resource, locals } = synth(build);
  return (visit: string) => {
    const names: string[] =
      resource.terraform_data[`astro_cluster_${visit}`].triggers_replace.match(/astro_cluster_part_[\w-]+/g);
    const triggers = names.flatMap((name) => Object.entries<string>(locals[name]));
    const under = (prefix: string) => triggers.flatMap(([key, text]) => (key.startsWith(prefix) ? text : []));
    const rules = under('/etc/astro-cluster/firewall/').flatMap((text) => text.trim().split('\n'));
    return {
      open: rules.filter((rule) => rule.startsWith('in ')).sort(),
      rules,
      outbound: under('part/network-').flatMap((text) => settingsIn(text).outbound ?? []),
    };
  };
}

function cluster(scope: TerraformStack, props: Partial<WebClusterProps> = {}, hostProps?: Partial<HostProps>) {
  const share = new SambaShare(scope, 'cache', { hosts: [host(scope, 31, hostProps)], password });
  const hosts = [11, 12, 13].map((octet) => host(scope, octet, hostProps));
  const web = new WebCluster(scope, 'web', { hosts, failoverHosts: hosts.slice(0, 2), share, ...props });
  web.addSite('blog', {
    domains: ['blog.example.net'],
    origin: new ExternalOrigin(scope, 'app', { url: 'https://app.example.net' }),
  });
  return web;
}

test('each host admits just those who need it', () => {
  const network = networkOf((scope) => {
    new Monitoring(scope, 'monitoring', { cluster: cluster(scope), prometheusHost: host(scope, 41) });
  });
  expect(network('web_h11').open).toEqual([
    'in 80 any',
    'in 8470 192.0.2.12',
    'in 8470 192.0.2.13',
    'in 8480 192.0.2.12',
    'in 8480 192.0.2.13',
    'in 8490 192.0.2.41',
    'in vrrp 192.0.2.12',
  ]);
  expect(network('web_h13').open).toEqual([
    'in 80 any',
    'in 8470 192.0.2.11',
    'in 8470 192.0.2.12',
    'in 8490 192.0.2.41',
  ]);
  expect(network('storage_h31').rules).toEqual([11, 12].map((octet) => `in 445 192.0.2.${octet}`));
  expect(network('web_h41').rules).toEqual([11, 12, 13].map((octet) => `out 8490 192.0.2.${octet}`));
});

test('without the prop there are flows to prove, and no rules', () => {
  const { rules, outbound } = networkOf((scope) => cluster(scope, {}, {}))('web_h11');
  expect(rules).toEqual([]);
  expect(outbound).toEqual(
    expect.arrayContaining([
      '445 192.0.2.31 h31 other-role theirs unfiltered the share',
      '443 app.example.net app.example.net external theirs unfiltered an origin',
    ]),
  );
});

test.each<[string, Partial<WebClusterProps>]>([
  ['with elections', {}],
  ['without', { cacheMode: 'local', share: undefined, failoverHosts: undefined }],
])('%s, each node proves its way to the peer port of every other, once', (_, props) => {
  const network = networkOf((scope) => cluster(scope, { peerPort: 8080, ...props }));
  const octets = [11, 12, 13];
  for (const octet of octets) {
    const proven = network(`web_h${octet}`).outbound.filter((flow) => /^8080 .* (listening|unfiltered) /.test(flow));
    expect(proven.map((flow) => flow.split(' ')[2]).sort()).toEqual(
      octets.flatMap((other) => (other === octet ? [] : `h${other}`)),
    );
  }
});

test.each([
  [1, 'earlier'],
  [2, 'later'],
])('with a batchSize of %d, the first node counts as %s for the second', (batchSize, turn) => {
  const { outbound } = networkOf((scope) => cluster(scope, { batchSize }))('web_h12');
  expect(outbound).toContain(`8480 192.0.2.11 h11 ${turn} ufw unfiltered the store`);
});

test('a clustered share admits its members to all, and its clients to SMB alone', () => {
  const network = networkOf((scope) => {
    const hosts = [31, 32, 33].map((octet) => host(scope, octet));
    const share = new SambaShare(scope, 'files', { hosts, password, floatingAddress: '192.0.2.30' });
    new CifsMount(scope, 'media', { hosts: [host(scope, 11)], share, mountPoint: '/srv/media/share' });
  });
  const members = ['445', '4379', '24007', '49152:60999'].flatMap((port) =>
    [32, 33].map((octet) => `in ${port} 192.0.2.${octet}`),
  );
  expect(network('storage_h31').open).toEqual([...members, 'in 445 192.0.2.11'].sort());
  expect(network('web_h11').rules).toEqual(['out 445 192.0.2.30']);
});

test("a mount's ip and port say where its share is", () => {
  const network = networkOf((scope) => {
    const share = SmbShare.fromExisting(scope, 'files', {
      unc: '//files.example.net/media',
      credentials: { guest: true },
    });
    const options = { ip: '192.0.2.9', port: 4455 };
    new CifsMount(scope, 'media', { hosts: [host(scope, 11)], share, mountPoint: '/srv/media/share', options });
  });
  expect(network('web_h11').rules).toEqual(['out 4455 192.0.2.9']);
});

test('another firewall, and IPv6 addresses that nginx would not listen on, are refused', () => {
  expect(problemsOf((scope) => host(scope, 11, { firewall: 'firewalld' as any }))).toContain("firewall is 'firewalld'");
  expect(problemsOf((scope) => cluster(scope, { ipv6: false, floatingAddresses: ['2001:db8::100'] }))).toContain(
    'ipv6 is false, which keeps nginx off 2001:db8::100',
  );
});

test('the flows of an origin with 1,000 web nodes fit', () => {
  const app: Build = (scope) => {
    const at = (number: number) => new Host(scope, `h${number}`, { address: `2001:db8:1:2:3:4:5:${number}` });
    const origin = new AstroOrigin(scope, 'blog', { host: at(2000), project: staticSite() });
    const hosts = Array.from({ length: 1000 }, (_, number) => at(number));
    new WebCluster(scope, 'web', { hosts }).addSite('blog', { domains: ['blog.example.net'], origin });
  };
  expect(problemsOf(app)).toBe('');
});
