import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HostPart, Secret } from '../../constructs';
import { remove, reset } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, ROOT, TestStack } from '../support/stack';

jest.setTimeout(600_000);

const HOST = 'spare-6';
const PASSWORD = (process.env.RSYNC_TEST_PASSWORD = 'an-unusual-password');
const JOB = "# ${HOME} %{x} $$ \\ 'é'\n";
const stack = new TestStack();

/** The construct of the manual, as it stands there. */
function fromManual() {
  const [, code] = /## A construct of your own[^]*?```ts\n([^]*?)```/.exec(
    readFileSync(`${ROOT}/docs/library.md`, 'utf8'),
  )!;
  const file = join(stack.root, 'rsync-module.ts');
  const located = code!.replace('cdktf-astro-cluster', `${ROOT}/constructs`);
  writeFileSync(file, located.replace("'constructs'", `'${ROOT}/node_modules/constructs'`));
  return jest.requireActual(file).RsyncModule;
}
const RsyncModule = fromManual();

const app =
  (path: string, job = {}, id = 'job'): Build =>
  (scope) => {
    const hosts = [labHost(scope, HOST)];
    new RsyncModule(scope, 'data', { hosts, path, password: Secret.fromEnv('RSYNC_TEST_PASSWORD') });
    const files = { '/etc/cron.d/job': { content: JOB, mode: '640', owner: 'root:adm' }, '/etc/motd': 'ours\n' };
    new HostPart(scope, id, { hosts, files, units: ['cron.service'], ...job });
  };
const listing = () => sh(HOST, `RSYNC_PASSWORD=${PASSWORD} rsync rsync://backup@localhost/data/`);
const cronPid = () => sh(HOST, 'systemctl show --value --property MainPID cron');

beforeAll(async () => {
  await reset(HOST);
  await sh(HOST, 'echo theirs >/etc/motd; mkdir /srv/one /srv/two; touch /srv/one/first /srv/two/second');
});
afterAll(async () => {
  stack.dispose();
  await remove(HOST);
});

test("the manual's construct deploys, text stays text, and the secret is in no output or state", async () => {
  const output = await stack.deploy(app('/srv/one'));
  expect(await listing()).toContain('first');
  expect(await sh(HOST, 'cat /etc/cron.d/job; stat -c "%a %G" /etc/cron.d/job /etc/rsyncd.secrets')).toBe(
    `${JOB}640 adm\n600 root\n`,
  );
  expect(output + readFileSync(stack.statePath, 'utf8')).not.toContain(PASSWORD);
});

test('a failed check changes nothing, and a failed restart brings the last good state back', async () => {
  const pid = await cronPid();
  expect((await stack.tryDeploy(app('/srv/none'))).output).toMatch(/the check of test-data-daemon failed/);
  expect(await cronPid()).toBe(pid);

  const files = { '/etc/systemd/system/cron.service.d/broken.conf': '[Service]\nExecStartPre=/bin/false\n' };
  const { status, output } = await stack.tryDeploy(app('/srv/two', { files }));
  expect({ status, output }).toMatchObject({
    status: 1,
    output: expect.stringMatching(/cron.service did not restart/),
  });
  expect(await listing()).toContain('first');
  expect(await sh(HOST, 'systemctl is-active cron; cat /etc/motd')).toBe('active\nours\n');
});

test('a change restarts only its own units, and drift sees a change by hand', async () => {
  const pid = await cronPid();
  await stack.deploy(app('/srv/two'));
  expect(await listing()).toContain('second');
  expect(await cronPid()).toBe(pid);
  await sh(HOST, 'systemctl stop rsync; echo edited >>/etc/motd');
  expect(await stack.cli('drift')).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/rsync.service is not running[^]*\/etc\/motd has other content/),
  });
});

test('a part that is renamed keeps its files', async () => {
  await stack.deploy(app('/srv/two', { units: [] }));
  await stack.deploy(app('/srv/two', { units: [] }, 'renamed'));
  expect(await sh(HOST, 'cat /etc/motd /etc/cron.d/job')).toBe(`ours\n${JOB}`);
  await stack.deploy(app('/srv/two'));
});

test('removal puts back what was there, and stops only what we started', async () => {
  await sh(HOST, 'systemctl start rsync');
  await stack.destroy();
  expect(await sh(HOST, 'systemctl is-active cron; cat /etc/motd')).toBe('active\ntheirs\n');
  expect(await succeeds(HOST, 'systemctl is-active rsync || ls /etc/rsyncd.* || ls /etc/cron.d/job')).toBe(false);
});
