// What a server can write, with the host's scripts, the real launcher and runtime, and a preview's sandbox.
import { execFile, execFileSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { LocalOrigin } from '../../../cli/preview/local-origin';
import { LAUNCHER_FILES } from '../../../builder/pack/release';
import { localArchitecture, runtimeArtifact } from '../../../builder/install/runtime';
import { DEFAULTS } from '../../../constructs/origin/defaults';
import { originScript } from '../../../constructs/origin/driver';
import { filesUnder } from '../../../builder/workstation/files';
import { visit } from '../../support/http';
import { ROOT } from '../../support/stack';
import { eventually } from '../../support/wait';
import { edited, type Edits, scratchFolder } from '../fixtures/project';

jest.setTimeout(600_000);

/** Runs the code that is posted, and keeps its errors out of the log, as many sites do. */
const ENTRY = `
import fs, { writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { DatabaseSync } from 'node:sqlite';
import { text } from 'node:stream/consumers';
const { url } = import.meta;
export async function handler(request, response) {
  const code = await text(request);
  response.end(await eval('(async () => {' + code + '})()').then((value) => String(value ?? 'done'), (error) => 'failed: ' + error.message));
}`;
const ODD = '-my "dätä" $x/it\'s [1]';

describe('a server', () => {
  const dataFolder = scratchFolder();
  let origin: LocalOrigin;
  let log = '';

  const run = async (body: string) =>
    (await visit({ host: '127.0.0.1', port: origin.endpoint.port, path: '/', method: 'POST', body })).text;

  /** What the code returns, and all that is logged while it runs. */
  async function observe(code: string) {
    log = '';
    const result = await run(code);
    await run("console.error('end')");
    await eventually(() => expect(log).toMatch(/end\n$/));
    return { result, lines: log.split('\n').slice(0, -2) };
  }

  beforeAll(async () => {
    const runtime = runtimeArtifact({ nodeVersion: DEFAULTS.nodeVersion, architecture: localArchitecture()! });
    const folder = edited(scratchFolder(), {
      ...Object.fromEntries(LAUNCHER_FILES.map((path) => [basename(path), readFileSync(path)])),
      'dist/server/entry.mjs': ENTRY,
      'files/fixed/empty.db': '',
      'launcher.json': JSON.stringify({ preload: [], variables: {}, home: '/', prerendered: { base: '', paths: [] } }),
      'health-path': '/',
      needs: `${runtime.id}\n`,
    });
    const tarball = join(scratchFolder(), 'build.tgz');
    execFileSync('tar', ['-czf', tarball, '-C', folder, '.']);
    origin = await LocalOrigin.assemble(
      { id: 'build', pack: () => tarball, needs: () => [runtime] },
      { dataPaths: [`${ODD}/`, 'app.db', 'dist/data/', 'uploads/'], dataFolder, onOutput: (text) => (log += text) },
    );
    await origin.start();
  });
  afterAll(() => origin?.remove());

  test('writes its data paths, however it spells them, and they are plain files in the data folder', async () => {
    const code = `
      fs.mkdirSync('./uploads/new', { recursive: true });
      await writeFile(process.cwd() + '/uploads/new/a', '');
      writeFileSync(new URL('../data/b', url), '');
      writeFileSync(${JSON.stringify(`./${ODD}/c`)}, '');
      new DatabaseSync('app.db').exec('create table a (b); pragma journal_mode = wal; insert into a values (1)');
      new DatabaseSync(':memory:');`;
    expect(await observe(code)).toEqual({ result: 'done', lines: [] });
    const files = [`${ODD}/c`, 'app.db', 'app.db-shm', 'app.db-wal', 'dist/data/b', 'uploads/new/a'];
    expect(filesUnder(join(dataFolder, 'project'))).toEqual(files);
  });

  test('writes $HOME, ./.astro and a /tmp of its own', async () => {
    const name = basename(dataFolder);
    const code = `for (const folder of [process.env.HOME, '.astro', '/tmp']) fs.appendFileSync(folder + '/${name}.txt', 'x');`;
    expect(await observe(code)).toEqual({ result: 'done', lines: [] });
    expect(readFileSync(join(dataFolder, `${name}.txt`), 'utf8')).toBe('xx');
    expect(existsSync(join(tmpdir(), `${name}.txt`))).toBe(false);
  });

  test.each([
    ["writeFileSync('a.json', '')", './a.json'],
    ["await writeFile('missing/a', '')", './missing/a'],
    ["fs.mkdirSync('cache/pages', { recursive: true })", './cache/pages'],
    ["await new Promise((_, fail) => fs.createWriteStream('dist/client/a.png').on('error', fail))", './public/a.png'],
    ["fs.renameSync('fixed/empty.db', 'fixed/other.db')", './fixed/empty.db'],
    ["writeFileSync('/var/lib/astro-cluster-test', '')", '/var/lib/astro-cluster-test'],
    ["fs.unlinkSync('app.db')", './app.db'],
    ["new DatabaseSync('./db/guests.db')", './db/guests.db'],
    ["new DatabaseSync('build/files/fixed/empty.db').exec('create table a (b)')", './build/files/fixed/empty.db'],
  ])('fails to %s, and the log names the prop and the path, once', async (code, path) => {
    const { result, lines } = await observe(code);
    expect(result).toMatch(/^failed/);
    expect(lines).toEqual([expect.stringContaining(`"${path}"`)]);
    expect(lines[0]).toContain('dataPaths');
    expect(await observe(code)).toEqual({ result, lines: [] });
  });

  test.each(["fs.readFileSync('nothing')", "writeFileSync('uploads/missing/a', '')"])(
    'gets no such hint for %s',
    async (code) => expect(await observe(code)).toEqual({ result: expect.stringContaining('ENOENT'), lines: [] }),
  );

  test('cannot flood the log', async () => {
    const { lines } = await observe("for (let i = 0; i < 500; i++) await writeFile('n' + i, '').catch(() => {})");
    expect(lines.length).toBeLessThan(20);
  });

  test('has a logged error explained, if its cause was out of sight', async () => {
    await origin.stop();
    await origin.start();
    const { lines } = await observe("console.error('SQLITE_READONLY: attempt to write a readonly database')");
    expect(lines).toEqual([expect.anything(), expect.stringContaining('dataPaths')]);
  });

  test('does not start where there is no sandbox', async () => {
    await origin.stop();
    const code = "require('./cli/preview/sandbox').sandbox('/', [])";
    await expect(
      promisify(execFile)(process.execPath, ['--import', 'tsx', '-e', code], { cwd: ROOT, env: { PATH: dataFolder } }),
    ).rejects.toThrow('bubblewrap is not installed');
  });
});

describe('seeds', () => {
  /** Starts a release whose server ends at once. */
  async function start(data: string, paths: string[], seeds: Record<string, string>) {
    const files: Edits = Object.fromEntries(Object.entries(seeds).map(([name, text]) => [`build/seeds/${name}`, text]));
    const script = `set -e; source "$1"; link_data . "$2" <<<"$3"
      mkdir -p runtime/package/bin; ln -s /bin/true runtime/package/bin/node; exec bash "$4"`;
    const args = [originScript('assemble-release.sh'), data, paths.join('\n'), originScript('start-release.sh')];
    await promisify(execFile)('bash', ['-c', script, 'bash', ...args], { cwd: edited(scratchFolder(), files) });
  }
  const contents = (data: string) =>
    Object.fromEntries(
      filesUnder(`${data}/project`).map((name) => [name, readFileSync(`${data}/project/${name}`, 'utf8')]),
    );

  test('are copied once, and never again', async () => {
    const [data, paths] = [scratchFolder(), ['a.db', `${ODD}/`]];
    await start(data, paths, { 'a.db': 'one', [`${ODD}/b`]: 'one', [`${ODD}/c`]: 'one' });
    rmSync(`${data}/project/${ODD}/b`);
    const second = { 'a.db': 'two', 'a.db-wal': 'two', [`${ODD}/b`]: 'two', [`${ODD}/d`]: 'two', 'new/e': 'two' };
    await start(data, [...paths, 'new/'], second);
    expect(contents(data)).toEqual({ 'a.db': 'one', [`${ODD}/c`]: 'one', 'new/e': 'two' });
  });

  test('fill in around a file when its folder takes its place in dataPaths', async () => {
    const data = scratchFolder();
    await start(data, ['data/a.db'], { 'data/a.db': 'one' });
    await start(data, ['data/'], { 'data/a.db': 'two', 'data/a.db-wal': 'two', 'data/b': 'two' });
    expect(contents(data)).toEqual({ 'data/a.db': 'one', 'data/b': 'two' });
  });

  test('are completed after a crash, by slots that start at once', async () => {
    const data = edited(scratchFolder(), { 'project/data/0': 'whole', 'project.draft/data/1': 'wh' });
    const seeds = Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`data/${at}`, 'whole']));
    await Promise.all([1, 2, 3].map(() => start(data, ['data/'], seeds)));
    expect(contents(data)).toEqual(seeds);
    expect(existsSync(`${data}/project.draft`)).toBe(false);
  });
});
