import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as lab from '../../lab';
import { waitFor } from '../../lab/support/wait';

const HOST = 'spare-4';
const { address, sshPort } = lab.hosts[HOST];
const IMAGE_BUILD_MS = 900_000;

async function output(command: string): Promise<string> {
  const { status, stdout, stderr } = await lab.ssh(HOST, command);
  if (status !== 0) throw new Error(`${command} exited with ${status}: ${stderr}`);
  return stdout.trim();
}

async function state(): Promise<string | undefined> {
  return (await lab.status()).hosts.find((host) => host.name === HOST)?.state;
}

/** A fresh connection by the stock client, with nothing but the lab's key and known_hosts. */
function logInAs(user: string, command: string): number | null {
  const options = ['StrictHostKeyChecking=yes', 'BatchMode=yes', `UserKnownHostsFile="${lab.paths.knownHosts}"`];
  const flags = ['-F', 'none', '-i', lab.paths.identityFile, '-p', `${sshPort}`, ...options.map((o) => `-o${o}`)];
  return spawnSync('ssh', [...flags, `${user}@127.0.0.1`, command]).status;
}

beforeAll(() => lab.reset(HOST), IMAGE_BUILD_MS);
afterAll(() => lab.remove(HOST));

test('the ssh command passes on input, both outputs and the exit status', () => {
  const args = ['run', '-s', 'lab', '--', 'ssh', HOST, 'cat; id -un >&2; exit 7'];
  const result = spawnSync('npm', args, { input: 'hello', encoding: 'utf8' });
  expect(result).toMatchObject({ status: 7, stdout: 'hello', stderr: expect.stringMatching(/root\n$/) });
});

test('admin has sudo and guest has not', () => {
  expect(logInAs('admin', 'sudo -n true')).toBe(0);
  expect(logInAs('guest', 'sudo -n true')).toBe(1);
});

test('a host has no route out, and a name look-up fails at once', async () => {
  expect(await output('ip route')).toMatch(/^192\.0\.2\.0\/24 dev eth0 .*$/);
  expect((await lab.runInLab(['ip', 'route'])).stdout).toMatch(/^192\.0\.2\.0\/24 dev lab0 .*\n$/);
  expect((await lab.ssh(HOST, 'timeout 2 getent hosts nowhere.invalid')).status).toBe(2);
  expect(await output('getent hosts origin')).toContain(lab.hosts.origin.address);
});

test('a host starts without nginx, and installs it with apt-get', async () => {
  expect((await lab.ssh(HOST, 'command -v nginx')).status).toBe(1);
  await output('apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y nginx');
  expect((await lab.runInLab(['curl', '-s', '--noproxy', '*', address])).stdout).toContain('Welcome to nginx');
});

test('a sandboxed unit gets its credential and cannot write to /etc', async () => {
  const unit = 'systemd-run --quiet --pipe -p ProtectSystem=strict -p LoadCredential=name:/etc/hostname';
  const result = await lab.ssh(HOST, `${unit} sh -c 'cat "$CREDENTIALS_DIRECTORY/name"; touch /etc/written'`);
  expect(result).toMatchObject({ stdout: `${HOST}\n`, stderr: expect.stringContaining('Read-only file system') });
});

test('a cut host is silent until it is healed', async () => {
  await lab.cut(HOST);
  expect(await state()).toBe('cut');
  expect((await lab.ssh(HOST, 'true', { timeout: 1500 })).status).toBe(124);
  await lab.heal(HOST);
  expect(await output('hostname')).toBe(HOST);
});

test.each<[string, () => Promise<void>]>([
  ['a reboot', () => lab.reboot(HOST)],
  [
    'a pulled plug',
    async () => {
      await lab.stop(HOST);
      expect(await state()).toBe('stopped');
      await lab.start(HOST);
    },
  ],
  [
    'a killed process',
    async () => {
      const [pid] = readFileSync(join(lab.paths.runState, 'hosts', HOST, 'pid'), 'utf8').split(' ');
      await lab.runInLab(['kill', '-KILL', `${pid}`]);
      await waitFor('the host to die', 20, async () => (await state()) === 'stopped');
      await lab.start(HOST);
    },
  ],
])('%s keeps the disk and loses the memory', async (_, restart) => {
  await output('touch /root/mark /run/mark');
  await restart();
  expect(await output('find /root /run -maxdepth 1 -name mark')).toBe('/root/mark');
});

test('a reset blanks the disk and keeps the host key', async () => {
  await output('touch /root/mark');
  await lab.reset(HOST);
  expect(logInAs('root', 'test ! -e /root/mark')).toBe(0);
});

test('a removed spare is no longer listed', async () => {
  await lab.remove(HOST);
  expect(await state()).toBeUndefined();
});
