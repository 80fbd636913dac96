import { execSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cut, heal, remove, reset, start, stop } from '../../../lab';
import { holdersOf, startOrigin, theHolderOf } from '../../network/setting';
import { attempt, folderWith, shell } from '../../package/fixtures/package';
import { sh } from '../../support/lab';
import { ROOT } from '../../support/stack';
import { eventually } from '../../support/wait';

jest.setTimeout(900_000);

const NODES = ['spare-3', 'spare-4'] as const;
const [FIRST, SECOND] = NODES;
const ORIGIN = 'spare-15';
const ADDRESS = '192.0.2.115';

const app = `node --import tsx ${join(__dirname, 'app.ts')}`;
const folder = folderWith({ 'cdktf.json': JSON.stringify({ language: 'typescript', app, sendCrashReports: 'false' }) });
const released = folderWith({});
const code: Record<string, string> = { LIBRARY: join(ROOT, 'constructs'), CHECKPOINT_DISABLE: '1', CI: 'true' };

const CLI = `node --import tsx ${ROOT}/cli/main.ts`;
const run = (command: string, env = {}) => attempt(folder, command, { ...code, ...env });
const cli = (args: string, env = {}) => run(`${CLI} ${args}`, env);
const ended = (status: number, text: RegExp) => ({ status, output: expect.stringMatching(text) });
const editionOn = async (node: (typeof NODES)[number]) =>
  /x-edition: (\S+)/i.exec(await sh(node, "curl -fsSI -H 'Host: blog.example.net' http://127.0.0.1/"))?.[1];
const editions = () => Promise.all(NODES.map(editionOn));

beforeAll(async () => {
  execSync(`git archive eb53352 cli constructs package.json | tar -x -C ${released}`, { cwd: ROOT });
  for (const each of [folder, released]) symlinkSync(join(ROOT, 'node_modules'), join(each, 'node_modules'));
  await Promise.all(([...NODES, ORIGIN] as const).map((name) => reset(name)));
  await startOrigin(ORIGIN);
});
afterAll(() => Promise.all(([...NODES, ORIGIN] as const).map(remove)));

test('a plan that the first release saved is applied, and its state is then upgraded', async () => {
  // That release ran a script from there.
  for (const node of NODES) await sh(node, 'mount -o remount,exec /run');
  const old = { LIBRARY: join(released, 'constructs'), EDITION: 'old' };
  expect(await run(`node --import tsx ${released}/cli/main.ts plan old.tgz`, old)).toMatchObject({ status: 0 });
  expect(await cli('apply old.tgz', { ASTRO_CLUSTER_SKIP_HOSTS: FIRST })).toMatchObject(ended(1, /cannot skip hosts/));
  expect(await cli('apply old.tgz')).toMatchObject(
    ended(0, /spare-4 \(web\): deployed[^]*http:\/\/blog.example.net\//),
  );
  expect(await editions()).toEqual(['old', 'old']);

  await shell(folder, 'tar -czf data.tgz cdktf.json');
  Object.assign(code, { EDITION: 'one', ARTIFACT: join(folder, 'data.tgz') });
  expect(await cli('deploy --yes')).toMatchObject(ended(0, /2 hosts to change/));
  expect(await editions()).toEqual(['one', 'one']);
});

test('deploy asks, and on a terminal redraws a line for the host at work', async () => {
  code.EDITION = 'two';
  expect(await cli('deploy </dev/null')).toMatchObject(ended(1, /\+ add_header X-Edition two[^]*give --yes/));
  expect(await editions()).toEqual(['one', 'one']);
  const answer = "timeout 300 sh -c 'until grep -qs Type screen; do sleep 0.2; done'; echo yes";
  const result = await run(`(${answer}) | script -qefc '${CLI} deploy' screen`);
  expect(result).toMatchObject(ended(0, /changing drill-web-front\r\n.\[1A.\[0J[^]*Deployed in/));
  expect(await editions()).toEqual(['two', 'two']);
  expect(readFileSync(join(folder, 'cdktf.out/stacks/drill/deploy.log'), 'utf8')).toMatch(/replaced[^]*Apply complete/);
});

test("a failure ends with the host, the cause, each host's state and the next step", async () => {
  const { status, output } = await cli('deploy --yes', { DIRECTIVE: 'no_such_thing' });
  expect(status).toBe(1);
  expect(output).toMatch(/failed on spare-3: nginx rejects[^]*spare-3 +as it was\n +spare-4 +unchanged[^]*Next: mend/);
  expect(output.match(/unknown directive/g)).toHaveLength(1);
  expect(output).not.toContain('\u001b');
});

test('a deploy that meets a dead host names the way round, which works', async () => {
  code.EDITION = 'three';
  await stop(FIRST);
  const blocked = await cli('deploy --yes');
  expect(blocked).toMatchObject(ended(1, /waiting up to[^]*SKIP_HOSTS=spare-3[^]*Next: .*SKIP_HOSTS=spare-3/));

  const skipping = await run('node_modules/.bin/cdktf deploy --auto-approve', { ASTRO_CLUSTER_SKIP_HOSTS: FIRST });
  expect(skipping).toMatchObject(ended(0, /spare-3: skipped, and behind[^]*spare-4: deployed/));
  expect(skipping.output).not.toMatch(/spare-4: +changing/);
  expect(await editionOn(SECOND)).toBe('three');

  await start(FIRST);
  expect(await cli('status')).toMatchObject(ended(2, /spare-3 is behind/));
  expect(await cli('drift')).toMatchObject(ended(2, /spare-3 \(web\): behind.*\nspare-4 \(web\): as deployed/));
  expect(await cli('deploy --yes')).toMatchObject(ended(0, /spare-3:\n {2}Behind[^]*spare-4:\n {2}This ends its lead/));
  expect(await editions()).toEqual(['three', 'three']);
  expect(await cli('drift')).toMatchObject({ status: 0 });
});

test('a saved plan skips a host that died since, and that host does not win the address back', async () => {
  Object.assign(code, { EDITION: 'four', SITES: 'blog,shop' });
  expect(await cli('plan four.tgz')).toMatchObject({ status: 0 });
  // It has the higher address, and so would win a tie.
  await cut(SECOND);
  try {
    const result = await cli('apply four.tgz', { ASTRO_CLUSTER_SKIP_HOSTS: SECOND });
    expect(result).toMatchObject(ended(0, /shop +http:\/\/shop.example.net\/ +on 192.0.2.115\nspare-4 is behind/));
  } finally {
    await heal(SECOND);
  }
  expect(await sh(SECOND, 'journalctl -u "astro-failover-*" | grep -o "Entering [A-Z]*" | tail -n 2')).toContain(
    'MASTER',
  );
  expect(await theHolderOf(ADDRESS, NODES)).toBe(FIRST);
  await eventually(() => sh(ORIGIN, `wget -qO- -t 1 -T 5 --header 'Host: shop.example.net' http://${ADDRESS}/`));

  expect(await cli('deploy --yes')).toMatchObject({ status: 0 });
  expect(await editions()).toEqual(['four', 'four']);
  expect(await holdersOf(ADDRESS, NODES)).toEqual([FIRST]);
});

test('a host that lacks an artifact which the plan left out is refused unchanged, and the next plan mends it', async () => {
  code.EDITION = 'five';
  await cli('plan five.tgz');
  await sh(FIRST, 'rm -r /opt/astro-cluster/artifacts/data-1');
  expect(await cli('apply five.tgz')).toMatchObject(ended(1, /lacks the artifact data-1[^]*Plan and deploy again/));
  expect(await editions()).toEqual(['four', 'four']);
  await cli('plan five.tgz');
  expect(await cli('apply five.tgz')).toMatchObject(ended(0, /uploading data/));
});

test('drift waits for a deploy that is under way, and does not report it', async () => {
  code.EDITION = 'six';
  await sh(FIRST, 'touch /run/data.hold');
  const deploying = cli('deploy --yes');
  await eventually(() => sh(FIRST, 'test -e /run/data.held'), 300_000);
  const drift = cli('drift');
  await eventually(() => sh(FIRST, 'pgrep -x flock'), 300_000);
  await sh(FIRST, 'rm /run/data.hold');
  expect(await deploying).toMatchObject({ status: 0 });
  expect(await drift).toMatchObject(ended(0, /A deploy ran meanwhile/));
});
