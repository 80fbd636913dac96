import { readFileSync } from 'node:fs';
import { cut, heal, type HostName, hosts, remove, reset, start, stop } from '../../lab';
import { captureBetween, plainHttpIn } from '../support/capture';
import { sh } from '../support/lab';
import { TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { ask, cluster, DOMAIN, expectLinksWork, withPosts } from './setting';

jest.setTimeout(900_000);

const ALL = ['spare-10', 'spare-11', 'spare-12', 'spare-13'] as const;
const [ORIGIN, FIRST, SECOND, THIRD] = ALL;
const LINK = '/var/lib/astro-cluster-test-web/link';
const stack = new TestStack();
const withNodes = (...nodes: HostName[]) => cluster(ORIGIN, nodes, { monitored: true });
let output = '';

/** What the origin and the first node answer a host that presents the key in that folder, or none. */
async function statusesFor(host: HostName, folder?: string) {
  const key = folder ? `--cert ${folder}/certificate.pem --key ${folder}/key.pem` : '';
  const urls = [
    `-H 'Host: ${DOMAIN}' https://${hosts[ORIGIN].address}:4321/now`,
    `-H 'Host: test-web.link.invalid' -d {} https://${hosts[FIRST].address}:8470/.astro-cluster/marks`,
  ];
  return sh(host, urls.map((url) => `curl -sk ${key} -o /dev/null -w '%{http_code} ' ${url};`).join('') + 'true');
}

const scraped = (count: number) =>
  eventually(async () => {
    const { data } = JSON.parse(await sh(ORIGIN, 'curl -s 127.0.0.1:9090/api/v1/query?query=sum%28up%29'));
    expect(data.result[0].value[1]).toBe(String(count));
  });

beforeAll(async () => {
  await Promise.all(ALL.map((name) => reset(name)));
  await sh(THIRD, 'apt-get update -qq && apt-get install -qqy curl');
  output = await stack.deploy(withNodes(FIRST, SECOND));
});
afterAll(async () => {
  stack.dispose();
  await Promise.all(ALL.map(remove));
});

test('neither a marked form nor an invalidation can be read on the network, and nor can any other request', async () => {
  const mark = `secret${Date.now()}`;
  const capture = await captureBetween(ALL, async () => {
    await expectLinksWork([FIRST, SECOND], mark);
    await sh(FIRST, 'rm -r /var/lib/astro-cluster-test-web/releases/origins/* && systemctl start astro-warm-test-web');
    await scraped(4);
    expect(await stack.cli('doctor')).toMatchObject({ status: 0 });
  });
  expect(capture.length).toBeGreaterThan(1_000_000);
  expect([capture.includes(mark), capture.includes('Bearer'), plainHttpIn(capture)]).toEqual([false, false, []]);
});

test('a host without a key is refused, in plain HTTP too, and the capture would have shown it', async () => {
  expect(await statusesFor(SECOND, LINK)).toBe('200 200 ');
  expect(await statusesFor(THIRD)).toBe('000 000 ');
  const capture = await captureBetween(ALL, async () => {
    for (const host of [SECOND, THIRD])
      expect(await sh(host, `curl -s http://${hosts[ORIGIN].address}:4321/now; echo $?`)).toBe('52\n');
  });
  expect(plainHttpIn(capture)).toEqual(['GET /now HTTP/1.1', 'GET /now HTTP/1.1']);
});

test('no private key is in the state or the output, and no certificate expires', async () => {
  const key = (await sh(FIRST, `sed -n 2p ${LINK}/key.pem`)).trim();
  expect([key.length, (readFileSync(stack.statePath, 'utf8') + output).includes(key)]).toEqual([64, false]);
  expect(await sh(FIRST, `openssl x509 -in ${LINK}/certificate.pem -noout -dates`)).toMatch(/1970 GMT\n.*9999 GMT/);
  expect((await stack.plan(withNodes(FIRST, SECOND))).status).toBe(0);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a node joins while another is skipped, and the next deploy brings them together', async () => {
  await cut(FIRST);
  process.env.ASTRO_CLUSTER_SKIP_HOSTS = FIRST;
  try {
    await stack.deploy(withNodes(FIRST, SECOND, THIRD));
  } finally {
    delete process.env.ASTRO_CLUSTER_SKIP_HOSTS;
    await heal(FIRST);
  }
  expect(await statusesFor(THIRD, LINK)).toBe('200 000 ');
  await stack.deploy(withNodes(FIRST, SECOND, THIRD));
  expect(await statusesFor(THIRD, LINK)).toBe('200 200 ');
  await expectLinksWork([FIRST, SECOND, THIRD]);
  await scraped(6);
});

test('a node that leaves loses its access, also with a copy of its key', async () => {
  await sh(THIRD, `cp -r ${LINK} /root/link`);
  await stack.deploy(withNodes(FIRST, SECOND));
  expect(await statusesFor(THIRD, '/root/link')).toBe('000 000 ');
  expect(await sh(THIRD, "find /var/lib -name 'key.pem'")).toBe('');
});

test('a rebuilt node regains access, its old key has none, and a host that was down meanwhile is found out', async () => {
  await sh(
    THIRD,
    'rm -r /root/link && tar -xC /root --null -f <(base64 -d)',
    await sh(SECOND, `tar -cC ${LINK}/.. link | base64`),
  );
  await Promise.all([reset(SECOND), stop(FIRST)]);
  const replace = `-replace=terraform_data.astro_cluster_web_${SECOND}`;
  const { status, output } = await stack.terraform(['apply', '-auto-approve', replace]).finally(() => start(FIRST));
  expect(status && output.slice(-3000)).toBe(0);
  expect(await statusesFor(SECOND, LINK)).toBe('200 000 ');
  expect(await stack.cli('drift')).toMatchObject({
    status: 2,
    stdout: expect.stringContaining(`it lacks the new key of ${SECOND}`),
  });
  expect(await stack.cli('deploy', '--yes')).toMatchObject({ status: 0 });
  expect([await statusesFor(SECOND, LINK), await statusesFor(THIRD, '/root/link')]).toEqual(['200 200 ', '000 000 ']);
  await expectLinksWork([FIRST, SECOND]);
  await scraped(4);
});

test('a repair gives a rebuilt origin, and a node whose key was deleted, new keys that all accept', async () => {
  await reset(ORIGIN);
  await sh(FIRST, `rm ${LINK}/key.pem`);
  expect((await ask(SECOND, '/now?unseen')).status).toBe(503);
  expect(await stack.cli('drift', '--repair')).toMatchObject({ status: 0 });
  await expectLinksWork([FIRST, SECOND]);
  await scraped(4);
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
});

test('a site goes over to another origin, and the old one serves the nodes until the deploy has succeeded', async () => {
  const nodes = [FIRST, SECOND];
  const guarded = (options = {}) =>
    cluster(ORIGIN, nodes, { monitored: true, originHostProps: { firewall: 'ufw' }, ...options });
  const openPorts = () => sh(ORIGIN, "ufw status | grep -oE '^432[0-9]' | sort -u | xargs");
  await sh(ORIGIN, 'apt-get install -qq --no-install-recommends ufw && ufw allow 22/tcp');
  await stack.deploy(guarded());
  await sh(ORIGIN, 'ufw --force enable');

  await withPosts(nodes, async () => {
    const site = { nginxDirectives: [['no_such_thing', 'on']] };
    expect(await stack.tryDeploy(guarded({ hasMoved: true, site }))).toMatchObject({ status: 1 });
    expect(await openPorts()).toBe('4321 4322\n');
    expect(await sh(FIRST, `ls ${LINK}`)).not.toContain('green');
    await expectLinksWork(nodes);
    await stack.deploy(guarded({ hasMoved: true }));
  });
  await expectLinksWork(nodes);
  expect(await openPorts()).toBe('4322\n');
  expect(await stack.cli('drift')).toMatchObject({ status: 0 });
  await sh(ORIGIN, 'ufw disable');
  expect(await statusesFor(SECOND, LINK)).toBe('000 200 ');
});

test('destroy leaves no key', async () => {
  await stack.destroy();
  for (const host of ALL) expect(await sh(host, "find /opt /var/lib -name '*link*' -path '*astro*'")).toBe('');
  expect(await sh(ORIGIN, 'ufw show added; ls -d /etc/astro-cluster* 2>/dev/null; true')).not.toContain(
    'astro-cluster',
  );
});
