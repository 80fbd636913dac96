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
  const secrets = () => ({
    ISLAND_KEY,
    PG_CONN_STR: postgres.url,
    SSH_PRIVATE_KEY: readFileSync(paths.identityFile, 'utf8').trim(),
  });
  const run = (event: Pipeline['event']) =>
    runner({ event, repository, variables: forge.variables[name], secrets: secrets() });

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

  test('comments on a pull request, uploads no secret, and applies that plan after the merge', async () => {
    await setHeader(`${name}-second`);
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
