import { ANSWER, EXPLAIN } from '../../../../constructs/web/config/protocol';
import { asFile, reply } from '../../../support/scripted-origin';
import { DOMAIN } from '../../../support/web-node';
import { origin, rule } from './fixture';

describe('a visitor', () => {
  rule('cannot set forwarded headers, or those that the tiers exchange', async (node) => {
    const names = [
      'X-Forwarded-For',
      'X-Forwarded-Host',
      'X-Forwarded-Port',
      'X-Real-IP',
      'Forwarded',
      'X-Astro-Key',
      'X_Forwarded_For',
    ];
    const forged = { ...Object.fromEntries(names.map((name) => [name, 'forged'])), 'X-Forwarded-Proto': 'https' };
    const page = origin.page(reply('ok'));
    for (const method of ['GET', 'POST']) await node.get(page.path, forged, { method, localAddress: '127.0.0.9' });
    expect(page.requests).toHaveLength(2);
    for (const { headers } of page.requests) {
      expect(JSON.stringify(headers)).not.toMatch(/forged|x-astro/);
      expect(headers).toMatchObject({
        host: DOMAIN,
        'x-forwarded-host': DOMAIN,
        'x-forwarded-for': '127.0.0.9',
        'x-forwarded-proto': 'http',
      });
    }
  });

  rule('is not shown the steps that a request takes', async (node) => {
    const { path } = origin.page(reply('ok', asFile()));
    expect((await node.get(path, { [EXPLAIN]: 'yes' })).headers).not.toHaveProperty(ANSWER.steps.toLowerCase());
  });

  rule('cannot force a refresh', async (node) => {
    const page = origin.page(reply('ok', asFile()));
    await node.get(page.path);
    for (const headers of [{ 'Cache-Control': 'no-cache' }, { Pragma: 'no-cache' }, { Upgrade: 'h2c' }]) {
      for (const query of ['', '?gclid=1'])
        expect((await node.get(page.path + query, headers)).source).toBe('HIT front');
    }
  });
});
