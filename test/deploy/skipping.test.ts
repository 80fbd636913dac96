import { App, TerraformStack } from 'cdktf';
import { AstroOrigin, Host, SambaShare, Secret, WebCluster } from '../../constructs';
import { project } from '../builder/fixtures/project';
import { type Build, problemsOf, TestStack } from '../support/stack';
import { assign, greeter } from './fixtures/greeter';

afterEach(() => delete process.env.ASTRO_CLUSTER_SKIP_HOSTS);

const hostsIn = (scope: TerraformStack, ...names: string[]) =>
  names.map((name) => new Host(scope, name, { address: `192.0.2.${scope.node.children.length + 1}` }));

test.each<[string, Build, string]>([
  ['typo', (scope) => assign(hostsIn(scope, 'web-1'), greeter('')), 'typo, which is no host here. Use some of: web-1.'],
  [
    'b',
    (scope) => {
      const password = Secret.fromEnv('NEVER_SET', { version: '1' });
      new SambaShare(scope, 'share', { hosts: hostsIn(scope, 'a', 'b', 'c'), floatingAddress: '192.0.2.99', password });
    },
    'b, which cannot be skipped: it is a member of a clustered share',
  ],
  [
    'a',
    (scope) => {
      const islandKey = Secret.fromFile(__filename);
      const origin = hostsIn(scope, 'a', 'b').map(
        (host) => new AstroOrigin(scope, `on-${host.name}`, { host, project: project(), islandKey }),
      );
      new WebCluster(scope, 'web', { hosts: hostsIn(scope, 'c') }).addSite('blog', {
        domains: ['example.net'],
        origin,
      });
    },
    'a, which cannot be skipped: it is one of several different origins of blog',
  ],
])('skipping %s is refused at synth', (name, build, message) => {
  process.env.ASTRO_CLUSTER_SKIP_HOSTS = name;
  expect(problemsOf(build)).toContain(message);
});

test('one of several origins of one project may be skipped', () => {
  process.env.ASTRO_CLUSTER_SKIP_HOSTS = 'a';
  const props = { project: project(), islandKey: Secret.fromFile(__filename) };
  const problems = problemsOf((scope) => {
    const origin = hostsIn(scope, 'a', 'b').map(
      (host) => new AstroOrigin(scope, `on-${host.name}`, { host, ...props }),
    );
    new WebCluster(scope, 'web', { hosts: hostsIn(scope, 'c') }).addSite('blog', { domains: ['example.net'], origin });
  });
  expect(problems).toBe('');
});

test("a host of the app's other stack may be named", () => {
  process.env.ASTRO_CLUSTER_SKIP_HOSTS = 'b';
  const app = new App({ outdir: new TestStack().root });
  const stacks = ['a', 'b'].map((name) => {
    const stack = new TerraformStack(app, name);
    assign(hostsIn(stack, name), greeter(''));
    return stack;
  });
  stacks.forEach((stack) => stack.runAllValidations());
  expect(stacks.map((stack) => JSON.stringify(stack.toTerraform()).includes('is behind'))).toEqual([false, true]);
});

test('a folder that was synthesized without the variable does not pretend to have deployed', async () => {
  const stack = new TestStack();
  const build: Build = (scope) => assign([new Host(scope, 'web', { address: '127.0.0.1', port: 1 })], greeter(''));
  const result = await stack.tryDeploy(build, { ASTRO_CLUSTER_SKIP_HOSTS: 'web' });
  stack.dispose();
  expect(result).toMatchObject({ status: 1, output: expect.stringContaining('was not set at synth') });
});
