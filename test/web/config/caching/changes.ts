import { Agent } from 'node:http';
import { asFile, hangUp, reply } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { expiry, GZIP, stored } from '../../../support/web-node';
import { buried, COOKIE, LONG_TEXT, origin, rule, SHARED, whoAsks } from './fixture';

describe('changes', () => {
  rule('show after one lifetime, in both encodings', async (node) => {
    const page = origin.page(reply(`one ${LONG_TEXT}`, asFile(1)), '/brief/*');
    await node.get(page.path, GZIP);
    page.script = reply(`two ${LONG_TEXT}`, asFile(2));
    await expiry(1);
    for (const coding of [GZIP, {}]) expect((await node.get(page.path, coding)).text).toMatch(/^two/);
  });

  for (const [change, script, visitor] of [
    ['removed', reply('gone', {}, 404), {}],
    ['made private', reply('gone', { 'Cache-Control': 'private' }), {}],
    ['removed, as seen with a cookie', reply('gone', {}, 404), COOKIE],
  ] as const) {
    rule(`a page that was ${change} does not come back in an outage`, async (node, cache) => {
      const page = origin.page(reply(LONG_TEXT, asFile()), '/brief/*');
      await node.get(page.path, GZIP);
      page.script = script;
      await expiry(1);
      expect((await node.get(page.path, visitor)).text).toBe('gone');
      await buried(node, cache, page.path);
      page.script = hangUp;
      for (const sent of [GZIP, {}, COOKIE]) expect((await node.get(page.path, sent)).status).toBe(503);
    });
  }

  rule("a variant that never had a copy buries no other's", async (node) => {
    const page = origin.page((request, response) =>
      (request.headers.foo ? reply('none', {}, 404) : reply('page', { ...SHARED, Vary: 'Foo' }))(request, response),
    );
    const sources = [];
    for (const headers of [{}, { Foo: 'a' }, {}]) sources.push((await node.get(page.path, headers)).source);
    expect(sources).toEqual(['MISS origin', 'BYPASS origin', 'HIT front']);
  });

  rule('a page that appears is cached at once', async (node) => {
    const page = origin.page(reply('not yet', {}, 404));
    await node.get(page.path);
    page.script = reply('here', asFile());
    expect((await node.get(page.path)).text).toBe('here');
    await eventually(async () => expect((await node.get(page.path)).source).toBe('HIT front'));
  });

  rule('a file that has become a personal page is made for each signed-in visitor from the first', async (node) => {
    const page = origin.page(reply('old', asFile()), '/brief/*');
    await node.get(page.path);
    page.script = whoAsks();
    await expiry(1);
    expect((await node.get(page.path, COOKIE)).text).toBe(COOKIE.Cookie);
  });
});

describe('an unsafe request', () => {
  const editable = (status: number, headers = SHARED) => {
    let version = 'old';
    return origin.page((request, response) => {
      if (request.method === 'GET') return reply(version + LONG_TEXT, headers)(request, response);
      version = 'new';
      return reply('', {}, status)(request, response);
    });
  };

  for (const [method, status] of [
    ['POST', 303],
    ['PUT', 200],
    ['DELETE', 204],
  ] as const) {
    rule(`${method} that gets ${status} makes the copy stale`, async (node) => {
      const page = editable(status);
      await node.get(page.path);
      await node.get(`${page.path}?utm_source=a`, COOKIE, { method, body: method === 'DELETE' ? undefined : 'a=1' });
      await eventually(async () => expect((await node.get(page.path)).text).toMatch(/^new/));
      await eventually(async () => expect((await node.get(page.path, GZIP)).source).toBe('HIT front'));
      await eventually(() =>
        expect(node.log()).toContainEqual(
          expect.objectContaining({ request: `${method} ${page.path}?utm_source=a HTTP/1.1`, status: `${status}` }),
        ),
      );
    });
  }

  rule('is followed by the new page on the same connection', async (node, cache) => {
    const [page, agent] = [editable(303), new Agent({ keepAlive: true, maxSockets: 1 })];
    await node.get(page.path);
    await stored(cache, page.path);
    await node.get(page.path, {}, { method: 'POST', agent });
    expect((await node.get(page.path, {}, { agent })).text).toMatch(/^new/);
    agent.destroy();
  });

  rule('leaves the stale copy for an outage', async (node) => {
    const page = editable(200, asFile() as never);
    await node.get(page.path);
    const post = page.script;
    page.script = (request, response) => (request.method === 'POST' ? post : hangUp)(request, response);
    await node.get(page.path, {}, { method: 'POST' });
    await eventually(async () =>
      expect(await node.get(page.path)).toMatchObject({ text: `old${LONG_TEXT}`, source: 'STALE front' }),
    );
  });

  rule('that fails, or is for another query, changes nothing', async (node) => {
    const [refused, other, control] = [editable(403), editable(200), editable(200)];
    for (const { path } of [refused, other, control]) await node.get(path);
    for (const path of [refused.path, `${other.path}?a`, control.path]) await node.get(path, {}, { method: 'POST' });
    await eventually(async () => expect((await node.get(control.path)).text).toMatch(/^new/));
    for (const { path } of [refused, other]) expect((await node.get(path)).source).toBe('HIT front');
  });
});
