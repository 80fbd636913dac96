import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { load } from 'js-yaml';
import { checkBackend } from '../../../cli/ci/backend';
import { GitHub } from '../../../cli/ci/github';
import { GitLab } from '../../../cli/ci/gitlab';
import { MAX_SUMMARY_LENGTH, summarize } from '../../../cli/ci/summary';
import { attempt, folderWith, shell } from '../../package/fixtures/package';
import { ROOT } from '../../support/stack';
import { startForge, TOKEN } from './fixtures/forge';

test('no diff makes a summary too long for a comment, or ends its code block', () => {
  const piece = fc.constantFrom('```', '````', '\n', '\r', ' ', '+ ', '- ', 'text', '😀', 'x'.repeat(30_000));
  const text = fc.array(piece, { maxLength: 20, size: 'max' }).map((pieces) => pieces.join(''));
  fc.assert(
    fc.property(text, text, (diff, warning) => {
      const summary = summarize({ stack: 'prod', totals: 'No changes.', diff, warnings: [warning] });
      expect(summary.length).toBeLessThanOrEqual(MAX_SUMMARY_LENGTH);
      expect(summary.match(/^ {0,3}```.*/gm)).toEqual(['```text', '```', '```diff', '```']);
    }),
    { seed: 1 },
  );
});

const workflowOf = (name: string): any => load(readFileSync(join(ROOT, `cli/ci/workflows/${name}.yml`), 'utf8'));

test('a drift job never cancels an apply that is waiting', () => {
  const [{ jobs }, gitlab] = [workflowOf('github'), workflowOf('gitlab')];
  // GitHub lets only one job wait in a group, and GitLab queues them.
  expect([jobs.drift.concurrency, jobs.apply.concurrency]).toEqual(['astro-cluster-drift', 'astro-cluster-apply']);
  expect([gitlab.drift.resource_group, gitlab.apply.resource_group]).toEqual(Array(2).fill('astro-cluster'));
});

test("GitLab's job unpacks only a Terraform with the pinned checksum", async () => {
  const { variables, '.job': job } = workflowOf('gitlab');
  const pins = readFileSync(join(ROOT, 'scripts/terraform.sha256'), 'utf8');
  for (const name of ['amd64', 'arm64']) {
    const zip = `terraform_${variables.TERRAFORM_VERSION}_linux_${name}.zip`;
    expect(pins).toContain(`${variables[`TERRAFORM_SHA256_${name}`]}  ${zip}`);
  }
  const standIns = 'curl() { printf zip >"$3"; }; unzip() { echo unpacked; }; dpkg() { echo amd64; }';
  const script = `${standIns}\n${job.before_script[0].replaceAll('/tmp/', './')}`;
  const run = (pins: object) =>
    attempt(folderWith({}), script, { ...variables, TERRAFORM_BINARY_NAME: 'absent', ...pins });
  expect(await run({})).toMatchObject({ status: 1, stdout: expect.not.stringContaining('unpacked') });
  const TERRAFORM_SHA256_amd64 = createHash('sha256').update('zip').digest('hex');
  expect(await run({ TERRAFORM_SHA256_amd64 })).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('unpacked'),
  });
});

describe('the backend of a saved plan', () => {
  const check = (terraform: object) => checkBackend(folderWith({ 'cdk.tf.json': JSON.stringify({ terraform }) }));

  test.each([
    { backend: { pg: { conn_str: 'postgres://ci:hunter2@db.example.net/state' } } },
    { backend: { pg: { conn_str: 'host=db.example.net password=hunter2' } } },
    { backend: { s3: { secret_key: 'hunter2' } } },
    { backend: { azurerm: { client_secret: 'hunter2' } } },
    { backend: { http: { password: 'hunter2' } } },
    { cloud: { token: 'hunter2' } },
  ])('may not be %j', (terraform) => expect(() => check(terraform)).toThrow(/^(?!.*hunter2).*has a credential/));

  test('may name its server and user, and is warned of if it is a file', () => {
    expect(check({ backend: { pg: { conn_str: 'postgres://ci@db.example.net:5432/state' } } })).toEqual([]);
    expect(check({ backend: { s3: { bucket: 'state', key: 'prod' } } })).toEqual([]);
    expect(check({ backend: { local: { path: '/state' } } })).toEqual([expect.stringContaining('local file')]);
  });
});

describe.each([
  ['github', GitHub],
  ['gitlab', GitLab],
] as const)('%s', (name, Forge) => {
  const environment = { ...process.env };
  let forge: Awaited<ReturnType<typeof startForge>>;
  beforeAll(async () => void (forge = await startForge()));
  beforeEach(
    () => void Object.assign(process.env, forge.variables[name], { GITHUB_TOKEN: TOKEN, GITLAB_TOKEN: TOKEN }),
  );
  afterAll(() => {
    process.env = environment;
    forge.stop();
  });

  test('has a workflow in which npx installs nothing', async () => {
    const workflow = workflowOf(name);
    const { NPM_CONFIG_YES = '' } = workflow.env ?? workflow.variables;
    const script = 'env -u npm_config_yes npm config get yes';
    expect(await shell(folderWith({}), script, { NPM_CONFIG_YES })).toBe('false\n');
  });

  test('comments on the request', async () => {
    await new Forge().comment('hello');
    const path = { github: '/repos/team/site/issues/7/comments', gitlab: '/projects/5/merge_requests/7/notes' }[name];
    expect(forge.posts).toEqual([{ path, body: 'hello' }]);
  });

  test("fetches the merged request's newest plan, and keeps the token from the download's host", async () => {
    const folder = folderWith({ 'plan.tgz': 'the plan' });
    await shell(folder, 'zip -q plan.zip plan.tgz');
    forge.offer(readFileSync(`${folder}/${name === 'github' ? 'plan.zip' : 'plan.tgz'}`));
    await new Forge().fetchPlan(`${folder}/fetched`);
    expect(readFileSync(`${folder}/fetched`, 'utf8')).toBe('the plan');
  });

  test.each([
    [{ merged: false }, 'from no merged'],
    [{ fork: true }, 'was not planned in this'],
    [{ expired: true }, 'has expired'],
  ])('has no plan to apply for %j', async (state, reason) => {
    forge.offer(Buffer.from('plan'), state);
    await expect(new Forge().fetchPlan(`${folderWith({})}/plan.tgz`)).rejects.toThrow(reason);
  });

  test.each([
    ['wrong-marker', 'gave 401: Bad credentials'],
    ['two-line\nmarker', 'failed'],
    ['', '_TOKEN is not set'],
  ])('reports the token %j without showing it', async (token, message) => {
    Object.assign(process.env, { GITHUB_TOKEN: token, GITLAB_TOKEN: token });
    const error = await (async () => new Forge().comment('hello'))().catch(String);
    expect(error).toContain(message);
    expect(error).not.toContain('marker');
  });
});
