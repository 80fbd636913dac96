// Two origins and two web nodes. The first node is the third member of the session store.
import { AstroOrigin, Monitoring } from '../../constructs';
import { cut, heal, type HostName, reboot, remove, reset, start, stop } from '../../lab';
import { ask, expectLinksWork } from '../link/setting';
import { hostsOf } from '../network/setting';
import { captureBetween, plainHttpIn } from '../support/capture';
import { sh } from '../support/lab';
import { Shopper } from '../support/shopper';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { cluster, Doors, originProps, whileShopping } from './fixtures/pool';

jest.setTimeout(900_000);

const ALL = ['spare-1', 'spare-2', 'spare-13', 'spare-14'] as const;
const [APP_1, APP_2, MEMBER_NODE, NODE] = ALL;
const FOLDER = '/opt/astro-cluster/origins/test-shop';
const [stack, doors] = [new TestStack(), new Doors()];
const door = doors.to(NODE);

const edition =
  (EDITION: string): Build =>
  (scope) => {
    const props = { hosts: [APP_1, APP_2].map(hostsOf(scope)), ...originProps({ environment: { EDITION } }) };
    const web = cluster(scope, [MEMBER_NODE, NODE], new AstroOrigin(scope, 'shop', props));
    new Monitoring(scope, 'monitoring', { cluster: web, scraperAddresses: ['127.0.0.1'] });
  };

const editions = (...origins: HostName[]) =>
  Promise.all(origins.map((host) => sh(host, `cut -d '"' -f 2 ${FOLDER}/current/environment | tr -d '\\n'`)));
const codes = async () =>
  JSON.parse((await stack.cli('doctor', '--json', '--timeout', '5s')).stdout).problems.map(
    ({ code, host }) => `${code} ${host}`,
  );
const untilHealthy = () => eventually(async () => expect(await codes()).toEqual([]), 120_000);
const conditions = async () =>
  JSON.parse(await sh(NODE, 'curl -s --unix-socket /run/astro-cluster-test-web/front.sock localhost/status')).replicas[
    'test-shop'
  ];
const succeeds = async (...args: string[]) => expect(await stack.cli(...args)).toMatchObject({ status: 0 });

beforeAll(async () => {
  await Promise.all(ALL.map((name) => reset(name)));
  await doors.open([NODE]);
  await stack.deploy(edition('1'));
});
afterAll(async () => {
  stack.dispose();
  await Promise.all([doors.close(), ...ALL.map(remove)]);
});

test('sessions and invalidations work across the hosts, and none of it can be read on the network', async () => {
  const capture = await captureBetween(ALL, async () => {
    await whileShopping(door, () => expectLinksWork([MEMBER_NODE, NODE]));
    await expectLinksWork([MEMBER_NODE, NODE]);
  });
  expect([capture.includes('visitor'), plainHttpIn(capture)]).toEqual([false, []]);
  expect((await stack.cli('status')).stdout).toMatch(
    /Hosts +spare-1, spare-2\n +Sessions +a quorum of spare-1, spare-13, spare-2/,
  );
  expect([await codes(), (await stack.plan(edition('1'))).status]).toEqual([[], 0]);
  await succeeds('drift');
  await succeeds('purge', '--tag', 'any');
  await eventually(async () => {
    const metrics = await sh(NODE, 'cat /run/astro-probe-test-web/probes.prom');
    expect(metrics.match(/^astro_(session_\w+|replica|origin_up)\{.*\} 1$/gm)).toHaveLength(2 * 3 + 2 + 2 + 2);
  });
});

test('a write to $HOME or ./.astro fails, and one to /tmp does not', async () => {
  const write = (path: string) =>
    `nsenter -m -w -t $(systemctl show -P MainPID $(systemctl list-units -q --plain --state running 'astro-test-shop@*' | cut -d ' ' -f 1)) touch ${path} 2>&1 || true`;
  const results = await Promise.all(
    ['/var/lib/astro-test-shop/a', '.astro/a', '/tmp/a'].map((path) => sh(APP_1, write(path))),
  );
  expect(results).toEqual([expect.stringContaining('Read-only'), expect.stringContaining('Read-only'), '']);
});

describe.each([APP_1, APP_2, MEMBER_NODE])('the loss of %s', (host) => {
  test.each([
    ['by a power cut', stop, start],
    ['by silence', cut, heal],
  ])('%s loses no session, and fails only requests in flight', async (_, lose, bringBack) => {
    let lostAt = 0;
    const { requests } = await whileShopping(
      door,
      async (shopping) => {
        await lose(host);
        lostAt = Date.now();
        try {
          await eventually(() =>
            expect(shopping.requests.filter(({ sent }) => sent > lostAt).length).toBeGreaterThan(90),
          );
        } finally {
          await bringBack(host);
        }
        await untilHealthy();
      },
      3,
    );
    expect(requests.filter(({ sent, failure }) => failure && sent > lostAt)).toEqual([]);
  });
});

test('one origin down is told as that, and without a quorum only what uses a session fails', async () => {
  const shopper = new Shopper(door);
  await shopper.signIn();
  await stop(APP_2);
  expect(await codes()).toEqual([`unreachable ${APP_2}`, `one-origin-down ${APP_2}`, `session-member-down ${APP_2}`]);
  expect(await stack.cli('drain', APP_1)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no other host'),
  });
  await stop(MEMBER_NODE);
  expect(await shopper.look()).toMatchObject({ status: 503, text: expect.stringContaining('sessions') });
  expect((await ask(NODE, '/now')).status).toBe(200);
  expect(await codes()).toContain(`no-quorum ${MEMBER_NODE}, ${APP_2}`);
  await Promise.all([start(APP_2), start(MEMBER_NODE)]);
  await untilHealthy();
  expect((await shopper.look()).basket).toBe('ada has []');
});

test('draining and rebooting each host in turn fails no request, and a second drain is refused meanwhile', async () => {
  await whileShopping(door, async () => {
    for (const host of [APP_1, APP_2, MEMBER_NODE]) {
      await succeeds('drain', host);
      if (host === APP_1)
        expect(await stack.cli('drain', MEMBER_NODE)).toMatchObject({
          status: 1,
          stderr: expect.stringContaining('quorum'),
        });
      await reboot(host);
      await succeeds('undrain', host);
    }
  });
});

test('a release and its rollback reach both hosts, and one that fails on the second is live on neither', async () => {
  await whileShopping(door, async () => {
    await stack.deploy(edition('2'));
    expect(await editions(APP_1, APP_2)).toEqual(['2', '2']);
    await succeeds('rollback');
    expect(await editions(APP_1, APP_2)).toEqual(['1', '1']);
    await succeeds('rollback', '--undo');

    const dropIn = '/etc/systemd/system/astro-test-shop@.service.d';
    await sh(
      APP_2,
      `mkdir ${dropIn} && printf '[Service]\\nExecStartPre=/bin/false\\n' >${dropIn}/a.conf && systemctl daemon-reload`,
    );
    expect(await stack.tryDeploy(edition('3'))).toMatchObject({
      status: 1,
      output: expect.stringContaining('was not put live'),
    });
    expect([await editions(APP_1, APP_2), await conditions()]).toEqual([
      ['2', '2'],
      { [APP_1]: 'serving', [APP_2]: 'serving' },
    ]);
    await sh(APP_2, `rm -r ${dropIn} && systemctl daemon-reload`);
    await stack.deploy(edition('3'));
    expect(await editions(APP_1, APP_2)).toEqual(['3', '3']);
  });
  await succeeds('drift');
});

test('a dead origin is skipped, gets no request when it returns, and is caught up', async () => {
  await stop(APP_1);
  await whileShopping(door, async () => {
    process.env.ASTRO_CLUSTER_SKIP_HOSTS = APP_1;
    await stack.deploy(edition('4')).finally(() => delete process.env.ASTRO_CLUSTER_SKIP_HOSTS);
    await start(APP_1);
    await eventually(async () => expect(await conditions()).toEqual({ [APP_1]: 'behind', [APP_2]: 'serving' }));
    expect(await codes()).toContain(`origin-behind ${APP_1}`);
    await stack.deploy(edition('4'));
  });
  expect([await editions(APP_1, APP_2), await codes()]).toEqual([['4', '4'], []]);
});

test('a rebuilt host is a replica and a member again', async () => {
  await stop(APP_2);
  await whileShopping(door, async () => {
    await reset(APP_2);
    await succeeds('deploy', '--yes');
  });
  expect(await codes()).toEqual([]);
  await expectLinksWork([MEMBER_NODE, NODE]);
});
