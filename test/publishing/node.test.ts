// What a web node does for publishing: passwords, request ids, and distrust of a manifest.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Secret } from '../../constructs';
import { paths } from '../../constructs/web/config/layout';
import { asFile, reply, ScriptedOrigin } from '../support/scripted-origin';
import { eventually } from '../support/wait';
import { DOMAIN, WebNode } from '../support/web-node';
import { scriptedSite } from '../web/publishing/scripted-site';

const PASSWORD = 'pass: wörd';
const [SHUT, LOST, PREVIEW] = ['shut.example.net', 'lost.example.net', 'branch.example-previews.net'];
const PRODUCTION_ACCESS = [
  ['satisfy', 'any'],
  ['allow', 'all'],
  ['auth_basic', 'Staff'],
  ['auth_basic_user_file', '/dev/null'],
  ['proxy_set_header', 'X-Token', 'production'],
];
const login = (text: string) => ({ Host: SHUT, Authorization: `Basic ${Buffer.from(text).toString('base64')}` });
const origin = new ScriptedOrigin();
let node: WebNode;

beforeAll(async () => {
  await origin.start();
  const common = { password: Secret.fromEnv('UNREAD'), routes: { '/live/': { cache: 'never' as const } } };
  const sites = [
    { name: 'blog', options: { domains: [DOMAIN], redirectFrom: ['old.example.net'], routes: common.routes } },
    { name: 'shut', options: { domains: [SHUT], ...common } },
    { name: 'lost', options: { domains: [LOST], ...common } },
    {
      name: 'previews',
      previewsOf: 'blog',
      options: { domains: [PREVIEW], password: common.password, nginxDirectives: PRODUCTION_ACCESS },
    },
  ].map((site) => ({ ...site, endpoints: [origin.endpoint] }));
  node = new WebNode({ sites, settings: { limits: false, trustedProxies: ['127.0.0.0/8'] } });
  await node.start();
  for (const site of ['shut', 'previews']) writeFileSync(`${node.layout.frontConfig}/sites/${site}.password`, PASSWORD);
});

afterAll(() => Promise.all([node.remove(), origin.stop()]));

describe('a password', () => {
  test('holds for a cached page, which the origin was asked for without it', async () => {
    const page = origin.page((request, response) =>
      reply(`${request.headers.authorization}`, asFile())(request, response),
    );
    await node.get(page.path, login(`me:${PASSWORD}`));
    expect(await node.get(page.path, login(`:${PASSWORD}`))).toMatchObject({ text: 'undefined', source: 'HIT front' });
    for (const headers of [
      { Host: SHUT },
      login('me:'),
      login(PASSWORD),
      login('me:pass'),
      { Host: SHUT, 'X-Forwarded-For': 'unix:' },
    ]) {
      const answer = await node.get(page.path, headers);
      expect([answer.status, answer.headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
    }
  });

  test.each([
    ['a post', '/', { method: 'POST', body: 'a' }],
    ['a route that is never cached', '/live/', {}],
  ])('holds for %s', async (_, path, more) => {
    expect((await node.get(path, { Host: SHUT }, more)).status).toBe(401);
    expect((await node.get(path, login(`me:${PASSWORD}`), more)).status).not.toBe(401);
  });

  test("of previews stands in for production's logins, and they get none of its tokens", async () => {
    const { path } = origin.page((request, response) => reply(`${request.headers['x-token']}`)(request, response));
    expect((await node.get(path, { Host: PREVIEW })).status).toBe(401);
    const answer = await node.get(path, { ...login(`me:${PASSWORD}`), Host: PREVIEW });
    expect(answer).toMatchObject({ status: 200, text: 'undefined' });
  });

  test('whose file is empty lets nobody in', async () => {
    expect((await node.get('/', { ...login('me:'), Host: LOST })).status).toBe(401);
  });
});

describe('X-Request-Id', () => {
  const echo = (request, response) =>
    reply(request.headers['x-request-id'], { ...asFile(), 'X-Request-Id': 'theirs' })(request, response);

  test.each([
    ['a miss', {}, {}],
    ['a post', {}, { method: 'POST', body: 'a' }],
    ['a stream', { Accept: 'text/event-stream' }, {}],
  ])("of %s is the node's own, at the origin and in the log", async (_, headers, more) => {
    const answer = await node.get(origin.page(echo).path, { ...headers, 'X-Request-Id': 'forged' }, more);
    expect([answer.headers['x-request-id'], answer.text]).toEqual([
      answer.text,
      expect.stringMatching(/^[\da-f]{32}$/),
    ]);
    await eventually(() => expect(node.log()).toContainEqual(expect.objectContaining({ requestId: answer.text })));
  });

  test("is new for each hit, and is on nginx's own answers", async () => {
    const { path } = origin.page(echo);
    const answers = [await node.get(path), await node.get(path), await node.get('/', { Host: SHUT })];
    answers.push(await node.get('/', { Host: 'old.example.net' }), await node.get('/.astro-cluster/health'));
    answers.push(await node.get('/', { Cookie: 'a'.repeat(50_000) }));
    const ids = answers.map(({ headers }) => headers['x-request-id']);
    expect([...new Set(ids)]).toEqual(answers.map(() => expect.stringMatching(/^[\da-f]{32}$/)));
  });
});

test("a manifest cannot name a file outside its site's", async () => {
  const site = await scriptedSite({ files: { 'index.html': 'home' } }, 'local');
  const [first] = site.nodes;
  const copied = `${paths.releases(first.layout).origins}/preview/release`;
  const manifest = join(site.origin.folder, 'current/build/manifest');
  const forged = readFileSync(manifest, 'utf8').replace(/\tfile\t\w{64}/g, '\tfile\t../../../../link/certificate.pem');
  writeFileSync(manifest, forged);
  rmSync(copied);
  expect(await site.follow()).toContain('is malformed');
  expect((await first.get('/')).text).toBe('home');
});
