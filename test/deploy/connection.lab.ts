import { execFileSync, spawn } from 'node:child_process';
import { copyFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Construct } from 'constructs';
import { terraform } from '../../cli/stack/terraform';
import { Deployment, Duration, type HostProps } from '../../constructs';
import { cut, heal, hosts, paths, remove, reset } from '../../lab';
import { labHost, sh, succeeds } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { assign, greeter } from './fixtures/greeter';

jest.setTimeout(300_000);

const [FIRST, SECOND] = ['spare-7', 'spare-8'] as const;
const reachedBy =
  (props: Partial<HostProps>): Build =>
  (stack) =>
    assign([labHost(stack, FIRST, props)], greeter('hello'));
const hostKeyOf = (host: typeof FIRST | typeof SECOND) => sh(host, 'cat /etc/ssh/ssh_host_ed25519_key.pub');

let stack: TestStack;

beforeAll(() => Promise.all([reset(FIRST), reset(SECOND)]));
afterAll(() => Promise.all([remove(FIRST), remove(SECOND)]));
beforeEach(() => {
  stack = new TestStack();
});
afterEach(() => stack.dispose());

async function refusal(props: Partial<HostProps>) {
  const { status, output } = await stack.tryDeploy(reachedBy(props));
  expect(status).toBe(1);
  expect(await succeeds(FIRST, 'test -e /etc/greeter')).toBe(false);
  return output;
}

describe('logging in', () => {
  test('host keys are checked, and a new one is accepted only on request', async () => {
    const knownHostsFile = join(stack.root, 'known 100% hosts');
    expect(await refusal({ knownHostsFile })).toMatch(/host key of .* is not known/);
    expect(await refusal({ hostKey: await hostKeyOf(SECOND) })).toContain('is not the expected one');
    await stack.deploy(reachedBy({ knownHostsFile, acceptNewHostKey: true, user: 'root' }));
    expect(readFileSync(knownHostsFile, 'utf8')).toContain((await hostKeyOf(FIRST)).split(' ')[1]);
    await stack.destroy();
  });

  test('a jump host, with pinned keys and a key in an awkward path', async () => {
    const identityFile = join(stack.root, "my 100% 'key'");
    copyFileSync(paths.identityFile, identityFile);
    const jumpHost = {
      address: '127.0.0.1',
      port: hosts[SECOND].sshPort,
      user: 'guest',
      identityFile,
      hostKey: await hostKeyOf(SECOND),
    };
    await stack.deploy(
      reachedBy({ address: hosts[FIRST].address, port: 22, identityFile, hostKey: await hostKeyOf(FIRST), jumpHost }),
    );
    expect(await sh(FIRST, 'journalctl -u ssh')).toContain(`admin from ${hosts[SECOND].address}`);
    await stack.destroy();
  });

  test('an agent', async () => {
    const env = { SSH_AUTH_SOCK: join(stack.root, 'agent') };
    const agent = spawn('ssh-agent', ['-D', '-a', env.SSH_AUTH_SOCK], { stdio: 'ignore' });
    try {
      const { status, output } = await stack.tryDeploy(reachedBy({ identityFile: undefined }), env);
      expect({ status, output }).toMatchObject({ status: 1, output: expect.stringContaining('refused the login') });
      await eventually(() => execFileSync('ssh-add', ['-q', paths.identityFile], { env: { ...process.env, ...env } }));
      await stack.deploy(reachedBy({ identityFile: undefined }), env);
      await stack.destroy(env);
    } finally {
      agent.kill();
    }
  });

  test('missing sudo and an unsupported system are named', async () => {
    expect(await refusal({ user: 'guest' })).toContain('guest is not root, and has no sudo without a password');
    await sh(
      FIRST,
      `printf 'ID=fedora\\nVERSION_ID=41\\nPRETTY_NAME="Fedora 41"\\n' > /run/os; mount --bind /run/os /etc/os-release`,
    );
    const output = await refusal({});
    await sh(FIRST, 'umount /etc/os-release');
    expect(output).toContain('it runs Fedora 41, which is not supported');
  });

  test('the synthesized folder applies elsewhere without Node, and then has an empty plan', async () => {
    const build = reachedBy({});
    stack.synth(build);
    const copy = join(stack.root, 'else where');
    cpSync(stack.folder, copy, { recursive: true });
    for (const name of ['node', 'npm', 'npx'])
      writeFileSync(join(stack.root, name), '#!/bin/sh\nexit 1\n', { mode: 0o755 });
    const env = { PATH: `${stack.root}:${process.env.PATH}` };
    await terraform(copy, ['init'], { env });
    expect(await terraform(copy, ['apply', '-auto-approve'], { env })).toMatchObject({ status: 0 });
    expect((await stack.plan(build)).status).toBe(0);
    await stack.destroy();
  });
});

describe('two hosts', () => {
  const both =
    (first: string, second?: string): Build =>
    (scope) => {
      const group = [
        labHost(scope, FIRST),
        ...(second ? [labHost(scope, SECOND, { connectTimeout: Duration.seconds(5) })] : []),
      ];
      assign(group, greeter(first, { only: group.slice(0, 1) }), greeter(second ?? '', { only: group.slice(1) }));
    };

  test('the plan shows the diff for the host concerned, and a bad change stops at the first', async () => {
    await stack.deploy(both('one\ntwo\n', 'one\ntwo\n'));
    const { output } = await stack.plan(both('one\ntwo\n', 'one\nthree\n'));
    expect(output).toMatch(/one\n\s+- two\n\s+\+ three/);
    expect(output).not.toContain(`web_${FIRST} must be replaced`);

    expect((await stack.tryDeploy(both('rude', 'changed'))).status).toBe(1);
    expect(await sh(SECOND, 'cat /run/greeter')).toBe('one\ntwo\n');
    await stack.destroy();
  });

  test('a web node that leaves the code is cleaned before its origin changes, and an origin after the nodes', async () => {
    const cluster =
      (greeting: string, origins: (typeof FIRST | typeof SECOND)[], nodes: typeof origins): Build =>
      (scope) => {
        const made = { [FIRST]: labHost(scope, FIRST), [SECOND]: labHost(scope, SECOND) };
        const parts = () => [greeter(greeting, { name: 'origin' })];
        Deployment.of(scope).assign({ role: 'origin', hosts: origins.map((name) => made[name]), parts });
        if (nodes.length > 0)
          assign(
            nodes.map((name) => made[name]),
            greeter(greeting),
          );
      };
    await stack.deploy(cluster('hello', [FIRST, SECOND], [FIRST, SECOND]));
    expect(await stack.deploy(cluster('alone', [FIRST], [FIRST]))).toMatch(
      /web\["spare-8"\]: Destruction complete[^]*origin_spare-7: Creating[^]*web_spare-7: Creation complete[^]*origin\["spare-8"\]: Destroying/,
    );
    expect(await succeeds(SECOND, 'test -e /etc/greeter')).toBe(false);

    await stack.deploy(cluster('nobody', [], []));
    expect(await succeeds(FIRST, 'test -e /etc/greeter')).toBe(false);
  });

  test('a host that is only renamed keeps what it has', async () => {
    await stack.deploy(both('hello'));
    const renamed: Build = (scope) => assign([labHost(new Construct(scope, 'renamed'), FIRST)], greeter('hello'));
    expect(await stack.deploy(renamed)).toContain('0 of 1 parts changed');
    await stack.destroy();
    expect(await succeeds(FIRST, 'test -e /etc/greeter')).toBe(false);
  });

  test('a silent host is named, and can be forgotten', async () => {
    await stack.deploy(both('hello', 'hello'));
    await cut(SECOND);
    try {
      const blocked = await stack.tryDeploy(both('hello'));
      expect(blocked).toMatchObject({
        status: 1,
        output: expect.stringMatching(/cannot reach[^]*ASTRO_CLUSTER_FORGET_HOSTS=spare-8/),
      });
      expect((await stack.cli('drift')).status).toBe(1);
      await stack.destroy({ ASTRO_CLUSTER_FORGET_HOSTS: SECOND });
    } finally {
      await heal(SECOND);
    }
    expect(await sh(SECOND, 'cat /run/greeter')).toBe('hello');
    await reset(SECOND);
  });

  test('a rebuilt host is repaired', async () => {
    await stack.deploy(both('hello', 'hi'));
    await reset(SECOND);
    expect(await stack.cli('drift')).toMatchObject({
      status: 2,
      stdout: expect.stringContaining('nothing of it is on the host'),
    });
    expect((await stack.cli('drift', '--repair')).status).toBe(0);
    expect(await sh(SECOND, 'cat /run/greeter')).toBe('hi');
    await stack.destroy();
  });
});
