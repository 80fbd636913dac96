import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { paths, remove, reset } from '../../../lab';
import { project, scratchFolder } from '../../builder/fixtures/project';
import { folderWith, HOST, HOST_FLAGS, packTarball, shell, SLOW_MS } from '../../package/fixtures/package';
import { sh } from '../../support/lab';
import { startForge } from './fixtures/forge';
import { startPostgres } from './fixtures/postgres';
import { type Jobs, type Pipeline, runGitHub, runGitLab } from './fixtures/runners';

jest.setTimeout(SLOW_MS);

const ISLAND_KEY = 'island-marker: any text will do';
const repository = scratchFolder();
let postgres: Awaited<ReturnType<typeof startPostgres>>;
let forge: Awaited<ReturnType<typeof startForge>>;

beforeAll(async () => {
  [postgres, forge] = await Promise.all([startPostgres(), startForge()]);
  const tool = folderWith({ 'package.json': '{}' });
  await Promise.all([reset(HOST), shell(tool, `npm install ${await packTarball()}`)]);
  const init = `${tool}/node_modules/.bin/astro-cluster init --no-install --project site --domain blog.example.net ${HOST_FLAGS}`;
  await shell(repository, `git init -q && cp -r ${project()} site`);
  await shell(repository, `${init} cluster --ci gitlab && rm -r cluster && ${init} cluster --ci github`);
  // The workflows do without it, and each job installs all packages anew.
  await shell(join(repository, 'cluster'), 'npm pkg delete devDependencies.cdktf-cli && npm install');
  await commit();
});

afterAll(async () => {
  forge?.stop();
  await Promise.all([postgres?.stop(), remove(HOST)]);
});

const commit = (edit = 'true') => shell(repository, `${edit} && git add -A && git commit -qm change`);
function setHeader(value: string) {
  const main = join(repository, 'cluster/main.ts');
  const site = `web.addSite('site', { domains: ['blog.example.net'], origin, headers: { 'X-Change': '${value}' } });`;
  writeFileSync(main, readFileSync(main, 'utf8').replace(/^web.addSite.*/m, site));
  return commit();
}
const response = () => sh(HOST, "curl -fsS -i -H 'Host: blog.example.net' http://127.0.0.1/edition.txt");

function expectStatuses(jobs: Jobs, statuses: Record<string, number>) {
  const summary = Object.entries(jobs).map(([name, { status, output }]) => [
    name,
    status === statuses[name] ? status : output.slice(-3000),
  ]);
  expect(Object.fromEntries(summary)).toEqual(statuses);
}

describe.each([
  ['github', runGitHub],
  ['gitlab', runGitLab],
] as const)('the workflow for %s', (name, runner) => {
  const run = (event: Pipeline['event']) =>
    runner({
      ...{ event, repository, variables: forge.variables[name] },
      secrets: { ISLAND_KEY, PG_CONN_STR: postgres.readOnlyUrl },
      production: { PG_CONN_STR: postgres.url, SSH_PRIVATE_KEY: readFileSync(paths.identityFile, 'utf8').trim() },
    });

  test('plans and applies by hand', async () => {
    await setHeader(`${name}-first`);
    const jobs = await run('by hand');
    expectStatuses(jobs, { plan: 0, apply: 0 });
    // Only the first plan of all has the build, which must have no secret either.
    if (name === 'github') {
      const search = `unzip -q ${jobs.plan.upload} && tar -xf plan.tgz && cat astro-cluster/artifacts/build-*.tar.gz | tar -xz
        grep -rlF -e "$ISLAND_KEY" . || test $? = 1`;
      expect(await shell(folderWith({}), search, { ISLAND_KEY })).toBe('');
    }
    expect(await response()).toMatch(new RegExp(`${name}-first[^]*edition 1`));
  });

  test('plans a pull request with a role that only reads, comments, uploads no secret, and applies that plan after the merge', async () => {
    await setHeader(`${name}-second`);
    if (name === 'github') expect(await run('dependabot')).toEqual({});
    const jobs = await run('pull request');
    expectStatuses(jobs, { plan: 0 });
    const comment = forge.posts.pop()!;
    expect(comment.path).toMatch(/\/7\/(comments|notes)$/);
    expect(comment.body).toMatch(new RegExp(`^-.*${name}-first.*\n\\+.*${name}-second`, 'm'));
    expect(await response()).toContain(`${name}-first`);

    const unpacked = folderWith({ comment: comment.body, log: jobs.plan.output });
    await shell(
      unpacked,
      `${name === 'github' ? 'unzip -q' : 'cp -t .'} ${jobs.plan.upload} && tar -xf plan.tgz
      unzip -q plan.tfplan -d plan`,
    );
    expect(readdirSync(join(unpacked, 'astro-cluster/artifacts'))).toEqual([]);
    const filesWith = (text: string) => shell(unpacked, 'grep -rlF -e "$TEXT" . || test $? = 1', { TEXT: text });
    expect(await filesWith(`${name}-second`)).toContain('./plan/tfplan');
    for (const secret of [ISLAND_KEY, postgres.password]) expect(await filesWith(secret)).toBe('');

    forge.offer(readFileSync(jobs.plan.upload!));
    expectStatuses(await run('merge'), { apply: 0 });
    expect(await response()).toContain(`${name}-second`);
  });

  test('refuses a plan when something else was merged meanwhile', async () => {
    await commit(`echo ${name} >notes.txt`);
    const jobs = await run('merge');
    expectStatuses(jobs, { apply: 1 });
    expect(jobs.apply.output).toContain('made from other files');
  });

  test('fails its scheduled job for drift, and only then', async () => {
    const file = '/etc/logrotate.d/astro-cluster-production-web';
    await sh(HOST, `cp -p ${file} /root/saved && echo '# by hand' >>${file}`);
    const jobs = await run('schedule');
    expectStatuses(jobs, { drift: 2 });
    expect(jobs.drift.output).toContain('# by hand');
    await sh(HOST, `mv /root/saved ${file}`);
    expectStatuses(await run('schedule'), { drift: 0 });
  });
});

describe("the site's workflow", () => {
  const site = project();
  const keys = folderWith({});
  const keyOf = (name: string) => readFileSync(join(keys, name), 'utf8').trim();
  const preview = (name: string) =>
    sh(
      HOST,
      `curl -s -u any:${ISLAND_KEY.replaceAll(' ', '\\ ')} -H 'Host: ${name}.previews.example.net' http://127.0.0.1/edition.txt`,
    );

  beforeAll(async () => {
    await shell(keys, "ssh-keygen -q -t ed25519 -N '' -f main && ssh-keygen -q -t ed25519 -N '' -f branch");
    const main = join(repository, 'cluster/main.ts');
    const props = `publishers: ['${keyOf('main.pub')}'], buildSecrets: { CMS_TOKEN: Secret.fromEnv('UNSET', { version: '1' }) },
      previews: { domain: 'previews.example.net', password: Secret.fromEnv('ISLAND_KEY'), publishers: ['${keyOf('branch.pub')}'] }`;
    writeFileSync(main, readFileSync(main, 'utf8').replace(/project: '[^']*'/, props));
    await shell(site, 'git init -q');
    await shell(
      join(repository, 'cluster'),
      `eval "$(ssh-agent -s)" && trap 'ssh-agent -k' EXIT && ssh-add ${paths.identityFile} && npx astro-cluster deploy --yes
      for forge in github gitlab; do npx astro-cluster handover --to ${site} --ci $forge; done`,
      { ISLAND_KEY, PG_CONN_STR: postgres.url },
    );
  });

  test.each([
    ['github', runGitHub, 'pr-7', 'preview'],
    ['gitlab', runGitLab, 'mr-7', 'remove-preview'],
  ] as const)(
    'for %s previews a request, comments once, removes the preview, and publishes',
    async (name, runner, label, remover) => {
      const run = (event: Pipeline['event']) =>
        runner({
          ...{ event, repository: site, isSite: true, variables: forge.variables[name] },
          secrets: {
            PREVIEW_KEY: keyOf('branch'),
            [name === 'github' ? 'PREVIEW_CMS_TOKEN' : 'CMS_TOKEN']: 'previews-token',
          },
          production: { PUBLISH_KEY: keyOf('main'), CMS_TOKEN: 'the-token-of-production' },
        });
      await shell(site, `echo ${name} >public/edition.txt && git add -A && git commit -qm change`);
      forge.posts.length = 0;
      for (let push = 0; push < 2; push++) expectStatuses(await run('pull request'), { preview: 0 });
      expect(forge.posts).toMatchObject([{ body: expect.stringContaining(`http://${label}.previews.example.net/`) }]);
      expect(await preview(label)).toBe(`${name}\n`);
      expect(await response()).not.toContain(`\r\n\r\n${name}`);

      expectStatuses(await run('close'), { [remover]: 0 });
      expect(await preview(label)).toContain('no such preview');
      expectStatuses(await run('merge'), { publish: 0 });
      expect(await response()).toContain(`\r\n\r\n${name}`);
      expect(await sh(HOST, "curl -s -H 'Host: blog.example.net' http://127.0.0.1/")).toContain(
        'a token of 23 characters',
      );
    },
  );
});
