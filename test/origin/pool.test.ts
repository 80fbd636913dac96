import { TerraformVariable } from 'cdktf';
import type { Construct } from 'constructs';
import { AstroOrigin, type AstroOriginProps, ExternalOrigin, Host, Secret, WebCluster } from '../../constructs';
import { BUILD_TIMEOUT_MS } from '../support/example-site';
import { problemsOf, ROOT, synth, TestStack } from '../support/stack';

jest.setTimeout(BUILD_TIMEOUT_MS);
process.env.EXAMPLE_ISLAND_KEY = 'any text';

const host = (scope: Construct, name: string) =>
  (scope.node.tryFindChild(name) as Host) ??
  new Host(scope, name, { address: `192.0.2.${scope.node.children.length}` });

function shop(scope: Construct, names: string[], props: Partial<AstroOriginProps> = {}, id = 'shop') {
  const hosts = names.map((name) => host(scope, name));
  const islandKey = Secret.fromEnv('EXAMPLE_ISLAND_KEY');
  return new AstroOrigin(scope, id, { hosts, project: `${ROOT}/lab/site`, islandKey, ...props });
}

/** No name is built in, so these share a build with the other tests of the example site. */
function serve(scope: Construct, nodes: string[], origin: (AstroOrigin | ExternalOrigin)[]) {
  const domains = [new TerraformVariable(scope, 'domain', { default: 'shop.example.net' }).stringValue];
  new WebCluster(scope, 'web', { hosts: nodes.map((name) => host(scope, name)) }).addSite('shop', { domains, origin });
}

const membersIn = (json: object) =>
  [...new Set(JSON.stringify(json).match(/(?<=party test-shop\S* member )[\w-]+/g))].sort();

test.each([
  [['a'], ['w', 'x'], []],
  [
    ['a', 'b'],
    ['x', 'w'],
    ['a', 'b', 'w'],
  ],
  [['d', 'c', 'b', 'a'], ['w'], ['a', 'b', 'c']],
  [
    ['a', 'b'],
    ['a', 'b', 'w'],
    ['a', 'b', 'w'],
  ],
])('origins on %j behind %j keep their sessions on %j', (origins, nodes, members) => {
  expect(membersIn(synth((scope) => serve(scope, nodes, [shop(scope, origins)])))).toEqual(members);
});

test('two hosts in all are refused, with the reason', () => {
  expect(problemsOf((scope) => serve(scope, ['a', 'b'], [shop(scope, ['a', 'b'])]))).toMatch(
    /shop runs on several hosts, so its sessions need a store on three.* only a and b. Add a host/,
  );
});

test('files cannot be shared, however the origins are given', () => {
  const props = { dataPaths: ['./data'] };
  const refusal = /dataPaths .* several hosts cannot share.* database server or an object store/;
  expect(problemsOf((scope) => serve(scope, ['w'], [shop(scope, ['a', 'b'], props)]))).toMatch(refusal);
  expect(
    problemsOf((scope) => serve(scope, ['w'], [shop(scope, ['a'], props), shop(scope, ['b'], {}, 'shop-b')])),
  ).toMatch(refusal);
});

test('host and hosts exclude each other, and a pool stands beside no other origin', () => {
  expect(problemsOf((scope) => shop(scope, ['a'], { host: host(scope, 'b') }))).toContain('hosts is given too');
  expect(problemsOf((scope) => shop(scope, []))).toContain('List at least one Host');
  const mixed = (scope: Construct) =>
    serve(scope, ['w'], [shop(scope, ['a', 'b']), new ExternalOrigin(scope, 'old', { url: 'http://192.0.2.99' })]);
  expect(problemsOf(mixed)).toContain('has several hosts, and stands beside another');
});

test("origins with variables of their own have one release, which follows a token's value", async () => {
  const stack = new TestStack();
  stack.synth((scope) => {
    const late = new TerraformVariable(scope, 'late', { default: 'one' }).stringValue;
    serve(
      scope,
      ['w'],
      [shop(scope, ['a'], { environment: { A: late } }), shop(scope, ['b'], { environment: { A: 'b' } }, 'shop-b')],
    );
  });
  const releases = async (value: string) =>
    (await stack.terraform(['plan', `-var=late=${value}`])).stdout.match(/setting release .*/g)!;
  const [before, after] = [await releases('one'), await releases('two')];
  stack.dispose();
  expect([before.length, new Set(before).size, new Set([...before, ...after]).size]).toEqual([2, 1, 2]);
});
