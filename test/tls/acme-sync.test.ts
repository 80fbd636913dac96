import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { NODES } from '../../constructs/link/link';
import { paths } from '../../constructs/web/config/layout';
import { RELEASES } from '../support/first-release';
import { ROOT } from '../support/stack';
import {
  addNode,
  at,
  bundle,
  held,
  issue,
  issuer,
  letCaIssue,
  NGINX,
  orders,
  read,
  round,
  write,
} from './fixtures/nodes';

const [fresh, older] = [issue([-1, 89]), issue([-59, 31])];

function offer(content: string) {
  write('b/offer.pem', content);
  execFileSync('chmod', ['-R', 'a+rX', at('b')]);
}

test('the certificate that was ordered later spreads, whatever its dates, and asks for a reload', async () => {
  const later = bundle(older, { orderedAt: 2 });
  addNode('a', bundle(fresh));
  addNode('b', later);
  for (const node of ['a', 'b', 'a'] as const) expect((await round(node)).status).toBe(0);
  expect([held('a'), held('b'), orders()]).toEqual([later, later, 0]);
  expect([existsSync(at('a/reload')), existsSync(at('b/reload'))]).toEqual([true, false]);
});

test('a node that lacks it also asks those that cannot order, and offers no placeholder', async () => {
  addNode('a', 'placeholder');
  addNode('c', bundle(fresh));
  await round('a', 'fetch');
  expect(existsSync(at('a/offer.pem'))).toBe(false);
  await round('c');
  await round('a');
  expect([held('a'), read('a/offer.pem'), orders()]).toEqual([bundle(fresh), bundle(fresh), 0]);
});

test('nothing is taken from a server whose key the node does not know', async () => {
  const trusted = paths.link(NGINX.a.layout).bundle(NODES);
  const before = readFileSync(trusted);
  addNode('a', 'placeholder');
  offer(bundle(fresh));
  writeFileSync(trusted, issuer.certificate);
  await round('a', 'fetch');
  writeFileSync(trusted, before);
  expect(held('a')).toBe('placeholder');
  await round('a', 'fetch');
  expect(held('a')).toBe(bundle(fresh));
});

test.each<[string, () => string]>([
  ['has another key', () => bundle({ ...fresh, key: older.key })],
  ['is cut short', () => bundle(fresh).slice(0, -60)],
  ['has a damaged issuer', () => bundle(fresh).replace(issuer.certificate.split('\n')[2]!, '')],
  ['lacks a name', () => bundle(issue([-1, 89], { names: ['blog.example.net', 'www.example.net.example.org'] }))],
  ['is from another directory', () => bundle(fresh, { order: 'staging' })],
  ['has expired', () => bundle(issue([-2, -1]))],
  ['is not valid yet', () => bundle(issue([1, 89]))],
  ['has a key that nginx refuses', () => bundle(issue([-1, 89], { rsaBits: 1024 }))],
])('it leaves one that %s', async (_, make) => {
  addNode('a', 'placeholder');
  offer(make());
  expect((await round('a', 'fetch')).status).toBe(0);
  expect([held('a'), existsSync(at('a/waiting')), existsSync(at('a/reload'))]).toEqual(['placeholder', true, false]);
});

test('names that Terraform gives in any order or case, or twice, are the same order', async () => {
  addNode('a', 'placeholder', { domains: ['Blog.example.net', 'www.example.net', 'blog.example.net'] });
  offer(bundle(fresh));
  await round('a');
  expect(held('a')).toBe(bundle(fresh));
});

test('a node takes the certificate that it held under another name, and offers it', async () => {
  addNode('a', 'placeholder');
  write('a/inherited.pem', bundle(fresh));
  await round('a');
  expect([held('a'), read('a/offer.pem'), orders()]).toEqual([bundle(fresh), bundle(fresh), 0]);
});

test('a replacement wins over a leaked certificate that was ordered by a clock far ahead', async () => {
  for (const node of ['a', 'b'] as const) addNode(node, bundle(older, { orderedAt: Date.now() * 2000 }));
  await round('b');
  letCaIssue(fresh);
  await round('a', 'renew');
  await round('b');
  await round('a');
  expect([held('a'), held('b')]).toEqual([expect.stringContaining(fresh.key), held('a')]);
});

test("a DNS provider's token is not quoted from lego's error", async () => {
  const more = { 'client/dns-provider': 'duckdns', 'client/secrets/DUCKDNS_TOKEN': 'a*[b]&c' };
  addNode('a', 'placeholder', { more });
  expect(await round('a', 'order')).toMatchObject({ status: 1, stdout: expect.stringContaining('?token=(hidden)\n') });
});

test('a node that falls back to 0.2.0 after a failed upgrade puts no new key on the share', () => {
  mkdirSync(at('released'));
  const archive = execFileSync('git', ['archive', `${RELEASES['0.2.0']}:constructs/tls/host`], { cwd: ROOT });
  execFileSync('tar', ['-xC', at('released')], { input: archive });
  const isSharedAfterRound = (holding: string) => {
    addNode('c', holding, { more: { 'shared-folder': at('share') } });
    execFileSync('bash', [at('released/acme-sync.sh'), at('c-config'), at('c')]);
    return readdirSync(at('share')).length > 0;
  };
  expect(isSharedAfterRound(bundle(fresh))).toBe(false);
  expect(isSharedAfterRound(bundle(fresh, { orderedAt: 0 }))).toBe(true);
});
