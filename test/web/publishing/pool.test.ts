// One web node before two replicas, each with the real proxy and launcher.
import { rmSync, writeFileSync } from 'node:fs';
import { followReleases } from '../../../cli/preview/follow';
import { reply } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, WebNode } from '../../support/web-node';
import { ScriptedSite } from './scripted-site';

const [a, b] = [new ScriptedSite(), new ScriptedSite()];
const REPLICAS = { a, b };
let node: WebNode;
let made = 0;

/** One that each replica answers with its own name. */
function page(headers = {}) {
  const path = `/pool/${made++}`;
  for (const [name, { server }] of Object.entries(REPLICAS)) server.page(reply(name, headers), path);
  return path;
}

const write = ({ origin }: ScriptedSite, name: string, text = '') =>
  writeFileSync(`${origin.folder}/${name}`, text, { mode: 0o644 });
const untilNodeSees = (conditions: object) =>
  eventually(async () => expect((await node.status()).replicas.preview).toEqual(conditions));

/** Who answers reads and posts. */
async function answerers() {
  const [path, names] = [page(), new Set<string>()];
  for (const method of ['GET', 'GET', 'GET', 'GET', 'POST', 'POST', 'POST', 'POST']) {
    const { status, text } = await node.get(path, {}, { method });
    names.add(`${method} ${status === 200 ? text : status}`);
  }
  return [...names].sort();
}

beforeAll(async () => {
  for (const [name, site] of Object.entries(REPLICAS)) {
    await site.startOrigin();
    write(site, 'pool', `preview@${name}`);
    await site.release({ files: { 'index.html': 'home' }, onDemand: [{ pattern: '/[...path]', regex: '' }] });
    write(site, 'replica', '1 release-1');
  }
  const endpoints = Object.entries(REPLICAS).map(([replica, { origin }]) => ({ ...origin.endpoint, replica }));
  node = new WebNode({
    mode: 'local',
    sites: [{ name: 'blog', options: { domains: [DOMAIN] }, endpoints, releases: a.origin.releases(DOMAIN) }],
  });
  await node.start();
  for (const { origin } of [a, b]) origin.subscribe([node.subscriber]);
});
afterAll(() => Promise.all([a.remove(), b.remove(), node.remove()]));

test('both share the requests, and the release is copied from either', async () => {
  await untilNodeSees({ a: 'serving', b: 'serving' });
  expect(await answerers()).toEqual(['GET a', 'GET b', 'POST a', 'POST b']);
  await a.origin.stop();
  expect(await followReleases(node)).toContain('Copied release release-1');
  expect(await answerers()).toEqual(['GET b', 'POST b']);
  await a.origin.start();
});

test('one that is drained gets no request, unless the other is down', async () => {
  write(a, 'drained');
  await untilNodeSees({ a: 'drained', b: 'serving' });
  expect(await answerers()).toEqual(['GET b', 'POST b']);
  await b.origin.stop();
  expect(await answerers()).toEqual(['GET a', 'POST a']);
  await b.origin.start();
  rmSync(`${a.origin.folder}/drained`);
});

test('an invalidation on one covers the pages that the other rendered, and no later ones or others', async () => {
  write(b, 'drained');
  await untilNodeSees({ a: 'serving', b: 'drained' });
  const tagged = (tag: string) => ({ 'Cache-Control': 's-maxage=600', 'Cache-Tag': tag });
  const [changed, other] = [page(tagged('news')), page(tagged('sport'))];
  for (const path of [changed, other]) await a.cache(path, {}, [node]);
  a.server.page(reply('new', tagged('news')), changed);
  expect(await b.invalidate({ tags: 'news' })).toBe('done');
  expect([(await node.get(changed)).text, (await node.get(other)).source]).toEqual(['new', 'HIT front']);
  await a.cache(changed, {}, [node]);
  expect(Object.keys((await node.status()).positions)).toContain('preview@b');
  rmSync(`${b.origin.folder}/drained`);
});

test('one that has missed a change gets no request, even when it is alone and the node has restarted', async () => {
  write(a, 'replica', '2 release-1');
  await untilNodeSees({ a: 'serving', b: 'behind' });
  expect(await answerers()).toEqual(['GET a', 'POST a']);
  await Promise.all([a.origin.stop(), node.front!.stop()]);
  await node.startFront();
  expect(await answerers()).toEqual(['GET 503', 'POST 503']);
  write(b, 'replica', '2 release-1');
  await eventually(async () => expect(await answerers()).toEqual(['GET b', 'POST b']));
});
