import { ExternalOrigin, Monitoring, SambaShare, Secret, WebCluster, type WebClusterProps } from '../../constructs';
import { type HostName, hosts, reboot, remove, reset } from '../../lab';
import { sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { described, DOMAIN, errorsOf, hostsOf, ORIGIN_PORT, pageFrom, startOrigin, theHolderOf } from './setting';

jest.setTimeout(900_000);

const NODES = ['spare-10', 'spare-11'] as const;
const [FIRST, SECOND] = NODES;
const STORAGE = 'spare-12';
const OUTSIDER = 'spare-13';
const GUARDED = [...NODES, STORAGE] as const;
const FLOATING = '192.0.2.103';
const ENV = { DRILL_PASSWORD: 'a long random text' };

const stack = new TestStack();
const ourRules = async (name: HostName) =>
  (await sh(name, 'ufw show added | sed -n "s/^ufw \\(.*\\) comment \'astro-cluster\'$/\\1/p" | sort'))
    .split('\n')
    .filter(Boolean);
const ufwFiles = (name: HostName) => sh(name, 'cat /etc/ufw/user.rules /etc/ufw/user6.rules /etc/ufw/before*.rules');
const connects = (from: HostName, to: HostName, port: number) =>
  succeeds(from, `timeout 2 bash -c ': <>/dev/tcp/${hosts[to].address}/${port}'`);

function cluster(firewall: 'ufw' | undefined, props: Partial<WebClusterProps> = {}, neighbour = false): Build {
  return (scope) => {
    const host = hostsOf(scope, () => ({ firewall }));
    const origin = new ExternalOrigin(scope, 'app', { url: `http://${hosts[OUTSIDER].address}:${ORIGIN_PORT}` });
    const web = new WebCluster(scope, 'web', { hosts: NODES.map(host), floatingAddresses: [FLOATING], ...props });
    web.addSite('blog', { domains: [DOMAIN], origin });
    if (neighbour) {
      new WebCluster(scope, 'second', { hosts: [host(FIRST)], ...props }).addSite('shop', {
        domains: ['shop.example.net'],
        origin,
      });
    }
    if (!firewall) return;
    // A container cannot mount it.
    const password = Secret.fromEnv('DRILL_PASSWORD', { version: '1' });
    new SambaShare(scope, 'files', { hosts: [host(STORAGE)], password }).admit([host(FIRST)]);
    new Monitoring(scope, 'monitoring', { cluster: web, scraperAddresses: [hosts[OUTSIDER].address] });
  };
}

let before: string[];
beforeAll(async () => {
  await Promise.all(([...GUARDED, OUTSIDER] as const).map((name) => reset(name)));
  await startOrigin(OUTSIDER);
  for (const name of GUARDED) {
    await sh(
      name,
      'apt-get update -qq && apt-get install -qq --no-install-recommends ufw && ufw allow 22/tcp && ufw --force enable',
    );
  }
  // One rule is just like one of ours.
  await sh(SECOND, "ufw allow 80/tcp comment 'theirs' && ufw deny from 203.0.113.9");
  // This one also denies what leaves, and its ufw has no word for VRRP, as before 0.36.2.
  await sh(FIRST, `ufw default deny outgoing && sed -i 's/, "vrrp"//' /usr/lib/python3/dist-packages/ufw/util.py`);
  before = await Promise.all(GUARDED.map(ufwFiles));
});
afterAll(async () => {
  stack.dispose();
  await Promise.all(([...GUARDED, OUTSIDER] as const).map(remove));
});

test('without the prop no rule is added, and a deploy says what is shut', async () => {
  await sh(FIRST, 'ufw default allow outgoing');
  const result = await stack.tryDeploy(cluster(undefined));
  await sh(FIRST, 'ufw default deny outgoing');
  expect(result.output).toContain(`${FIRST}: WARNING: ufw denies by default, and no rule admits TCP port 80.`);
  expect(result.output).not.toContain(`${SECOND}: WARNING: ufw denies by default, and no rule admits TCP port 80.`);
  expect(errorsOf(result)).toContain(`Open TCP port 8470 from ${described(FIRST)} to ${described(SECOND)}`);
  expect(await Promise.all(GUARDED.map(ufwFiles))).toEqual(before);
});

test('with it, each role gets just its ports, from just those who need them', async () => {
  expect(await stack.deploy(cluster('ufw', {}, true), ENV)).not.toContain('WARNING');
  expect(await ourRules(SECOND)).toEqual([
    `allow from ${hosts[FIRST].address} proto vrrp`,
    `allow from ${hosts[FIRST].address} to any port 8470 proto tcp`,
    `allow from ${hosts[OUTSIDER].address} to any port 8490 proto tcp`,
  ]);
  expect(await ourRules(STORAGE)).toEqual([`allow from ${hosts[FIRST].address} to any port 445 proto tcp`]);
  expect(await sh(FIRST, 'iptables -S | grep -cE -- "-p (112|vrrp) "')).toBe('2\n');
  expect(await pageFrom(OUTSIDER, FLOATING)).toBe('hello\n');
  expect(await pageFrom(OUTSIDER, hosts[FIRST].ipv6Address)).toBe('hello\n');
  expect(await Promise.all([connects(OUTSIDER, FIRST, 8490), connects(STORAGE, FIRST, 8490)])).toEqual([true, false]);
});

test('the rules outlast a reboot, and one that is deleted is drift', async () => {
  await reboot(FIRST);
  await eventually(() => pageFrom(OUTSIDER, hosts[FIRST].address));
  expect(await theHolderOf(FLOATING, NODES)).toBe(SECOND);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  await sh(STORAGE, `ufw delete allow proto tcp from ${hosts[FIRST].address} to any port 445`);
  expect((await stack.cli('drift')).output).toContain(`ufw lacks the rule: in 445 ${hosts[FIRST].address}`);
});

test('a rule stays while another cluster needs it, and goes when its port does', async () => {
  await stack.deploy(cluster('ufw'), ENV);
  expect(await pageFrom(OUTSIDER, hosts[FIRST].address)).toBe('hello\n');
  await stack.deploy(cluster('ufw', { httpPort: 8080 }), ENV);
  expect(await connects(OUTSIDER, FIRST, 8080)).toBe(true);
  expect((await ourRules(FIRST)).filter((rule) => /\b80\b/.test(rule))).toEqual([]);
});

test("destroy leaves the administrator's rules, and only those", async () => {
  await stack.destroy(ENV);
  expect(await Promise.all(GUARDED.map(ufwFiles))).toEqual(before);
  expect(await sh(FIRST, 'iptables -S; ls -d /etc/astro-cluster* 2>/dev/null; true')).not.toContain('astro-cluster');
});
