import { Duration } from '../../../../constructs/core/duration';
import { CACHE_MODES } from '../../../../constructs/web/config/model';
import { reply, type Script, ScriptedOrigin } from '../../../support/scripted-origin';
import { DOMAIN, WebNode } from '../../../support/web-node';

export const LONG_TEXT = 'The quick brown fox. '.repeat(500);
export const SHARED = { 'Cache-Control': 's-maxage=600' };
export const COOKIE = { Cookie: 'user=ada' };
export const whoAsks =
  (headers = {}): Script =>
  (request, response) =>
    reply(request.headers.cookie ?? request.headers.authorization ?? 'anonymous', headers)(request, response);

export const origin = new ScriptedOrigin();
export const nodes: Record<string, WebNode> = {};

beforeAll(async () => {
  await origin.start();
  const routes = {
    '/brief/': { cacheLifetime: Duration.seconds(1) },
    '/always/': { cache: 'always' },
    '/never/': { cache: 'never' },
  } as const;
  const sites = [{ name: 'blog', options: { domains: [DOMAIN], routes }, endpoints: [origin.endpoint] }];
  const settings = { limits: false, cacheLifetime: Duration.minutes(10), refreshTimeout: Duration.seconds(2) };
  for (const mode of CACHE_MODES) await (nodes[mode] = new WebNode({ mode, sites, settings })).start();
});

afterAll(() => Promise.all([origin.stop(), ...Object.values(nodes).map((node) => node.remove())]));

/** A rule must hold in every mode. Each has pages of its own, so they are tried at once. */
export function rule(name: string, body: (node: WebNode, cache: string) => Promise<void>) {
  test.concurrent(name, async () => {
    const tryMode = (mode: string, node = nodes[mode]) =>
      body(node, mode === 'shared' ? node.layout.sharedCache : node.layout.localCache).catch((error) => {
        throw Object.assign(error, { message: `In the ${mode} mode: ${error.message}` });
      });
    await Promise.all(CACHE_MODES.map((mode) => tryMode(mode)));
  });
}
