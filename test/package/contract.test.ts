import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, TerraformStack, Testing } from 'cdktf';
import { Construct } from 'constructs';
import { runProcess } from '../../cli/stack/process';
import { terraformOrThrow } from '../../cli/stack/terraform';
import { ExternalOrigin, Host, SambaShare, Secret, WebCluster } from '../../constructs';
import { fullExample } from '../../contract/example';
import { scratchFolder } from '../builder/fixtures/project';
import { problemsOf, ROOT, TestStack } from '../support/stack';

test('the API report, the addresses and the generated pages are current', async () => {
  const tsx = join(ROOT, 'node_modules/.bin/tsx');
  const result = await runProcess(tsx, ['scripts/generate/main.ts', '--check'], { cwd: ROOT });
  expect(result).toMatchObject({ status: 0, stderr: '' });
}, 180_000);

test('the recorded addresses are those that Terraform plans', async () => {
  const stack = new TerraformStack(new App(), 'prod');
  fullExample(stack);
  const folder = scratchFolder();
  writeFileSync(join(folder, 'cdk.tf.json'), Testing.synth(stack, true));
  await terraformOrThrow(folder, ['init']);
  const plan = await terraformOrThrow(folder, ['plan', '-no-color']);

  const recorded = readFileSync(join(ROOT, 'contract/addresses.txt'), 'utf8').match(/^\w.*/gm)!;
  expect(plan.match(/(?<=# )\S+(?= will be created)/g)!.sort()).toEqual(recorded.sort());
});

const machines = (scope: Construct) => [11, 12, 31].map((n) => new Host(scope, `h${n}`, { address: `192.0.2.${n}` }));

function cluster(scope: Construct, [web1, web2, nas]: Host[], number: number) {
  const password = Secret.fromEnv('UNREAD', { version: '1' });
  const web = new WebCluster(scope, 'web', {
    hosts: [web1, web2],
    share: new SambaShare(scope, 'cache', { hosts: [nas], password }),
    storePort: 8480 + number,
    httpPort: 8000 + number,
    httpsPort: 8440 + number,
    floatingAddresses: [`192.0.2.${100 + number}`],
  });
  const origin = new ExternalOrigin(scope, 'origin', { url: 'http://192.0.2.21:4321' });
  web.addSite('blog', { domains: [`blog-${number}.example.net`], origin });
}

/** The files, parts and claims that a stack wants on one web node and on the storage host. */
function footprint({ locals, resource }: { locals: Record<string, Record<string, string>>; resource: any }) {
  const parts: string[] = ['web_h11', 'storage_h31'].flatMap((visit) =>
    resource.terraform_data[`astro_cluster_${visit}`].triggers_replace.match(/astro_cluster_part_[\w-]+/g),
  );
  return parts
    .flatMap((name) => Object.entries(locals[name]))
    .flatMap(([key, text]) => (key.startsWith('part/') ? [key, ...(text.match(/^claim .*/gm) ?? [])] : [key]))
    .filter((key) => !key.startsWith('secret/'));
}

test('two clusters with the same ids share a stack and its hosts', async () => {
  const stack = new TestStack();
  try {
    const config = stack.synth((scope) => {
      const hosts = machines(scope);
      for (const number of [1, 2]) cluster(new Construct(scope, `team-${number}`), hosts, number);
    });
    const names = footprint(config);
    expect(names.filter((name) => name.includes('team-2')).length).toBeGreaterThan(10);
    expect(names).toEqual([...new Set(names)]);
    expect((await stack.terraform(['plan'])).output).toContain('Plan: 10 to add');
  } finally {
    stack.dispose();
  }
});

test('two clusters that do need the same thing on a host are refused', () => {
  const problems = problemsOf((scope) => {
    const hosts = machines(scope);
    for (const team of ['a', 'b']) cluster(new Construct(scope, team), hosts, 1);
  });
  expect(problems).toMatch(/On test\/h11, .* both need/);
});

test('the stacks of an app share hosts, and each has a folder that stands alone', () => {
  const outdir = scratchFolder();
  const app = new App({ outdir });
  const stacks = ['prod', 'staging'].map((name) => new TerraformStack(app, name));
  stacks.forEach((stack, number) => cluster(stack, machines(stack), number));
  app.synth();

  const read = (path: string) => readFileSync(join(outdir, 'stacks', path), 'utf8');
  const [prod, staging] = ['prod', 'staging'].map((name) => JSON.parse(read(`${name}/cdk.tf.json`)));
  expect(footprint(prod).length).toBeGreaterThan(10);
  expect(footprint(prod).filter((name) => footprint(staging).includes(name))).toEqual([]);
  expect([prod, staging].map(({ locals }) => locals.astro_cluster_hosts_web.h11.ASTRO_CLUSTER_SCOPE)).toEqual([
    'prod.web',
    'staging.web',
  ]);
  expect(read('staging/astro-cluster/drivers/web-front.sh')).toBe(read('prod/astro-cluster/drivers/web-front.sh'));
});
