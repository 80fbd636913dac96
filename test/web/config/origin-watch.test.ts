import { Agent } from 'node:http';
import { Duration } from '../../../constructs/core/duration';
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
  const health = async () => (await node.status()).origins.blog;
  return { origin, node, file, page, check, health };
}

test.concurrent.each([
  ['tiered', 'file', {}],
  ['tiered', 'page', {}],
  ['local', 'file', COOKIE],
] as const)(
  'after one wait for an origin that hangs nobody else waits, until it is back: %s, %s, %j',
  async (mode, first, headers) => {
    const site = await staleSite(mode);
    const { origin, node, file, page, check, health } = site;
    const cold = origin.page(staySilent);
    const hang = held(reply('new', asFile(2)));
    for (const each of [file, page, check]) each.script = hang.script;
    expect((await node.get(site[first].path, headers)).text).toBe('old');
    expect(await health()).toBe('away');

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
    await eventually(async () => expect(await health()).toBeUndefined());
    await eventually(async () => expect((await node.get(file.path)).text).toBe('new'));
  },
);

test.concurrent.each([404, 302, 401])('one page that hangs does not mark an origin that answers %i', async (status) => {
  const { node, file, page, check, health } = await staleSite('tiered');
  check.script = reply('', {}, status);
  [file.script, page.script] = [staySilent, reply('new')];
  expect((await node.get(file.path)).text).toBe('old');
  expect(check.requests).not.toEqual([]);
  await eventually(async () => expect(await health()).toBeUndefined());
  expect((await node.get(page.path)).text).toBe('new');
});

test.concurrent('an origin that is away is checked at most once a second, also after a reload', async () => {
  const { node, file, check, health } = await staleSite('local');
  const times: number[] = [];
  file.script = staySilent;
  check.script = (...args) => times.push(Date.now()) && hangUp(...args);
  await node.get(file.path);
  await node.reload();
  await eventually(() => expect(times.length).toBeGreaterThan(4));
  expect(times[4]! - times[1]!).toBeGreaterThan(2000);
  check.script = reply('');
  await eventually(async () => expect(await health()).toBeUndefined());
});
