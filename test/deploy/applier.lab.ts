import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Secret } from '../../constructs';
import type { Part } from '../../constructs/deploy/part';
import { remove, reset, start, stop } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { assign, greeter } from './fixtures/greeter';

jest.setTimeout(300_000);

const HOST = 'spare-3';
const only =
  (...parts: Part[]): Build =>
  (stack) =>
    assign([labHost(stack, HOST)], ...parts);
const served = () => sh(HOST, 'cat /run/greeter');
const fingerprint = () =>
  sh(HOST, 'find /etc /opt /usr/sbin /var/lib/astro-cluster* -type f -exec md5sum {} + -o -print 2>/dev/null | sort');

let stack: TestStack;
let untouched: string;

beforeAll(async () => {
  await reset(HOST);
  await sh(HOST, 'echo theirs > /etc/motd && chmod 600 /etc/motd');
  untouched = await fingerprint();
});
afterAll(() => remove(HOST));

beforeEach(() => {
  stack = new TestStack();
});
afterEach(async () => {
  await sh(HOST, 'rm -f /run/greeter.hold /run/greeter.log');
  await stack.destroy();
  stack.dispose();
  expect(await fingerprint()).toBe(untouched);
});

/** Starts a deploy, and returns once its new files are live and it is held in `activate`. */
async function deployHalfway(build: Build) {
  await sh(HOST, 'rm -f /run/greeter.log; touch /run/greeter.hold');
  const done = stack.tryDeploy(build);
  await eventually(() => sh(HOST, 'grep start /run/greeter.log'));
  return { done };
}

test('files arrive byte for byte, in one login, and what they replaced comes back', async () => {
  const text = 'a ${b} $${c} %{if} \\n "d" \'e\' `f` $(g) é\n\n';
  const path = "/etc/greeter/a b/${x} ]$(id)'.conf";
  const build = only(
    greeter(text, {
      files: [
        { path, content: '', mode: '0640', owner: 'root:adm' },
        { path: '/etc/motd', content: 'ours' },
      ],
    }),
  );
  const logins = async () =>
    Number(await sh(HOST, 'journalctl --sync; journalctl -u ssh | grep -c "Accepted publickey for admin" || true'));

  const before = await logins();
  await stack.deploy(build);
  expect(await logins()).toBe(before + 1);
  expect(await served()).toBe(text);
  expect(await sh(HOST, 'stat -c "%a %U:%G %n" /etc/greeter/a*/*; cat /etc/motd')).toBe(`640 root:adm ${path}\nours`);
  expect((await stack.plan(build)).status).toBe(0);

  await stack.deploy(only(greeter(text)));
  expect(await sh(HOST, 'ls /etc/greeter; stat -c %a /etc/motd; cat /etc/motd')).toBe('greeter\n600\ntheirs\n');
});

test('a failed check changes nothing, and a failed probe is undone', async () => {
  await stack.deploy(only(greeter('hello')));
  await sh(HOST, 'rm /run/greeter.log');

  const malformed = await stack.tryDeploy(only(greeter('malformed')));
  expect(malformed).toMatchObject({ status: 1, output: expect.stringContaining('the greeting is malformed') });
  expect(await succeeds(HOST, 'test -e /run/greeter.log')).toBe(false);

  const rude = await stack.tryDeploy(only(greeter('rude'), greeter('hi', { name: 'second' })));
  expect(rude).toMatchObject({
    status: 1,
    output: expect.stringMatching(/is rude\.[^]*Be kind\.[^]*last good state is back/),
  });
  expect(await served()).toBe('hello');
  expect(await sh(HOST, 'ls /etc/greeter')).toBe('greeter\n');
  expect((await stack.cli('drift')).status).toBe(0);
});

test('a deploy that loses its connection finishes by itself, and a second one waits for it', async () => {
  const other = new TestStack('other');
  const { done } = await deployHalfway(only(greeter('hello')));
  await sh(HOST, 'kill -9 $(pgrep -u admin sshd)');
  expect(await done).toMatchObject({ status: 1, output: expect.stringContaining('the connection was lost') });

  const second = other.deploy(only(greeter('hi', { name: 'second' })));
  await eventually(() => sh(HOST, 'pgrep -x flock'));
  await sh(HOST, 'rm /run/greeter.hold');
  await second;
  expect(await sh(HOST, 'cat /run/greeter.log')).toBe('start greeter\nend greeter\nstart second\nend second\n');
  expect(await stack.deploy(only(greeter('hello')))).toContain('0 of 1 parts changed');
  await other.destroy();
  other.dispose();
});

test('after a power cut in mid-swap the host boots with its last good files, and the next deploy finishes', async () => {
  await stack.deploy(only(greeter('hello')));
  const { done } = await deployHalfway(only(greeter('untried'), greeter('hi', { name: 'second' })));
  await stop(HOST);
  await start(HOST);
  expect((await done).status).toBe(1);
  await eventually(async () => expect(await served()).toBe('hello'));
  expect(await stack.cli('drift')).toMatchObject({ status: 2, stdout: expect.stringContaining('cut short') });

  await stack.deploy(only(greeter('tried')));
  expect(await served()).toBe('tried');
  expect((await stack.cli('drift')).status).toBe(0);
});

test('drift shows files, modes and services, and repair mends them', async () => {
  await stack.deploy(only(greeter('hello\n')));
  await sh(HOST, 'echo bye > /etc/greeter/greeter; chmod 666 /etc/greeter/greeter; systemctl stop greeter');

  const drift = await stack.cli('drift');
  expect(drift.status).toBe(2);
  expect(drift.stdout).toMatch(
    /-hello\n\s+\+bye[^]*0666 root:root, not 0644 root:root[^]*greeter.service is not running/,
  );
  expect((await stack.cli('drift', '--repair')).status).toBe(0);
  expect(await stack.cli('drift')).toMatchObject({ status: 0, stdout: 'spare-3 (web): as deployed\n' });
  expect(await served()).toBe('hello\n');
});

test("a port that is in use, and another stack's claim, are refused before anything changes", async () => {
  const busy = await stack.tryDeploy(only(greeter('hello', { settings: { port: 22 } })));
  expect(busy.output).toContain('port 22 is in use by');
  expect(await fingerprint()).toBe(untouched);

  await stack.deploy(only(greeter('hello', { claims: ['port 81'] })));
  const other = new TestStack('other');
  const clash = await other.tryDeploy(only(greeter('hi', { name: 'second', claims: ['port 81'] })));
  other.dispose();
  expect(clash.output).toContain('port 81 belongs to greeter, of test.web');
});

test('a renamed part takes over its claims, and comes back if its successor fails', async () => {
  const claims = ['port 81'];
  await stack.deploy(only(greeter('hello', { claims })));
  expect((await stack.tryDeploy(only(greeter('rude', { name: 'second', claims })))).status).toBe(1);
  expect(await served()).toBe('hello');
  await stack.deploy(only(greeter('hi', { name: 'second', claims })));
  expect(await sh(HOST, 'ls /etc/greeter')).toBe('second\n');
});

test('a secret reaches its file and nowhere else, is rotated, and is restored after a failure', async () => {
  const value = `s3cr3t-marker "'\`,$x\${y}%{z}\\ é`;
  const withSecret = (greeting: string, password: string) => {
    process.env.GREETER_PASSWORD = password;
    const secret = Secret.fromEnv('GREETER_PASSWORD');
    return only(greeter(greeting, { files: [{ path: '/etc/greeter/secret', content: 'password=', secret }] }));
  };
  await stack.deploy(withSecret('hello', 'first'));

  const { done } = await deployHalfway(withSecret('hello', value));
  const processes = (await sh(HOST, 'ps axww')) + execFileSync('ps', ['axww'], { encoding: 'utf8' });
  await sh(HOST, 'rm /run/greeter.hold');
  const { status, output } = await done;
  expect(status).toBe(0);
  expect(processes + output).not.toContain('s3cr3t-marker');
  expect(await sh(HOST, 'stat -c %a /etc/greeter/secret; cat /etc/greeter/secret')).toBe(`600\npassword=${value}`);

  expect((await stack.tryDeploy(withSecret('rude', 's3cr3t-marker-2'))).status).toBe(1);
  expect(await sh(HOST, 'cat /etc/greeter/secret')).toBe(`password=${value}`);
  const holders = await sh(HOST, 'grep -rlFf - /etc /var /run /tmp /opt /home /root || true', 's3cr3t-marker');
  expect(holders).toBe('/etc/greeter/secret\n');

  await stack.terraform(['plan', '-out=saved.plan']);
  const savedPlan = await stack.terraform(['show', '-json', 'saved.plan']);
  const local = savedPlan.stdout + readFileSync(stack.statePath) + readFileSync(join(stack.folder, 'cdk.tf.json'));
  expect(savedPlan.stdout).toContain('GREETER_PASSWORD');
  expect(local).not.toContain('s3cr3t-marker');
});

test('an artifact is uploaded once, and pruned when nothing needs it', async () => {
  const archive = join(stack.root, 'fixtures.tar.gz');
  execFileSync('tar', ['-czf', archive, '-C', __dirname, 'fixtures']);
  const withArtifact = (greeting: string, id: string) =>
    only(greeter(greeting, { artifacts: { data: { id, pack: () => archive } } }));

  expect(await stack.deploy(withArtifact('hello', 'data-1'))).toContain('uploading data');
  expect(await stack.deploy(withArtifact('hi', 'data-1'))).not.toContain('uploading');
  await stack.deploy(withArtifact('hi', 'data-2'));
  expect(await sh(HOST, 'cd /opt/astro-cluster/artifacts; ls -d */*')).toBe('data-2/fixtures\n');
});
