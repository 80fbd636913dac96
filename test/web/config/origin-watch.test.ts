import { chownSync, existsSync, mkdirSync, rmSync, statSync } from 'node:fs';
import { Agent } from 'node:http';
import { Duration } from '../../../constructs/core/duration';
import { paths } from '../../../constructs/web/config/layout';
import type { CacheMode } from '../../../constructs/web/config/model';
import { asFile, hangUp, held, reply, ScriptedOrigin, staySilent } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, expiry, GZIP, WebNode } from '../../support/web-node';

const COOKIE = { Cookie: 'user=ada' };
const cleanups: (() => unknown)[] = [];
afterAll(() => Promise.all(cleanups.map((cleanup) => cleanup())));

/** A node with a stale file and a stale page. */
async function staleSite(mode: CacheMode) {
  const origin = await new ScriptedOrigin().start();
  const options = { domains: [DOMAIN], cacheLifetime: Duration.seconds(1), refreshTimeout: Duration.seconds(2) };
  const node = new WebNode({ mode, sites: [{ name: 'blog', options, endpoints: [origin.endpoint] }] });
  cleanups.push(() => Promise.all([origin.stop(), node.remove()]));
  await node.start();
  const [file, page] = [asFile(), { 'Cache-Control': 's-maxage=1' }].map((headers) =>
    origin.page(reply('old', headers)),
  );
  for (const { path } of [file, page]) await node.get(path);
  await expiry(1);
  const check = origin.page(reply('', {}, 404), '/.astro-cluster/alive');
  const suspicion = `${paths.notesFolder(node.layout)}/blog`;
  const flags = () => [existsSync(suspicion), existsSync(`${suspicion}/away`)];
  return { origin, node, file, page, check, suspicion, flags };
}

test.concurrent.each([
  ['tiered', 'file', {}],
  ['tiered', 'page', {}],
  ['local', 'file', COOKIE],
] as const)(
  'after one wait for an origin that hangs nobody else waits, until it is back: %s, %s, %j',
  async (mode, first, headers) => {
    const site = await staleSite(mode);
    const { origin, node, file, page, check, flags } = site;
    const cold = origin.page(staySilent);
    const hang = held(reply('new', asFile(2)));
    for (const each of [file, page, check]) each.script = hang.script;
    expect((await node.get(site[first].path, headers)).text).toBe('old');
    expect(flags()).toEqual([true, true]);

    const asked = () => [file, page, cold].map(({ requests }) => requests.length);
    const [before, agent] = [asked(), new Agent({ keepAlive: true, maxSockets: 1 })];
    for (const sent of [{}, GZIP, COOKIE, { Cookie: '_ga=1' }]) {
      const stale = { text: 'old', source: 'STALE front' };
      expect(await node.get(file.path, sent, { agent })).toMatchObject(stale);
      for (const path of [page.path, `${page.path}?gclid=1`])
        expect(await node.get(path, sent, { agent })).toMatchObject(sent === COOKIE ? { status: 503 } : stale);
      expect((await node.get(cold.path, sent, { agent })).status).toBe(503);
    }
    agent.destroy();
    expect(asked()).toEqual(before);

    // No visitor is needed to notice its return.
    hang.release();
    await eventually(() => expect(flags()).toEqual([false, false]));
    await eventually(async () => expect((await node.get(file.path)).text).toBe('new'));
  },
);

test.concurrent.each([404, 302, 401])('one page that hangs does not mark an origin that answers %i', async (status) => {
  const { node, file, page, check, flags } = await staleSite('tiered');
  check.script = reply('', {}, status);
  [file.script, page.script] = [staySilent, reply('new')];
  expect((await node.get(file.path)).text).toBe('old');
  expect(check.requests).not.toEqual([]);
  await eventually(() => expect(flags()).toEqual([false, false]));
  expect((await node.get(page.path)).text).toBe('new');
});

test.concurrent('checks keep their pace when one fails after another has cleared the mark', async () => {
  const { node, file, check, suspicion } = await staleSite('local');
  const times: number[] = [];
  file.script = staySilent;
  check.script = (...args) => {
    times.push(Date.now());
    rmSync(suspicion, { recursive: true, force: true });
    hangUp(...args);
  };
  await node.get(file.path);
  await eventually(() => expect(times.length).toBeGreaterThan(5));
  expect(times[5]! - times[0]!).toBeGreaterThan(2000);
});

test.concurrent('a mark that an earlier nginx has left is cleared by the next visitor', async () => {
  const { node, file, suspicion, flags } = await staleSite('local');
  mkdirSync(`${suspicion}/away`, { recursive: true });
  const { uid, gid } = statSync(paths.notesFolder(node.layout));
  for (const folder of [suspicion, `${suspicion}/away`]) chownSync(folder, uid, gid);
  expect((await node.get(file.path)).source).toBe('STALE front');
  await eventually(() => expect(flags()).toEqual([false, false]));
});
