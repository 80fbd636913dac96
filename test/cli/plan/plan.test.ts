// Terraform is real here. A stand-in for ssh takes every change, so that there is a state to plan against.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DataResource, TerraformOutput, TerraformVariable } from 'cdktf';
import fc from 'fast-check';
import { nameList } from '../../../cli/terminal/text';
import { dropUnchangedArtifacts } from '../../../cli/plan/artifacts';
import { describePlan } from '../../../cli/plan/describe';
import { editsBetween, linesOf } from '../../../cli/plan/edits';
import { makePlan } from '../../../cli/plan/make';
import { skipInSavedPlan } from '../../../cli/plan/skip-saved';
import { DeployedStack } from '../../../cli/stack/deployed-stack';
import { ExternalOrigin, Host, WebCluster } from '../../../constructs';
import { assign, greeter } from '../../deploy/fixtures/greeter';
import { type Build, TestStack } from '../../support/stack';

jest.setTimeout(300_000);

const SSH = `#!/bin/sh
case "$*" in *' -N '* | *' -O '*) exit ;; esac
cat >/dev/null
echo astro-cluster-starts-here; echo astro-cluster-starts-here >&2
[ "$ASTRO_CLUSTER_HOST" != "$FAILING" ]
`;

let stack: TestStack;
beforeEach(() => {
  stack = new TestStack();
  writeFileSync(join(stack.root, 'ssh'), SSH, { mode: 0o755 });
});
afterEach(() => {
  delete process.env.ASTRO_CLUSTER_SKIP_HOSTS;
  stack.dispose();
});

const deploy = async (build: Build, FAILING = '') => {
  const { status } = await stack.tryDeploy(build, { PATH: `${stack.root}:${process.env.PATH}`, FAILING });
  expect(status).toBe(FAILING ? 1 : 0);
};
async function planOf(build: Build) {
  stack.synth(build);
  const { plan, fullText } = await makePlan(stack.folder, 'plan', '0s');
  return { plan, text: describePlan(plan, fullText) };
}
const nodes = (scope: Parameters<Build>[0], count = 2) =>
  Array.from({ length: count }, (_, at) => new Host(scope, `web-${at + 1}`, { address: `192.0.2.${at + 1}` }));
const greeting =
  (text: string): Build =>
  (scope) =>
    assign(nodes(scope), greeter(text));

test('a new header is shown once, also after a failed deploy, and a site that goes is named', async () => {
  const cluster =
    (headers: Record<string, string>, sites = ['blog', 'shop', 'docs']): Build =>
    (scope) => {
      const web = new WebCluster(scope, 'web', { hosts: nodes(scope), headers });
      const origin = new ExternalOrigin(scope, 'app', { url: 'http://192.0.2.21:8000' });
      for (const name of sites) web.addSite(name, { domains: [`${name}.example.net`], origin });
    };
  await deploy(cluster({}));
  const { text } = await planOf(cluster({ 'X-New': 'yes' }));
  expect(text).toMatch(/^web-1, web-2:\n[^]*\+ add_header X-New yes always;[^]*reloads nginx[^]*2 hosts to change/);
  expect(text).not.toContain('content_by_lua');
  expect(text.match(/add_header X-New/g)).toHaveLength(1);
  expect(linesOf(text).length).toBeLessThan(20);

  await deploy(cluster({ 'X-New': 'yes' }), 'web-1');
  const again = (await planOf(cluster({ 'X-New': 'yes' }))).text;
  expect(again).toContain('web-1:\n  The last deploy did not succeed here.');
  expect(again).toContain(text);
  expect((await planOf(cluster({}, ['blog', 'shop']))).text).toMatch(/- \S+\/sites\/docs.conf is deleted/);
});

test('a host that a failed deploy had finished counts as changed', async () => {
  await deploy(greeting('one'));
  await deploy(greeting('two'), 'web-2');
  const { hosts } = await DeployedStack.load({ dir: stack.folder });
  expect(hosts.map(({ triggers }) => triggers['/etc/greeter/greeter'])).toEqual(['two', 'one']);
  expect((await planOf(greeting('two'))).text).not.toContain('web-1');
});

test("the user's own resources and outputs are shown, and sensitive values are not", async () => {
  const build =
    (edition: string): Build =>
    (scope) => {
      const { stringValue } = new TerraformVariable(scope, 'hush', { default: `hush-${edition}`, sensitive: true });
      const secretFile = { path: '/etc/greeter/token', content: stringValue };
      assign(nodes(scope, 1), greeter(`    }\nhello ${edition}\n`, { files: [secretFile] }));
      new DataResource(scope, 'dns', { input: { record: edition } }).overrideLogicalId('astro_cluster_web_dns');
      new TerraformOutput(scope, 'edition', { value: edition });
    };
  await deploy(build('one'));
  const { text } = await planOf(build('two'));
  expect(text).toMatch(/astro_cluster_web_dns will be updated[^]*"one" -> "two"[^]*edition = "one" -> "two"/);
  expect(text.match(/hello two/g)).toHaveLength(1);
  expect(text).toMatch(/\/etc\/greeter\/token\n\s+\+ \(sensitive value\)/);
  expect(text).not.toContain('hush-');
});

test('a skipped host is behind until a plain deploy, and a saved plan can skip it unless it is stale', async () => {
  await deploy(greeting('one'));
  const { plan: saved } = await planOf(greeting('two'));
  const skip = (...names: string[]) => skipInSavedPlan(stack.folder, 'plan', saved, names, '0s');
  await expect(skip('web-3')).rejects.toThrow('web-3, which is no host here');
  expect((await skip('web-1')).hosts.map(({ action }) => action)).toEqual(['skip', 'change']);
  const env = { PATH: `${stack.root}:${process.env.PATH}`, FAILING: 'web-1' };
  expect(await stack.terraform(['apply', 'plan'], env)).toMatchObject({ status: 0 });
  await expect(skip('web-1')).rejects.toThrow('stale');

  expect((await planOf(greeting('two'))).text).toMatch(/^web-1:\n {2}Behind[^]*1 host to change/);
  process.env.ASTRO_CLUSTER_SKIP_HOSTS = 'web-1';
  expect((await planOf(greeting('two'))).text).toMatch(/behind[^]*No changes, with 1 host left out/);
});

test('a plan keeps the artifacts that it changes, and after a failure all of that host', async () => {
  const artifact = (id: string, ...needs: string[]): any => ({
    id,
    pack: () => join(stack.root, 'ssh'),
    needs: () => needs.map((need) => artifact(need)),
  });
  const build =
    (text: string, id: string): Build =>
    (scope) =>
      assign(nodes(scope, 1), greeter(text, { artifacts: { build: artifact(id, 'runtime'), data: artifact('data') } }));
  const carried = async (text: string, id: string) => {
    dropUnchangedArtifacts(stack.folder, (await planOf(build(text, id))).plan);
    return readdirSync(join(stack.folder, 'astro-cluster/artifacts')).join(' ').replaceAll('.tar.gz', '');
  };
  await deploy(build('one', 'build-1'));
  expect(await carried('two', 'build-1')).toBe('');
  expect(await carried('one', 'build-2')).toBe('build-2.needs build-2 runtime');
  await deploy(build('two', 'build-1'), 'web-1');
  expect(await carried('two', 'build-1')).toBe('build-1.needs build-1 data runtime');
});

test('texts that differ have edits, which account for every line', () => {
  const text = fc.array(fc.constantFrom('a', '  a', 'b {', '}', '[s]', '', ' ')).map((lines) => lines.join('\n'));
  fc.assert(
    fc.property(text, text, (before, after) => {
      const lines = editsBetween(before, after).flatMap((edit) => edit.lines);
      expect(lines.length > 0).toBe(before !== after);
      const signed = (sign: string) => lines.filter((line) => line[0] === sign && !line.includes('line feed')).length;
      expect(signed('+') - signed('-')).toBe(linesOf(after).length - linesOf(before).length);
    }),
    { seed: 1 },
  );
});

test('only an unbroken run of names is shortened', () => {
  const names = (...numbers: number[]) => nameList(numbers.map((number) => `web-${number}`));
  expect(names(12, 8, 9, 10, 11, 14, 1, 2)).toBe('web-1, web-2, web-8 to web-12, web-14');
});
