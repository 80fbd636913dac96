import { existsSync } from 'node:fs';
import { Duration } from '../../../../constructs/core/duration';
import { CACHE_MODES } from '../../../../constructs/web/config/model';
import { reply, type Script, ScriptedOrigin } from '../../../support/scripted-origin';
import { eventually } from '../../../support/wait';
import { cacheFile, DOMAIN, WebNode } from '../../../support/web-node';

export const LONG_TEXT = 'The quick brown fox. '.repeat(500);
export const SHARED = { 'Cache-Control': 's-maxage=600' };
export const COOKIE = { Cookie: 'user=ada' };
export const ANALYTICS = { Cookie: '_ga=GA1.1.5.6; _ga_X1Y2=GS1.1; OptanonConsent=groups=1:1' };
export const whoAsks =
  (headers = {}): Script =>
  (request, response) =>
    reply(request.headers.cookie ?? request.headers.authorization ?? 'anonymous', headers)(request, response);

/** Answers with what the origin was asked. */
export const echo =
  (headers = {}, status = 200): Script =>
  (request, response) =>
    reply(
      `${request.headers.host}${request.url} ${request.headers.cookie ?? ''}`.trim(),
      headers,
      status,
    )(request, response);

/** For pages that time out. That makes a site's origin suspect for a moment, in which other tests would get stale copies. */
export const SLOW_SITE = { Host: 'slow.example.net' };

export const origin = new ScriptedOrigin();
export const nodes: Record<string, WebNode> = {};

/** These never give a refresh up, so a visitor who waits for one fails the test. */
export const patientNodes: typeof nodes = {};

/** Longer than a test may take, so that a request that queues fails its test. */
const PATIENT = Duration.minutes(5);

/** One for each mode. */
async function startNodes(into: typeof nodes, refreshTimeout: Duration) {
  const routes = {
    '/brief/': { cacheLifetime: Duration.seconds(1) },
    '/always/': { cache: 'always' },
    '/never/': { cache: 'never' },
  } as const;
  const sites = Object.entries({ blog: DOMAIN, slow: SLOW_SITE.Host }).map(([name, domain]) => ({
    name,
    options: { domains: [domain], routes },
    endpoints: [origin.endpoint],
  }));
  const settings = {
    limits: false,
    cacheLifetime: Duration.minutes(10),
    refreshTimeout,
    lockTimeout: PATIENT,
    lockAge: PATIENT,
  };
  for (const mode of CACHE_MODES) await (into[mode] = new WebNode({ mode, sites, settings })).start();
}

beforeAll(async () => {
  await origin.start();
  await Promise.all([startNodes(nodes, Duration.seconds(2)), startNodes(patientNodes, PATIENT)]);
});

afterAll(() =>
  Promise.all([origin.stop(), ...[nodes, patientNodes].flatMap(Object.values).map((node) => node.remove())]),
);

/** Waits until each tier has deleted its copy. */
export function buried(node: WebNode, cache: string, path: string) {
  const folders = [cache, ...(node.store ? [node.layout.sharedCache] : [])];
  return eventually(() => expect(folders.filter((folder) => existsSync(cacheFile(folder, path)))).toEqual([]));
}

/** A rule must hold in every mode. Each has pages of its own, so they are tried at once. */
export function rule(name: string, body: (node: WebNode, cache: string) => Promise<void>, on = nodes) {
  test.concurrent(name, async () => {
    const tryMode = (mode: string, node = on[mode]) =>
      body(node, mode === 'shared' ? node.layout.sharedCache : node.layout.localCache).catch((error) => {
        throw Object.assign(error, { message: `In the ${mode} mode: ${error.message}` });
      });
    await Promise.all(CACHE_MODES.map((mode) => tryMode(mode)));
  });
}
