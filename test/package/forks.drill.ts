// A deploy with nothing of HashiCorp's but the null provider: cdktn and its CLI, on OpenTofu.
import { delimiter, join } from 'node:path';
import { DEFAULTS } from '../../constructs/origin/defaults';
import { remove, reset } from '../../lab';
import { edited, editJson, project, scratchFolder } from '../builder/fixtures/project';
import { succeeds } from '../support/lab';
import { ROOT } from '../support/stack';
import { eventually } from '../support/wait';
import { attempt, folderWith, packTarball, shell, SLOW_MS } from './fixtures/package';
import { editionOn, initFlags, pathWith } from './fixtures/toolchain';

jest.setTimeout(SLOW_MS);

const HOST = 'spare-16';

describe('with OpenTofu and the provider from conda-forge, by micromamba', () => {
  const [site, app, conda] = [project(), scratchFolder(), join(scratchFolder(), 'conda')];
  let env: Record<string, string>;
  const run = (script: string) => shell(app, script, env);

  beforeAll(async () => {
    // The release of the provider that its bindings pin.
    const packages = 'opentofu terraform-provider-null=3.2.4';
    await shell(app, `micromamba create --yes --prefix ${conda} --override-channels --channel conda-forge ${packages}`);
    // OpenTofu looks for hashicorp/null in its own registry.
    await shell(join(conda, 'plugins'), 'mv registry.terraform.io registry.opentofu.org');
    const config = `provider_installation {\n  filesystem_mirror { path = "${conda}/plugins" }\n}\n`;
    env = {
      PATH: [pathWith(DEFAULTS.nodeVersion), join(conda, 'bin')].join(delimiter),
      TERRAFORM_BINARY_NAME: 'tofu',
      TF_CLI_CONFIG_FILE: join(folderWith({ 'tofu.rc': config }), 'tofu.rc'),
      // cdktn locks the providers, and that command would pass over the mirror.
      TF_CLI_ARGS_providers_lock: `-fs-mirror=${conda}/plugins`,
    };

    const dependencies = { 'cdktf-astro-cluster': `file:${await packTarball()}` };
    folderWith({ 'package.json': JSON.stringify({ dependencies }) }, app);
    await shell(ROOT, `npm run -s cli -- init ${app} --no-install ${initFlags(HOST, site)}`);
    edited(app, {
      'package.json': editJson(({ dependencies, devDependencies, overrides }) => {
        Object.assign(dependencies, { cdktf: 'npm:cdktn@0.24.0', '@cdktf/provider-null': '^11.0.1' });
        Object.assign(devDependencies, { 'cdktf-cli': undefined, 'cdktn-cli': '0.24.0' });
        overrides.cdktf = '$cdktf';
      }),
      'main.ts': (text) =>
        text
          .replace('{ AstroOrigin,', '$& Deployment,')
          .replace(/^const stack = .*/m, "$&\nnew Deployment(stack, { resourceType: 'null_resource' });"),
    });
    await Promise.all([run('npm install'), reset(HOST)]);
  });
  afterAll(() => remove(HOST));

  test('cdktn deploys null resources, and then plans nothing', async () => {
    await run('npx cdktn deploy --auto-approve');
    expect(await editionOn(HOST)).toBe('edition 1');
    expect(await run('tofu -chdir=cdktf.out/stacks/production state list')).toContain(
      'null_resource.astro_cluster_web',
    );
    expect(await run('npx cdktn diff')).toContain('No changes');
  });

  test('a broken release fails and is undone, and a good one is deployed from a saved plan', async () => {
    edited(app, { 'main.ts': (text) => text.replace('host: web1,', "$& environment: { FAULT: 'load' },") });
    expect(await attempt(app, 'npx astro-cluster deploy --yes', env)).toMatchObject({
      status: 1,
      output: expect.stringContaining('put back as it was'),
    });
    expect(await editionOn(HOST)).toBe('edition 1');

    edited(app, { 'main.ts': (text) => text.replace("FAULT: 'load'", '') });
    edited(site, { 'public/edition.txt': 'edition 2' });
    await run('npx astro-cluster plan plan.tgz && npx astro-cluster apply plan.tgz && npx astro-cluster drift');
    await eventually(async () => expect(await editionOn(HOST)).toBe('edition 2'));
  });

  test('cdktn destroys it', async () => {
    await run('npx cdktn destroy --auto-approve --skip-synth');
    expect(await succeeds(HOST, 'pgrep -x nginx')).toBe(false);
  });
});
