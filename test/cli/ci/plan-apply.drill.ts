import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { terraformBinary } from '../../../cli/stack/terraform';
import { attempt, folderWith, shell, SLOW_MS } from '../../package/fixtures/package';
import { ROOT } from '../../support/stack';
import { eventually } from '../../support/wait';
import { startPostgres } from './fixtures/postgres';

jest.setTimeout(SLOW_MS);

const CLI = `node --import ${ROOT}/node_modules/tsx/dist/loader.mjs ${ROOT}/cli/main.ts`;
let postgres: Awaited<ReturnType<typeof startPostgres>>;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres.stop());

/** An app with state of its own. Applying it writes EDITION to `applied`, and then waits while `hold` exists. */
function app(schemaName: string) {
  const provisioner = `cd "$ASTRO_CLUSTER_PROJECT_DIR"; echo \${process.env.EDITION} >applied; timeout 300 sh -c "while test -e hold; do sleep 0.1; done"`;
  const main = `
    import { Annotations, App, DataResource, PgBackend, TerraformStack } from 'cdktf';
    import { Host } from '${ROOT}/constructs';
    const app = new App();
    const stack = new TerraformStack(app, 'prod');
    new PgBackend(stack, { connStr: process.env.INLINE ?? '', schemaName: '${schemaName}' });
    if (!process.env.INLINE) stack.addOverride('terraform.backend.pg.conn_str', undefined);
    if (process.env.FAULT) Annotations.of(stack).addError(process.env.FAULT);
    Annotations.of(stack).addWarning('mind the gap');
    new Host(stack, 'unused', { address: '192.0.2.11' });
    new DataResource(stack, 'work', {
      triggersReplace: { edition: process.env.EDITION },
      provisioners: [{ type: 'local-exec', command: \`${provisioner}\` }],
    });
    app.synth();`;
  const folder = folderWith({ 'main.ts': main, 'cdktf.json': '{"app": "node --import tsx main.ts"}' });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const elsewhere = folderWith({});
  const env = { PG_CONN_STR: postgres.url };
  return {
    elsewhere,
    env,
    plan: (EDITION: string, flags = '', more = {}) =>
      attempt(folder, `${CLI} plan ${elsewhere}/${EDITION}.tgz ${flags}`, { ...env, EDITION, ...more }),
    apply: (edition: string, flags = '', more = {}) =>
      attempt(elsewhere, `${CLI} apply ${edition}.tgz ${flags}`, { ...env, ...more }),
    applied: () => readFileSync(join(elsewhere, 'applied'), 'utf8').trim(),
  };
}

const succeeded = (text: string) => ({ status: 0, output: expect.stringContaining(text) });
const refused = (text: string) => ({ status: 1, output: expect.stringContaining(text) });

test('a plan is applied elsewhere once, and makes its rivals stale', async () => {
  const { plan, apply, applied } = app('stale');
  expect(await plan('one')).toMatchObject(succeeded('warning: [prod] mind the gap'));
  await plan('rival');
  expect(await apply('one')).toMatchObject(succeeded('5 added'));
  for (const edition of ['one', 'rival']) expect(await apply(edition)).toMatchObject(refused('Saved plan is stale'));
  expect(applied()).toBe('one');
});

test('an apply holds the lock, and gives it up when its job is cancelled', async () => {
  const { plan, applied, elsewhere, env } = app('locks');
  await plan('one');
  writeFileSync(join(elsewhere, 'hold'), '');
  const [command, ...args] = `${CLI} apply one.tgz`.split(' ');
  const job = spawn(command, args, { cwd: elsewhere, env: { ...process.env, ...env }, stdio: 'ignore' });
  const exited = once(job, 'exit');
  try {
    await eventually(applied, 300_000);
    expect(await plan('two', '--lock-timeout 0s')).toMatchObject(refused('lock'));
  } finally {
    job.kill('SIGTERM');
  }
  expect(await exited).toEqual([1, null]);
  await shell(elsewhere, 'rm hold');
  expect(await plan('two', '--lock-timeout 0s')).toMatchObject(succeeded('is tainted'));
});

test('TERRAFORM_BINARY_NAME names the only Terraform that is run', async () => {
  const real = (await shell(ROOT, `command -v ${terraformBinary()}`)).trim();
  const bin = folderWith({ terraform: '#!/bin/sh\nexit 99\n', other: `#!/bin/sh\nexec ${real} "$@"\n` });
  await shell(bin, 'chmod +x *');
  const env = { PATH: `${bin}:${process.env.PATH}`, TERRAFORM_BINARY_NAME: 'other' };
  const { plan, apply } = app('binary');
  expect(await plan('one', `--summary ${bin}/plan.md`, env)).toMatchObject(succeeded('Saved'));
  expect(await apply('one', '', env)).toMatchObject(succeeded('5 added'));
});

test('nothing is saved for a backend with a password in the code, or an app with an error', async () => {
  const { plan, elsewhere } = app('faults');
  const result = await plan('one', '', { INLINE: postgres.url });
  expect(result).toMatchObject(refused('credential in conn_str'));
  expect(result.output).not.toContain(postgres.password);
  expect(await plan('one', '', { FAULT: 'no good' })).toMatchObject(refused('[prod] no good'));
  expect(existsSync(join(elsewhere, 'one.tgz'))).toBe(false);
});

test('what is not a whole plan is refused', async () => {
  const { plan, apply, elsewhere } = app('damage');
  await plan('one');
  await shell(elsewhere, 'head -c -40 one.tgz >cut.tgz; : >empty.tgz');
  for (const name of ['cut', 'empty']) expect(await apply(name)).toMatchObject(refused('not a whole saved plan'));
  expect(await apply('missing')).toMatchObject(refused('there is no file'));
  expect(await apply('one', '--match-checkout')).toMatchObject(refused('needs git and a checkout'));
});
