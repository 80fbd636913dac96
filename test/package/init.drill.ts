import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { paths, remove, reset } from '../../lab';
import { project, scratchFolder } from '../builder/fixtures/project';
import { sh } from '../support/lab';
import { attempt, folderWith, HOST, HOST_FLAGS, packTarball, shell, SLOW_MS } from './fixtures/package';

jest.setTimeout(SLOW_MS);

const folder = join(scratchFolder(), 'my cluster');
const get = (domain: string) => sh(HOST, `curl -fsS -i -H 'Host: ${domain}' http://127.0.0.1/edition.txt`);

beforeAll(() => reset(HOST));
afterAll(() => remove(HOST));

test('init and cdktf deploy lead from an Astro folder to a site that is cached', async () => {
  const tool = folderWith({ 'package.json': '{}' });
  await shell(tool, `npm install ${await packTarball()}`);
  const flags = `--project ${project()} --domain blog.example.net ${HOST_FLAGS} --identity-file '${paths.identityFile}'`;

  const started = Date.now();
  await shell(tool, `node_modules/.bin/astro-cluster init '${folder}' ${flags}`);
  rmSync(tool, { recursive: true });
  const installed = Date.now();
  await shell(folder, 'npx cdktf deploy --auto-approve');
  process.stderr.write(`init: ${(installed - started) / 1000} s, deploy: ${(Date.now() - installed) / 1000} s\n`);

  expect(await get('blog.example.net')).toContain('edition 1');
  expect(await get('blog.example.net')).toMatch(/^x-cache-status: HIT/im);
  expect(await shell(folder, 'npx astro-cluster drift')).toContain('web-1 (web): as deployed');
  await shell(folder, 'npx tsc');
});

test('a manifest of a later format is refused, and left as it is', async () => {
  const manifest = '/var/lib/astro-cluster/scopes/production.web/current';
  await sh(HOST, `cp -p ${manifest} /root/manifest && printf 'format\\0003\\000' >>${manifest}`);
  const before = await sh(HOST, `sha256sum ${manifest}`);

  const { status, output } = await attempt(folder, 'npx astro-cluster drift --repair');
  expect({ status, output }).toEqual({ status: 1, output: expect.stringContaining('from a newer release') });
  expect(await sh(HOST, `sha256sum ${manifest}`)).toBe(before);
  await sh(HOST, `mv /root/manifest ${manifest}`);
});

test('a second stack joins the same host and leaves it, and the first is not disturbed', async () => {
  const main = readFileSync(join(folder, 'main.ts'), 'utf8');
  const [declaration] = /^const stack = [^]*(?=^cdktfApp.synth)/m.exec(main)!;
  const staging = declaration
    .replace("'production'", "'staging'")
    .replace('blog.example.net', 'staging.example.net')
    .replace('host: web1,', 'host: web1, port: 4322,');
  writeFileSync(join(folder, 'main.ts'), main.replace('cdktfApp.synth', `{\n${staging}}\n$&`));

  await shell(folder, 'npx cdktf deploy staging --auto-approve');
  expect(await get('staging.example.net')).toContain('edition 1');
  await shell(folder, 'npx astro-cluster drift --stack production');

  await shell(folder, 'npx cdktf destroy staging --auto-approve --skip-synth');
  expect(await sh(HOST, 'ls /etc/nginx/astro-cluster')).not.toContain('staging');
  expect(await get('blog.example.net')).toContain('edition 1');
  await shell(folder, 'npx astro-cluster drift --stack production');
});
