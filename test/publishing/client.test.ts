import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Project } from '../../builder';
import { commitOf } from '../../builder/project/commit';
import { pageChanges } from '../../builder/release/pages';
import { runProcess } from '../../cli/stack/process';
import { logJson, logText, OnlyTheirRequests, parseLogLine } from '../../cli/publishing/log-lines';
import { readSiteFile } from '../../cli/publishing/site-file';
import { withoutKeptFiles } from '../../cli/publishing/upload';
import { LOG_COLUMNS } from '../../constructs/web/config/features/access-log';
import { commit, edited, scratchFolder, staticSite } from '../builder/fixtures/project';
import { ROOT } from '../support/stack';

const ID = 'ab'.repeat(16);
const accessLine = (columns: object) =>
  Object.values({ ...LOG_COLUMNS, status: 500, seconds: 0.25, requestId: ID, exactTime: 1.5, ...columns }).join('\t');
const journalLine = (MESSAGE: unknown) => JSON.stringify({ __REALTIME_TIMESTAMP: '1000000', MESSAGE });

describe('logs', () => {
  test("an access line is read by the web nodes' own columns", () => {
    const line = accessLine({
      host: 'example.net',
      request: 'GET /a?b HTTP/2.0',
      cacheStatus: 'MISS',
      client: '192.0.2.9',
    });
    expect(logText(parseLogLine('web-1', line)!)).toBe(
      `1970-01-01T00:00:01.500Z web-1 ${ID} 500 GET example.net/a?b 250ms MISS 192.0.2.9`,
    );
  });

  test('no byte that a site prints steers the terminal, and JSON keeps them all', () => {
    const message = fc.oneof(
      fc.uint8Array().map((bytes) => [...bytes]),
      fc.string({ unit: fc.constantFrom(...'\x1b\x9b\x7f\r\u202e[2Jé') }),
    );
    const isHarmless = fc.property(message, (sent) => {
      const line = parseLogLine('app', journalLine(sent))!;
      expect(logText(line) + logJson(line)).not.toMatch(/[\p{Cc}\p{Bidi_Control}]/u);
      expect(JSON.parse(logJson(line)).message).toBe(Buffer.from(sent as any).toString());
    });
    fc.assert(isHarmless, { seed: 1 });
  });

  test("--status keeps the site's lines of the chosen requests, whichever comes first", () => {
    const filter = new OnlyTheirRequests();
    const lines = [`[${ID}] before`, `[${'c'.repeat(32)}] other`, 'none']
      .map(journalLine)
      .concat(accessLine({}), journalLine(`[${ID}] after`));
    const passed = lines.flatMap((text) => filter.pass(parseLogLine('host', text)!));
    expect(passed.map(({ message }) => message)).toEqual(['before', undefined, 'after']);
  });
});

test('pages are added, changed or removed, and never two of those', () => {
  const pages = fc.dictionary(fc.constantFrom('/', '/a/', '/b.html'), fc.constantFrom('1', '2'));
  const leadsThere = fc.property(pages, pages, (before, after) => {
    const { added, changed, removed } = pageChanges(before, after);
    const result = { ...before, ...Object.fromEntries([...added, ...changed].map((path) => [path, after[path]])) };
    for (const path of removed) delete result[path];
    expect(result).toEqual(after);
    expect([added.filter((path) => before[path]), changed.filter((path) => before[path] === after[path])]).toEqual([
      [],
      [],
    ]);
  });
  fc.assert(leadsThere, { seed: 1 });
});

test('an upload leaves out what the host has, but not a program or the target of a hard link', async () => {
  const long = `ü ${'x'.repeat(120)}/same`;
  const folder = edited(scratchFolder(), {
    [`in/${long}`]: 'old',
    'in/changed': 'new',
    'in/program': 'old',
    'in/a': 'old',
  });
  execFileSync('sh', ['-c', 'cd in && chmod +x program && ln a b && tar -czf ../all.tgz . && mkdir ../out'], {
    cwd: folder,
  });
  const digest = createHash('sha256').update('old').digest('hex');
  const donors = new Map([long, 'changed', 'program', 'a', 'b'].map((path) => [`${digest}  ./${path}`, 'build-1']));
  const rest = await withoutKeptFiles(join(folder, 'all.tgz'), donors, join(folder, 'work'));
  const sent = execFileSync('sh', ['-c', `tar -xzf ${rest} && find . -type f | LC_ALL=C sort`], {
    cwd: join(folder, 'out'),
  });
  expect(sent.toString().trim().split('\n')).toEqual(['./.kept/build-1', './a', './b', './changed', './program']);
  expect(readFileSync(join(folder, 'out/.kept/build-1'), 'utf8')).toBe(`./${long}\0`);
});

test('an upload has every byte of the files that are not kept, whatever their sizes', async () => {
  const file = fc.record({ bytes: fc.constantFrom(0, 300, 5000, 27_000, 90_000), isKept: fc.boolean() });
  for (const files of fc.sample(fc.array(file, { minLength: 10, maxLength: 40 }), { seed: 1, numRuns: 12 })) {
    const texts = files.map(({ bytes }, at) =>
      createHash('shake256', { outputLength: bytes }).update(`${at}`).digest('hex'),
    );
    const folder = edited(scratchFolder(), Object.fromEntries(texts.map((text, at) => [`in/${at}`, text])));
    const inFolder = (script: string) => execFileSync('sh', ['-ec', script], { cwd: folder }).toString();
    const sums = inFolder('tar -czf all.tgz --sort=name -C in . && cd in && sha256sum ./*').trim().split('\n');
    const kept = sums.filter((line) => files[Number(line.split('/')[1])]!.isKept);
    const donors = new Map(kept.map((line) => [line, 'build-1']));
    const rest = await withoutKeptFiles(join(folder, 'all.tgz'), donors, join(folder, 'work'));
    const sent = inFolder(`mkdir out && cd out && tar -xzf ${rest} && sha256sum ./*`).trim().split('\n');
    expect(sent).toEqual(sums.filter((line) => !kept.includes(line)));
  }
});

test('a change counts as uncommitted only if the build would get it', () => {
  const site = commit(staticSite({ '.gitignore': 'notes.txt' }));
  const changes = (edits: Parameters<typeof edited>[1]) =>
    commitOf(new Project(edited(site, edits))).changes.toSorted();
  expect(changes({ 'notes.txt': '', 'node_modules/x/index.js': '' })).toEqual([]);
  expect(
    changes({ 'src/pages/né w.astro': '', 'src/pages/about.astro': undefined, 'public/edition.txt': '2' }),
  ).toEqual(['public/edition.txt', 'src/pages/about.astro', 'src/pages/né w.astro']);
});

describe("the site's file", () => {
  const host = { name: 'app', address: '127.0.0.1', port: 1, user: 'publish-blog', hostKey: 'ssh-ed25519 AAAAC3Nz' };
  const textWith = (more: object) =>
    JSON.stringify({ site: 'blog', origins: [{ ...host, ...more }], nodes: [] }, undefined, 2);
  const folderWith = (text: string) => edited(scratchFolder(), { 'astro-cluster.json': text });
  const read = (text: string) => readSiteFile(join(folderWith(text), 'astro-cluster.json'));

  test('is read as Windows saves it', () => {
    expect(read(`\uFEFF${textWith({}).replaceAll('\n', '\r\n')}`).origins).toEqual([host]);
  });

  test.each([
    { address: '-oProxyCommand=id' },
    { user: '-x' },
    { hostKey: `${host.hostKey}\n* ssh-rsa AAAAB` },
    { port: 0 },
  ])('cannot give ssh %j', (more) => expect(() => read(textWith(more))).toThrow(`no usable ${Object.keys(more)}`));

  test.each(['publish', 'previews', 'releases', 'rollback', 'logs'])(
    'is all that %s needs: it loads no CDKTF',
    async (name) => {
      const folder = edited(folderWith(textWith({ previews: true })), {
        'watch.cjs':
          "process.on('exit', () => console.log(Object.keys(require.cache).filter((it) => it.includes('/node_modules/cdktf/')).length));",
      });
      const args = ['--import', require.resolve('tsx'), '--require', './watch.cjs', join(ROOT, 'cli/main.ts'), name];
      const { status, stdout, stderr } = await runProcess(process.execPath, args, { cwd: folder });
      expect([status, stdout.trim().split('\n').at(-1), stderr]).toEqual([
        1,
        '0',
        expect.stringContaining('cannot reach 127.0.0.1 port 1'),
      ]);
    },
  );
});
