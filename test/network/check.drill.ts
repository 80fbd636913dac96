import { ExternalOrigin, type HostProps, SambaShare, Secret, WebCluster, type WebClusterProps } from '../../constructs';
import { type HostName, hosts, remove, reset } from '../../lab';
import { sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { described, DOMAIN, hostsOf, ORIGIN_PORT, startOrigin, whileFiltering } from './setting';

jest.setTimeout(600_000);

const NODES = ['spare-10', 'spare-11'] as const;
const [FIRST, SECOND] = NODES;
const BACK_END = 'spare-12';
const ALL = [...NODES, BACK_END] as const;

const stack = new TestStack();

interface Shape {
  readonly web?: Partial<WebClusterProps>;
  readonly host?: (name: HostName) => Partial<HostProps>;
  readonly url?: string;
}

/** The problems that `astro-cluster check` finds, each as `HOST: CAUSE REMEDY`. Nothing is ever deployed. */
async function problems({
  web,
  host: hostProps,
  url = `http://${hosts[BACK_END].address}:${ORIGIN_PORT}`,
}: Shape = {}) {
  stack.synth((scope) => {
    const host = hostsOf(scope, hostProps);
    const share = new SambaShare(scope, 'cache', {
      hosts: [host(BACK_END)],
      password: Secret.fromEnv('DRILL_PASSWORD'),
    });
    const cluster = new WebCluster(scope, 'web', {
      hosts: NODES.map(host),
      share,
      floatingAddresses: ['192.0.2.105'],
      ...web,
    });
    cluster.addSite('blog', { domains: [DOMAIN], origin: new ExternalOrigin(scope, 'app', { url }) });
  });
  const { status, stdout } = await stack.cli('check', '--json');
  const found: string[] = JSON.parse(stdout).flatMap(({ host, problems }: any) =>
    problems.map(({ cause, remedy }: any) => [`${host}:`, cause, ...remedy].join(' ')),
  );
  expect(status).toBe(found.length > 0 ? 2 : 0);
  // A container has no cifs.
  return found.filter((problem) => !/cifs/i.test(problem));
}

const saying = (...texts: string[]) => texts.map((text) => expect.stringContaining(text));

beforeAll(async () => {
  process.env.DRILL_PASSWORD = 'a long random text';
  await Promise.all(ALL.map((name) => reset(name)));
  await startOrigin(BACK_END);
});
afterAll(async () => {
  stack.dispose();
  await Promise.all(ALL.map(remove));
});

test('an open network passes, over IPv4 and IPv6', async () => {
  expect(await problems()).toEqual([]);
  expect(await problems({ host: (name) => ({ clusterAddress: hosts[name].ipv6Address }) })).toEqual([]);
});

test('every dropped flow is listed at once', async () => {
  const found = await whileFiltering([SECOND], 'tcp dport 8480 drop', () =>
    whileFiltering([BACK_END], `ip saddr ${hosts[SECOND].address} tcp dport { 445, ${ORIGIN_PORT} } drop`, problems),
  );
  expect(found).toEqual(
    saying(
      `Open TCP port 8480 from ${described(FIRST)} to ${described(SECOND)}`,
      `Open TCP port 445 from ${described(SECOND)} to ${described(BACK_END)}`,
      `Open TCP port ${ORIGIN_PORT} from ${described(SECOND)} to ${hosts[BACK_END].address}`,
    ),
  );
});

test('addresses that are taken, out of reach or not its own are named', async () => {
  const found = await problems({
    web: { floatingAddresses: [hosts[BACK_END].address, '198.51.100.1'] },
    host: (name) => (name === SECOND ? { clusterAddress: '192.0.2.106' } : {}),
    url: 'http://198.51.100.2',
  });
  expect(found).toEqual(
    expect.arrayContaining(
      saying(
        `${FIRST}: another machine answers on the floating address ${hosts[BACK_END].address}`,
        `${FIRST}: the floating address 198.51.100.1 is in the network of none of its interfaces`,
        `${FIRST} cannot reach 198.51.100.2 on TCP port 80`,
        `${SECOND}: no interface has the address 192.0.2.106`,
      ),
    ),
  );
});

test('a second address of a host will not do as its clusterAddress', async () => {
  await sh(SECOND, 'ip address add 192.0.2.106/24 dev eth0');
  const found = await problems({ host: (name) => (name === SECOND ? { clusterAddress: '192.0.2.106' } : {}) });
  await sh(SECOND, 'ip address del 192.0.2.106/24 dev eth0');
  expect(found).toEqual(
    expect.arrayContaining(saying(`come from ${hosts[SECOND].address}, and only its clusterAddress`)),
  );
});

test('a ufw that denies by default is a problem, unless a deploy may open it', async () => {
  await sh(SECOND, 'apt-get update -qq && apt-get install -qq --no-install-recommends ufw');
  await sh(SECOND, 'ufw allow 22/tcp && ufw allow 8000:9000/tcp && ufw --force enable');
  const shut = (await problems()).filter((problem) => problem.includes('ufw denies'));
  expect(shut).toEqual(saying('no rule admits TCP port 80.', 'no rule admits VRRP'));
  expect(await problems({ host: () => ({ firewall: 'ufw' }) })).toEqual([]);
});
