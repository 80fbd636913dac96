// The manual's commands on the newest Node.js and npm. The other drills run them on the machine's own.
import { join } from 'node:path';
import { remove, reset } from '../../lab';
import { edited, project, scratchFolder } from '../builder/fixtures/project';
import { sh, succeeds } from '../support/lab';
import { eventually } from '../support/wait';
import { folderWith, shell, SLOW_MS, snapshot } from './fixtures/package';
import { editionOn, initFlags, pathWith } from './fixtures/toolchain';

jest.setTimeout(SLOW_MS);

const HOST = 'spare-15';
const NODE = process.env.ASTRO_CLUSTER_TEST_NODE ?? '26.15.1';
const [site, app] = [project(), join(scratchFolder(), 'cluster')];
let [clone, PATH] = ['', ''];

const run = (cwd: string, script: string) => shell(cwd, script, { PATH });
const expectEdition = (number: number) =>
  eventually(async () => expect(await editionOn(HOST)).toBe(`edition ${number}`));

beforeAll(async () => {
  PATH = pathWith(NODE);
  [clone] = await Promise.all([snapshot(), reset(HOST)]);
  expect(await run(clone, 'node --version; npm --version')).toMatch(`v${NODE}\n12.`);
});
afterAll(() => remove(HOST));

test('a fresh clone makes a project, which cdktf deploys', async () => {
  await run(clone, `npm run -s cli -- init ${app} ${initFlags(HOST, site)}`);
  await run(app, 'npx astro-cluster check && npx cdktf deploy --auto-approve');
  await expectEdition(1);
});

test('the origin moves to that Node.js with a new release, which is rolled back', async () => {
  edited(site, { 'public/edition.txt': 'edition 2' });
  edited(app, { 'main.ts': (text) => text.replace('host: web1,', `$& nodeVersion: '${NODE}',`) });
  await run(app, 'npx astro-cluster deploy --yes');
  await expectEdition(2);
  const runtime = '/opt/astro-cluster/origins/production-site/current/runtime/package/bin/node';
  expect(await sh(HOST, `${runtime} --version`)).toBe(`v${NODE}\n`);
  await run(app, 'npx astro-cluster drift && npx astro-cluster rollback');
  await expectEdition(1);
});

test('cdktf destroys it', async () => {
  await run(app, 'npx cdktf destroy --auto-approve --skip-synth');
  expect(await succeeds(HOST, 'pgrep -x nginx')).toBe(false);
});

test('the library installs from git', async () => {
  const folder = folderWith({ 'package.json': '{}' });
  await run(folder, `npm install --allow-git=root git+file://${clone}`);
  expect(await run(folder, `node -p "typeof require('cdktf-astro-cluster').WebCluster"`)).toBe('function\n');
  expect(await run(folder, 'npx astro-cluster --help')).toContain('drift');
});
