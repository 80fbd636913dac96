import { DataResource, TerraformVariable, type TerraformStack } from 'cdktf';
import { Deployment, Duration, Host, Secret } from '../../constructs';
import type { Role } from '../../constructs/deploy/role';
import { GUARD_NAMES } from '../../constructs/deploy/terraform-names';
import { type Build, problemsOf, synth, TestStack } from '../support/stack';
import { assign, greeter } from './fixtures/greeter';
import { ScratchFleet } from './fixtures/scratch-fleet';

const host = (stack: TerraformStack, id: string) => new Host(stack, id, { address: `${id}.example.net` });

function cluster(webIds: string[], batchSize = 1): Build {
  return (stack) => {
    const give = (role: Role, ids: string[]) =>
      Deployment.of(stack).assign({
        role,
        hosts: ids.map((id) => host(stack, id)),
        parts: () => [greeter(role)],
        batchSize,
      });
    give('web', webIds);
    give('origin', ['app']);
    give('storage', ['nas']);
  };
}

function order(json: any) {
  const short = (address: string) => address.replace(/.*astro_cluster_/, '');
  const resources = Object.entries<any>(json.resource.terraform_data).filter(([name]) => name.includes('_web_'));
  return Object.fromEntries(resources.map(([name, body]) => [short(name), body.depends_on.map(short).sort()]));
}

test('web nodes change in batches, after storage and origins', () => {
  expect(order(synth(cluster(['w10', 'w2', 'w1'], 2)))).toEqual({
    web_w1: ['origin_app', 'storage_nas'],
    web_w2: ['origin_app', 'storage_nas'],
    web_w10: ['web_w1', 'web_w2'],
  });
});

test('reordering hosts changes nothing', () => {
  const [first, second] = [synth(cluster(['a', 'b', 'c'])), synth(cluster(['c', 'a', 'b']))];
  expect([first.resource, first.locals]).toEqual([second.resource, second.locals]);
});

test('null_resource carries the same triggers, provisioners and order as terraform_data', () => {
  const data = synth(cluster(['a', 'b']));
  const nulls = synth((stack) => {
    new Deployment(stack, { resourceType: 'null_resource' });
    cluster(['a', 'b'])(stack);
  });
  expect(Object.keys(nulls.provider)).toEqual(['null']);
  expect(nulls.locals).toEqual(data.locals);

  const lifetimes = Object.values<any>(nulls.resource.null_resource).filter((body) => body.for_each);
  expect(lifetimes.map((body) => body.lifecycle.ignore_changes)).toEqual([['triggers'], ['triggers'], ['triggers']]);
  lifetimes.forEach((body) => delete body.lifecycle.ignore_changes);
  const plain = ({ terraform_data, null_resource }: any) =>
    JSON.parse(
      JSON.stringify({ ...terraform_data, ...null_resource })
        .replaceAll('terraform_data', 'null_resource')
        .replace(/\b(triggers_replace|input)\b/g, 'triggers'),
    );
  expect(plain(nulls.resource)).toEqual(plain(data.resource));
  expect(Object.keys(nulls.resource.terraform_data).sort()).toEqual(
    GUARD_NAMES.flatMap((name) => (name === 'rollout' ? [] : `astro_cluster_${name}`)).sort(),
  );
});

test("tokens and dependsOn plan, and leave the lifecycle of the user's resources alone", async () => {
  const stack = new TestStack();
  const json = stack.synth((scope) => {
    const machine = new DataResource(scope, 'machine', { input: { address: '192.0.2.5' } });
    const port = new TerraformVariable(scope, 'port', { default: 2222 }).numberValue;
    const address = machine.getStringAttribute('output.address');
    assign([new Host(scope, 'web', { address, port, dependsOn: [machine] })], greeter(`allow ${address};`));
  });
  const plan = await stack.terraform(['plan']);
  stack.dispose();
  expect(plan).toMatchObject({ status: 0, output: expect.stringContaining('7 to add') });
  expect(json.resource.terraform_data.astro_cluster_guard.depends_on).toContain('terraform_data.machine');
  expect(JSON.stringify(json)).not.toContain('"create_before_destroy":true');
});

test('a token that comes out as no address stops the deploy before any login', async () => {
  const stack = new TestStack();
  const { status, output } = await stack.tryDeploy((scope) => {
    const clusterAddress = new TerraformVariable(scope, 'address', { default: 'all; deny' }).stringValue;
    assign([new Host(scope, 'web', { address: '127.0.0.1', port: 1, clusterAddress })], greeter('hello'));
  });
  stack.dispose();
  expect(status).toBe(1);
  expect(output).toContain('The address of web came out empty or malformed');
  expect(output).not.toContain('local-exec');
});

test('all problems come at once, with path, value and remedy', () => {
  const problems = problemsOf((stack) => {
    new Host(stack, 'a', { address: '-oProxyCommand=x', port: 0, jumpHost: { address: 'guard:22' } });
    new Host(stack, 'b', { address: 'b', clusterAddress: 'b.lan', connectTimeout: Duration.seconds(0), user: 'a b' });
    new Host(stack, 'c', { address: 'c', identityFile: '-----BEGIN PRIVATE KEY-----\nhush', hostKey: 'SHA256:abc' });
  });
  expect(problems.match(/\[test\/\w\] [\w.]+/g)).toEqual([
    '[test/a] address',
    '[test/a] port',
    '[test/a] jumpHost.address',
    '[test/b] user',
    '[test/b] clusterAddress',
    '[test/b] connectTimeout',
    '[test/c] identityFile',
    '[test/c] hostKey',
  ]);
  expect(problems).toContain('port is 0, which is not allowed. Use a whole number, 1 to 65535.');
  expect(problems).not.toContain('hush');
});

test.each<[string, Build, string]>([
  [
    'two Hosts for one machine',
    (stack) => assign([host(stack, 'a'), new Host(stack, 'b', { address: 'a.example.net', port: 22 })], greeter('')),
    'Use one Host for each machine',
  ],
  [
    'two parts with one claim',
    (stack) =>
      assign(
        [host(stack, 'a')],
        greeter('', { claims: ['port 80'] }),
        greeter('', { name: 'other', claims: ['port 80'] }),
      ),
    'greeter and other both need port 80',
  ],
  [
    'a file that no environment can carry',
    (stack) => assign([host(stack, 'a')], greeter('x'.repeat(130_000))),
    'is over 120000',
  ],
  ['too many hosts', cluster(Array.from({ length: 1001 }, (_, index) => `w${index}`)), 'is over 1000'],
])('%s: refused', (_, build, message) => {
  expect(problemsOf(build)).toContain(message);
});

test('a secret with a version is needed at apply, and not before', async () => {
  const stack = new TestStack();
  const { status, output } = await stack.tryDeploy((scope) => {
    const secrets = { password: Secret.fromEnv('NEVER_SET', { version: '1' }) };
    assign([new Host(scope, 'web', { address: 'web' })], greeter('hello', { secrets }));
  }, new ScratchFleet('web').env);
  stack.dispose();
  expect(status).toBe(1);
  expect(output).toContain('the secret in $NEVER_SET is not set');
});
