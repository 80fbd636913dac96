import { reply, type Script } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import type { WebNode } from '../../../support/web-node';
import { echo, origin, rule, SHARED } from './fixture';

const showing =
  (name: string, vary: string): Script =>
  (request, response) =>
    reply(`${request.headers[name]}`, { ...SHARED, 'Netlify-Vary': vary })(request, response);

async function hit(node: WebNode, path: string, headers = {}) {
  await eventually(async () => expect((await node.get(path, headers)).source).toMatch(/^HIT/));
  return (await node.get(path, headers)).text;
}

describe("another platform's headers", () => {
  rule('its own Cache-Control comes first, and reaches no visitor', async (node) => {
    for (const platform of ['Netlify', 'Vercel', 'Cloudflare']) {
      const headers = {
        [`${platform}-CDN-Cache-Control`]: 'public, durable, s-maxage=900',
        'CDN-Cache-Control': 'max-age=60',
        'Cache-Control': 'public, max-age=0, must-revalidate',
      };
      const { path } = origin.page(reply('text', headers));
      const answers = [await node.get(path), await node.get(path), await node.get(path, {}, { method: 'POST' })];
      expect(answers.map((got) => got.headers['x-cache-rule'])).toEqual(['page 900', 'page 900', 'pass direct']);
      for (const got of answers) expect(Object.keys(got.headers).join()).not.toContain('cdn');
    }
  });

  rule('Netlify-Vary keeps headers and languages apart', async (node) => {
    for (const [name, vary] of [
      ['x-device', 'query, header=App-Version|X-Device'],
      ['accept-language', 'language=de+nl|fr'],
    ]) {
      const { path } = origin.page(showing(name, vary));
      for (const value of ['de', 'fr', 'de']) expect(await hit(node, path, { [name]: value })).toBe(value);
    }
  });

  rule('the cookies that it names pick a variant, and any other is still personal', async (node) => {
    const { path } = origin.page(showing('cookie', 'cookie=plan|_gid'));
    expect(await hit(node, path, { Cookie: '_ga=1; plan=a' })).toBe('plan=a');
    expect(await hit(node, path, { Cookie: '_ga=1; _gid=2' })).toBe('_gid=2');
    expect(await hit(node, path)).toBe('undefined');
    const Cookie = 'plan=a; sid=ada';
    expect(await node.get(path, { Cookie })).toMatchObject({ text: Cookie, source: 'BYPASS origin' });
  });

  rule('a page that differs by country is not shared', async (node) => {
    const { path } = origin.page(showing('x-forwarded-for', 'country=de|us'));
    expect((await node.get(path)).headers['x-cache-rule']).toBe('never vary');
  });

  rule('only the query parameters that it names count, for as long as it does', async (node) => {
    const page = origin.page(echo({ ...SHARED, 'Netlify-Vary': 'query=id|utm_source' }));
    const query = async (asked: string) => (await hit(node, page.path + asked)).split('?')[1];
    expect(await query('?id=1')).toBe('id=1');
    expect((await node.get(`${page.path}?junk=a&id=1&gclid=b`)).source).toBe('HIT front');
    expect(await query('?junk=a&i%64=2')).toBe('i%64=2');
    expect(await query('?id=1&utm_source=mail')).toBe('id=1&utm_source=mail');

    page.script = echo(SHARED);
    await node.purge({ urls: [`blog * ${page.path}?id=1`] });
    expect(await query('?id=1')).toBe('id=1');
    expect(await query('?id=1&junk=a')).toBe('id=1&junk=a');
  });
});
