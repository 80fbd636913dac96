import { asFile, reply } from '../../../support/scripted-origin';
import { expiry, GZIP } from '../../../support/web-node';
import { COOKIE, origin, rule, SHARED, whoAsks } from './fixture';

describe('on-demand pages', () => {
  for (const [control, seconds] of [
    ['s-maxage=600', 600],
    ['public, max-age=300', 300],
    ['max-age=0, S-MaxAge=600', 600],
    ['s-maxage=500, max-age=900', 500],
    ['max-age="300"', 300],
    [['public', 's-maxage=600'], 600],
  ] as const) {
    rule(`are cached for ${seconds} s with ${JSON.stringify(control)}`, async (node) => {
      const page = origin.page(reply('news', { 'Cache-Control': control as string }));
      await node.get(page.path);
      const { source, headers } = await node.get(page.path);
      expect([source, headers['x-cache-rule']]).toEqual(['HIT front', `page ${seconds}`]);
      expect(headers['cache-control']).toBe([control].flat().join(', '));
    });
  }

  rule('that say nothing are cached only by the prop', async (node) => {
    const sources = async (path: string, headers = {}) => {
      const page = origin.page(reply('now', headers), path);
      return [(await node.get(page.path)).source, (await node.get(page.path)).source];
    };
    expect(await sources('/*')).toEqual(['BYPASS origin', 'BYPASS origin']);
    expect(await sources('/always/*')).toEqual(['MISS origin', 'HIT front']);
    expect(await sources('/never/*', asFile())).toEqual(['BYPASS origin', 'BYPASS origin']);
  });

  for (const headers of [
    { ...SHARED, 'Set-Cookie': 'session=1' },
    { ...asFile(), 'set-cookie': ['a=1', 'b=2'] },
    { 'Cache-Control': 'private, max-age=600' },
    { 'Cache-Control': 's-maxage=600,PRIVATE' },
    { 'Cache-Control': 'private="x-user", s-maxage=600' },
    { 'Cache-Control': ['s-maxage=600', 'private'] },
    { 'Cache-Control': ['public', 'max-age=600', 'No-Store'] },
    { 'Cache-Control': 'no-cache, max-age=600' },
    { 'Cache-Control': 'max-age=600, s-maxage=0' },
    { 'Cache-Control': 'public, max-age=0' },
    { 'Cache-Control': 'max-age=soon' },
    { Pragma: 'no-cache' },
    { Expires: '0' },
    { ...SHARED, Age: '700' },
    { ...SHARED, Vary: '*' },
    { ...SHARED, Vary: ['Accept-Encoding', '*'] },
    { ...SHARED, Vary: 'accept-encoding, COOKIE' },
    { ...SHARED, Vary: 'Authorization' },
    { ...SHARED, Vary: 'X-Forwarded-For' },
    { ...asFile(), Vary: 'Cookie' },
  ]) {
    rule(`are never reused with ${JSON.stringify(headers)}, whatever the prop says`, async (node) => {
      const page = origin.page((...args) => reply(String(page.requests.length), headers)(...args), '/always/*');
      const bodies = [];
      for (const sent of [{}, {}, GZIP, GZIP, COOKIE, COOKIE]) bodies.push((await node.get(page.path, sent)).text);
      expect(new Set(bodies).size).toBe(bodies.length);
    });
  }

  rule('reach the visitor with every Set-Cookie, from a single request to the origin', async (node) => {
    const page = origin.page(reply('', { 'Set-Cookie': ['a=1', 'b=2'], Location: '/home' }, 302));
    expect((await node.get(page.path, GZIP)).headers['set-cookie']).toEqual(['a=1', 'b=2']);
    expect(page.requests).toHaveLength(1);
  });

  for (const headers of [SHARED, { ...SHARED, Vary: ['Accept-Encoding', 'Cookie'] }, {}]) {
    rule(`with ${JSON.stringify(headers)} are made afresh for each visitor with credentials`, async (node) => {
      for (const coding of [{}, GZIP]) {
        const page = origin.page(whoAsks(headers), '/always/*');
        const bodies = [];
        for (const sent of [COOKIE, {}, COOKIE, { Cookie: 'user=bob' }, { Authorization: 'Basic eA==' }, {}]) {
          bodies.push((await node.get(page.path, { ...sent, ...coding })).text);
        }
        expect(bodies).toEqual(['user=ada', 'anonymous', 'user=ada', 'user=bob', 'Basic eA==', 'anonymous']);
      }
    });
  }

  rule('behind HTTP authentication are not stored, even if they look like files', async (node) => {
    const page = origin.page(whoAsks(asFile()));
    await node.get(page.path, { Authorization: 'Basic eA==' });
    expect((await node.get(page.path)).text).toBe('anonymous');
  });

  rule('behind an API key are not given to others, and those that need none are still shared', async (node) => {
    const key = { 'X-Api-Key': 'secret' };
    const guarded = origin.page((request, response) =>
      (request.headers['x-api-key'] ? reply('payslip', SHARED) : reply('no', {}, 401))(request, response),
    );
    const texts = [];
    for (const headers of [key, {}, key, {}]) texts.push((await node.get(guarded.path, headers)).text);
    expect(texts).toEqual(['payslip', 'no', 'payslip', 'no']);

    const { path } = origin.page(reply('news', SHARED));
    await node.get(path, key);
    expect((await node.get(path, key)).source).toBe('HIT front');
  });

  rule("are not renewed by another release's 304, since that may read other things", async (node) => {
    const of = (release: string) => ({ 'Cache-Control': 's-maxage=1', ETag: '"a"', 'X-Astro-Release': release });
    const page = origin.page(reply('old', of('app/first')));
    await node.get(page.path);
    page.script = (request, response) =>
      request.headers['if-none-match']
        ? response.writeHead(304, of('app/second')).end()
        : reply('new', of('app/second'))(request, response);
    await expiry(1);
    expect(await node.get(page.path)).toMatchObject({ text: 'new', source: 'MISS origin' });
  });

  for (const Vary of ['Accept-Language', ['Accept-Language', 'Accept-Encoding']]) {
    rule(`have a copy for each value of Vary: ${Vary}`, async (node) => {
      const page = origin.page((request, response) =>
        reply(request.headers['accept-language']!, { ...SHARED, Vary })(request, response),
      );
      const bodies = [];
      for (const language of ['fr', 'de', 'fr', 'de'])
        bodies.push((await node.get(page.path, { 'Accept-Language': language })).text);
      expect(bodies).toEqual(['fr', 'de', 'fr', 'de']);
      expect(page.requests).toHaveLength(2);
    });
  }
});
