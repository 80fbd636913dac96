import { readdirSync, rmSync } from 'node:fs';
import { addNode, at, bundle, held, issue, issuer, orders, read, round, SHARED, write } from './fixtures/nodes';

const [fresh, older] = [issue([-1, 89]), issue([-59, 31])];

test('a node takes a newer certificate, asks for a reload, and mends a share that is older or wiped', async () => {
  addNode('a', bundle(older));
  write(SHARED, bundle(fresh));
  expect((await round('a')).status).toBe(0);
  expect(held('a')).toBe(bundle(fresh));
  expect(readdirSync(at('a'))).toEqual(['certificate.pem', 'reload']);

  for (const spoil of [() => write(SHARED, bundle(older)), () => rmSync(at('share'), { recursive: true })]) {
    spoil();
    await round('a');
    expect([held('a'), read(SHARED)]).toEqual([bundle(fresh), bundle(fresh)]);
  }
  expect(orders()).toBe(0);
});

test.each<[string, () => string]>([
  ['has another key', () => bundle({ ...fresh, key: older.key })],
  ['is cut short', () => bundle(fresh).slice(0, -60)],
  ['has a damaged issuer', () => bundle(fresh).replace(issuer.certificate.split('\n')[2]!, '')],
  ['lacks a name', () => bundle(issue([-1, 89], { names: ['blog.example.net', 'www.example.net.example.org'] }))],
  ['is from another directory', () => bundle(fresh, 'staging')],
  ['has expired', () => bundle(issue([-2, -1]))],
  ['is not valid yet', () => bundle(issue([1, 89]))],
  ['has a key that nginx refuses', () => bundle(issue([-1, 89], { rsaBits: 1024 }))],
])('it leaves one that %s', async (_, make) => {
  addNode('a', 'placeholder');
  write(SHARED, make());
  expect((await round('a')).status).toBe(0);
  expect(held('a')).toBe('placeholder');
  expect(readdirSync(at('a'))).toEqual(['certificate.pem', 'waiting']);
});

test('names that Terraform gives in any order or case, or twice, are the same order', async () => {
  addNode('a', 'placeholder', { domains: ['Blog.example.net', 'www.example.net', 'blog.example.net'] });
  write(SHARED, bundle(fresh));
  await round('a');
  expect(held('a')).toBe(bundle(fresh));
});

test('a node takes the certificate that it held under another name, and shares it', async () => {
  addNode('a', 'placeholder');
  write('a/inherited.pem', bundle(fresh));
  await round('a');
  expect([held('a'), read(SHARED), orders()]).toEqual([bundle(fresh), bundle(fresh), 0]);
});
