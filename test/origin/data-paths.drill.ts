import { AstroOrigin, Secret, WebCluster } from '../../constructs';
import { remove, reset } from '../../lab';
import { labHost, sh } from '../support/lab';
import { type Build, TestStack } from '../support/stack';
import { eventually } from '../support/wait';
import { FOLDER } from './fixtures/hosts';
import { edited, edition } from '../builder/fixtures/project';

jest.setTimeout(900_000);

const [APP, WEB] = ['spare-5', 'spare-6'] as const;
const DATA = '/var/lib/astro-test-blog';
const ODD = 'gäste ${list} %i';

const GUESTS = `
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { DatabaseSync } from 'node:sqlite';
export const prerender = false;
const db = new DatabaseSync('./app.db');
db.exec('pragma journal_mode = wal; create table if not exists guests (name)');
const seed = ${JSON.stringify(`./${ODD}/seed.txt`)};
export const GET = () => new Response([readFileSync(seed), ...db.prepare('select name from guests').all().map(({ name }) => name)].join());
export function POST({ url }) {
  const name = url.searchParams.get('name');
  db.prepare('insert into guests values (?)').run(name);
  mkdirSync('./public/uploads', { recursive: true });
  writeFileSync('./public/uploads/' + name + '.txt', name);
  return new Response('saved');
}`;

const blog =
  (number: number): Build =>
  (scope) => {
    const project = edited(edition(number), {
      'src/pages/guests.js': GUESTS,
      [`${ODD}/seed.txt`]: `seed ${number}`,
      'public/uploads/first.txt': `seed ${number}`,
    });
    const origin = new AstroOrigin(scope, 'blog', {
      host: labHost(scope, APP),
      project,
      environment: { MOTTO: '' },
      islandKey: Secret.fromEnv('TEST_ISLAND_KEY'),
      dataPaths: ['./app.db', `./${ODD}`, './public/uploads'],
      keepReleases: 2,
    });
    new WebCluster(scope, 'web', { hosts: [labHost(scope, WEB)] }).addSite('blog', {
      domains: ['www.example.net'],
      origin,
    });
  };

const visit = (path: string, flags = '') =>
  sh(WEB, `curl -fsSkL -m 30 --connect-to ::127.0.0.1: ${flags} 'http://www.example.net${path}'`);
const sign = (name: string) => visit(`/guests?name=${name}`, '--json {}');

const stack = new TestStack();
beforeAll(() => Promise.all([reset(APP), reset(WEB)]));
afterAll(async () => {
  stack.dispose();
  await Promise.all([remove(APP), remove(WEB)]);
});

test('data lasts across releases, their pruning and a rollback, and is never seeded again', async () => {
  for (const number of [1, 2, 3]) {
    await stack.deploy(blog(number));
    expect(await sign(`guest${number}`)).toBe('saved');
  }
  expect((await stack.cli('drift')).status).toBe(0);
  expect(await sh(APP, `ls ${FOLDER}/releases | wc -l`)).toBe('2\n');

  expect((await stack.cli('rollback')).status).toBe(0);
  await eventually(async () => expect(await visit('/edition.txt')).toBe('edition 2'));
  expect(await visit('/guests')).toBe('seed 1,guest1,guest2,guest3');
  expect(await visit('/uploads/first.txt')).toBe('seed 1');
  for (const name of ['guest1', 'guest3']) expect(await visit(`/uploads/${name}.txt`)).toBe(name);
  expect(await sh(APP, `find ${DATA}/ -type l -o ! -user astro-test-blog`)).toBe('');
});

test('any other write fails, and the journal names the prop', async () => {
  const writes = ['.astro/x', '/tmp/x', 'notes/x', 'package.json', '/var/lib/x'];
  const { canWrite } = JSON.parse(await visit(`/about?${writes.map((path) => `write=${path}`).join('&')}`));
  expect(canWrite).toEqual(['.astro/x', '/tmp/x']);
  await eventually(async () => {
    const hints = await sh(APP, "journalctl -u 'astro-test-blog*' -o cat | grep dataPaths | cut -d '\"' -f 2");
    expect(hints).toBe('./notes/x\n./package.json\n/var/lib/x\n');
  });
});

test("a data folder that was put back as root's is the site's again", async () => {
  await sh(
    APP,
    `systemctl stop astro-test-blog 'astro-test-blog@*' && chown -R root: ${DATA} && systemctl start astro-test-blog`,
  );
  await eventually(async () => expect(await sign('later')).toBe('saved'));
  expect(await visit('/guests')).toBe('seed 1,guest1,guest2,guest3,later');
});
