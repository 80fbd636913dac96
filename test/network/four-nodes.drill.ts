import { ExternalOrigin, WebCluster, type WebClusterProps } from '../../constructs';
import { cut, heal, hosts, remove, reset } from '../../lab';
import { sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { described, DOMAIN, errorsOf, holdersOf, hostsOf, ORIGIN_PORT, pageFrom, startOrigin } from './setting';
import { theHolderOf, whileFiltering } from './setting';

jest.setTimeout(900_000);

const NODES = ['spare-10', 'spare-11', 'spare-12', 'spare-13'] as const;
const [FIRST, SECOND, THIRD, FOURTH] = NODES;
const ORIGIN = 'spare-14';
const FLOATING = '192.0.2.102';
const FLOATING_V6 = '2001:db8::102';
const VRRP = 'meta l4proto 112 drop';

const stack = new TestStack();
let edition = 0;

/** Each differs from the last, so that every node is visited. */
function cluster(
  nodes: readonly (typeof NODES)[number][],
  props: Partial<WebClusterProps> = {},
  ports = [ORIGIN_PORT],
): Build {
  const headers = { 'X-Edition': String(edition++) };
  return (scope) => {
    const web = new WebCluster(scope, 'web', {
      hosts: nodes.map(hostsOf(scope)),
      floatingAddresses: [FLOATING],
      ...props,
    });
    const origin = ports.map(
      (port) => new ExternalOrigin(scope, `app-${port}`, { url: `http://${hosts[ORIGIN].address}:${port}` }),
    );
    web.addSite('blog', { domains: [DOMAIN], origin, headers });
  };
}

beforeAll(async () => {
  await Promise.all([...NODES, ORIGIN].map((name) => reset(name)));
  await startOrigin(ORIGIN);
});
afterAll(async () => {
  stack.dispose();
  await Promise.all(([...NODES, ORIGIN] as const).map(remove));
});

describe('a first deploy', () => {
  const pair = [SECOND, THIRD] as const;
  const openVrrp = `Open VRRP, IP protocol 112, both ways between ${described(SECOND)} and ${described(THIRD)}`;

  test("fails where the origin's port is dropped", async () => {
    const result = await whileFiltering([ORIGIN], `tcp dport ${ORIGIN_PORT} drop`, () =>
      stack.tryDeploy(cluster(pair)),
    );
    expect(errorsOf(result)).toContain(
      `Open TCP port ${ORIGIN_PORT} from ${described(SECOND)} to ${hosts[ORIGIN].address}`,
    );
  });

  test('fails where VRRP is dropped, and leaves one holder', async () => {
    await whileFiltering(pair, VRRP, async () => {
      const errors = errorsOf(await stack.tryDeploy(cluster(pair)));
      expect(errors).toContain(`${SECOND} and ${THIRD} each hold the floating address ${FLOATING}`);
      expect(errors).toContain(openVrrp);
      expect(await holdersOf(FLOATING, pair)).toEqual([SECOND]);
    });
  });

  test('passes once the network is open', async () => {
    expect(await stack.deploy(cluster(pair))).not.toContain('WARNING');
    expect(await pageFrom(ORIGIN, FLOATING)).toBe('hello\n');
  });
});

describe('four nodes, two at a time', () => {
  const four = (props: Partial<WebClusterProps> = {}, ports?: number[]) =>
    cluster(NODES, { batchSize: 2, ...props }, ports);

  test('a node that comes first joins, though the others do not know it until their turns', async () => {
    await stack.deploy(four());
    await theHolderOf(FLOATING, NODES);
    for (const node of NODES) expect(await pageFrom(ORIGIN, hosts[node].address)).toBe('hello\n');
  });

  test('the elections change their id, and gain an address of the other family', async () => {
    await stack.deploy(four({ vrrpRouterId: 50, floatingAddresses: [FLOATING, FLOATING_V6] }));
    expect(await theHolderOf(FLOATING_V6, NODES)).toBe(await theHolderOf(FLOATING, NODES));
    expect(await pageFrom(ORIGIN, FLOATING_V6)).toBe('hello\n');
  });

  test('an IPv6 address floats alone between IPv4 nodes', async () => {
    await stack.deploy(four({ floatingAddresses: [FLOATING_V6] }));
    await theHolderOf(FLOATING_V6, NODES);
    expect(await holdersOf(FLOATING, NODES)).toEqual([]);
    expect(await pageFrom(ORIGIN, FLOATING_V6)).toBe('hello\n');
  });

  test('a drained node, and an origin that is down, block no change', async () => {
    await stack.deploy(four());
    const holder = await theHolderOf(FLOATING, NODES);
    expect(await stack.cli('drain', holder)).toMatchObject({ status: 0 });
    await cut(ORIGIN);
    try {
      expect(await stack.deploy(four())).toContain('that machine is down, or drops everything');
    } finally {
      await heal(ORIGIN);
    }
    expect(await theHolderOf(FLOATING, NODES)).not.toBe(holder);
    expect(await stack.cli('undrain', holder)).toMatchObject({ status: 0 });
  });

  test('a node that is down fails no other', async () => {
    await cut(FIRST);
    try {
      stack.synth(four());
      const target = `-target=terraform_data.astro_cluster_web_${SECOND}`;
      const { status, output } = await stack.terraform(['apply', '-auto-approve', target]);
      expect({ status, output }).toMatchObject({
        status: 0,
        output: expect.stringContaining(`not proven with ${FIRST}`),
      });
    } finally {
      await heal(FIRST);
    }
  });

  test("a second origin's port is dropped: the deploy fails, though the site would answer", async () => {
    await startOrigin(ORIGIN, 8001);
    const result = await whileFiltering([ORIGIN], 'tcp dport 8001 drop', () =>
      stack.tryDeploy(four({}, [ORIGIN_PORT, 8001])),
    );
    expect(errorsOf(result)).toContain(`Open TCP port 8001 from ${described(FIRST)} to ${hosts[ORIGIN].address}`);
  });

  test('VRRP is dropped in a running cluster: a change to a header fails', async () => {
    await theHolderOf(FLOATING, NODES);
    const errors = errorsOf(await whileFiltering(NODES, VRRP, () => stack.tryDeploy(four())));
    expect(errors).toContain(`each hold the floating address ${FLOATING}`);
    expect(errors).toContain(
      `Open VRRP, IP protocol 112, both ways between ${described(FIRST)} and ${described(SECOND)}`,
    );
  });

  test('so it does where VRRP is dropped one way, towards a node that then takes the address too', async () => {
    await stack.deploy(four());
    for (const command of ['drain', 'undrain']) expect(await stack.cli(command, FIRST)).toMatchObject({ status: 0 });
    expect(await theHolderOf(FLOATING, NODES)).not.toBe(FIRST);
    const errors = errorsOf(await whileFiltering([FIRST], VRRP, () => stack.tryDeploy(four())));
    expect(errors).toContain(`Open VRRP, IP protocol 112, both ways between ${described(FIRST)} and `);
  });

  test('a failover host leaves, and another takes its place', async () => {
    await stack.deploy(cluster([SECOND, THIRD, FOURTH], { batchSize: 2 }));
    expect(await theHolderOf(FLOATING, NODES)).not.toBe(FIRST);
  });

  test('after a destroy, all four deploy from nothing', async () => {
    await stack.destroy();
    for (const node of NODES) expect(await sh(node, 'find /run -maxdepth 1 -name "astro-*-web"')).toBe('');
    await stack.deploy(four());
    await theHolderOf(FLOATING, NODES);
    expect(await pageFrom(ORIGIN, FLOATING)).toBe('hello\n');
  });
});
