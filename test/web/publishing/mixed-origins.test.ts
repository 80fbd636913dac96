// A site that moves between an ExternalOrigin and an AstroOrigin has both for a while, and only one has our keys.
import { reply, ScriptedOrigin } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, WebNode } from '../../support/web-node';
import { ScriptedSite } from './scripted-site';

const [own, external] = [new ScriptedSite(), new ScriptedOrigin()];
const PATH = '/who';
let node: WebNode;

async function answerers(method: string) {
  const names = new Set<string>();
  for (let count = 0; count < 6; count++) {
    const { status, text } = await node.get(PATH, {}, { method });
    names.add(status === 200 ? text : `${status}`);
  }
  return [...names].sort();
}

beforeAll(async () => {
  await Promise.all([own.startOrigin(), external.start()]);
  await own.release({ files: { 'index.html': 'home' }, onDemand: [{ pattern: '/[...path]', regex: '' }] });
  own.server.page(reply('own'), PATH);
  external.page(reply('external'), PATH);
  const endpoints = [own.origin.endpoint, external.endpoint];
  node = new WebNode({ mode: 'local', sites: [{ name: 'blog', options: { domains: [DOMAIN] }, endpoints }] });
  await node.start();
});
afterAll(() => Promise.all([own.remove(), external.stop(), node.remove()]));

test.each(['GET', 'POST'])('both answer a %s', async (method) => {
  expect(await answerers(method)).toEqual(['external', 'own']);
});

test('the ExternalOrigin answers alone while the AstroOrigin is down', async () => {
  await own.origin.stop();
  expect(await answerers('GET')).toEqual(['external']);
  await own.origin.start();
  await eventually(async () => expect(await answerers('GET')).toEqual(['external', 'own']));
});
