// A project's rule files, on real web nodes in front of the real launcher.
import { rmSync } from 'node:fs';
import type { Platform } from '../../../builder/rules/rule';
import { paths } from '../../../constructs/web/config/layout';
import { rulesOf } from '../../builder/rules/site';
import { visit } from '../../support/http';
import { reply } from '../../support/scripted-origin';
import { eventually } from '../../support/wait';
import { DOMAIN, stored, type WebNode } from '../../support/web-node';
import { type Contents, OTHER_DOMAIN, type ScriptedSite, scriptedSite } from './scripted-site';

const FILES = {
  'index.html': 'home',
  'about/index.html': 'about',
  'app/index.html': 'app',
  'notes.html': 'notes',
  'staff/phones/index.html': 'PHONES',
  'secret/index.html': 'SECRET',
  'gone.html': 'gone',
  '404.html': 'our own 404',
  '_astro/a.1234.css': 'style',
};
const ON_DEMAND = ['/api/[id]', '/admin/[...rest]'].map((pattern) => ({ pattern, regex: '' }));

function release(platform: Platform, files: Record<string, string>): Contents {
  const { rules, dropped } = rulesOf(files, platform);
  expect(dropped.filter(({ guards }) => guards)).toEqual([]);
  return { files: FILES, onDemand: ON_DEMAND, rules };
}

async function expectAnswers(node: WebNode, expected: Record<string, string>, headers = {}, method = 'GET') {
  const answerTo = async (path: string) => {
    const got = await node.get(path, headers, { method, body: method === 'POST' ? 'a=1' : undefined });
    return [path, `${got.status} ${got.headers.location ?? got.text}`.trim()];
  };
  expect(Object.fromEntries(await Promise.all(Object.keys(expected).map(answerTo)))).toEqual(expected);
}

function echoAt(site: ScriptedSite, path: string, headers = {}) {
  site.server.page((request, response) => reply(`${request.method} ${request.url}`, headers)(request, response), path);
}

function forgetRelease(node: WebNode) {
  rmSync(`${paths.releases(node.layout).origins}/preview/release`);
  return node.getPrivately('localhost', '/released');
}

const NETLIFY = {
  'public/_redirects': `
    /old/*            /about/:splat
    /about            /elsewhere
    /café             /thé?a=$1#b      302
    /store id=:id     /shop/:id        302
    /file name=:name  /app/:name       200
    /staff/*          /404.html        404!
    /admin/*          /gone.html       451!
    /court            /missing.html    451!
    /secret           /login           302!
    /api/old          /about/          308
    /v1/:id           /api/:id         200
    /app/*            /app/index.html  200
    /                 /de/             302!  Language=de
    /                 /notes           200!  Cookie=beta
    https://${OTHER_DOMAIN}/*  https://${DOMAIN}/:splat  301!
    /out/*            /:splat          302
    /*                /gone.html       410`,
  'netlify.toml': `
    [[redirects]]
    from = "/old/a"
    to = "/never"
    [[headers]]
    for = "/about/*"
    values = { X-Level = "toml", Cache-Control = "max-age=60" }`,
  'public/_headers': `
    /*
      X-Level: $uri "all"
      X-Frame-Options: DENY
      Cache-Control: max-age=5
    /About/
      X-Level: file
      Link: <a>
      Link: <b>`,
};

test.concurrent("Netlify's rules hold for every method and spelling, and with the origin down", async () => {
  const site = await scriptedSite(release('netlify', NETLIFY));
  const [node] = site.nodes as [WebNode];
  for (const path of ['/api/1', '/admin/a']) echoAt(site, path);
  await expectAnswers(node, { '/v1/1?a=b': '200 GET /api/1?a=b', '/api/1': '200 GET /api/1' });
  await expectAnswers(node, { '/v1/1?a=b': '200 POST /api/1?a=b' }, {}, 'POST');
  await expectAnswers(node, { '/v1/1': '200 GET /api/1' }, { Accept: 'text/event-stream' });
  expect((await node.get('/api/1')).headers['x-level']).toBeUndefined();

  const shut = {
    '/staff/phones/': '404 our own 404',
    '//staff//phones/index.html': '404 our own 404',
    '/%73taff/phones?a': '404 our own 404',
    '/%2573taff/phones/': '404 our own 404',
    '/staff%2fphones/': '404 our own 404',
    '/admin/a': '451 gone',
    '/court': '451',
    '/admin\\a': '400',
    '/admin/..%2fabout/': '400',
    '/admin//../about/': '400',
    '/file?name=../staff/phones/': '400',
    '/secret/': '302 /login',
    '/secret/index.html': '302 /login',
    '/secret/index': '302 /login',
    '/old/a%20b/?c=d': '301 /about/a%20b/?c=d',
  };
  await expectAnswers(node, shut, {}, 'POST');
  await expectAnswers(node, shut, { Upgrade: 'websocket', Connection: 'upgrade' });
  await expectAnswers(node, shut, { Range: 'bytes=0-1', 'If-None-Match': '*' });

  await site.origin.stop();
  await expectAnswers(node, {
    ...shut,
    '/old': '301 /about/',
    '/old/a': '301 /about/a',
    '/Old/a': '410 gone',
    '/about': '200 about',
    '/caf%c3%a9/?x': '302 /th%C3%A9?a=$1#b',
    '/store?id=a%0d%0a/b': '302 /shop/a%0D%0A/b?id=a%0d%0a/b',
    '/store': '410 gone',
    '/api/old': '308 /about/',
    '/app/a/b': '200 app',
    '/out/%2fevil.net': '302 /evil.net',
    '/': '200 home',
  });
  await expectAnswers(node, { '/': '302 /de/' }, { 'Accept-Language': 'de-AT,en' });
  await expectAnswers(node, { '/': '200 home' }, { 'Accept-Language': 'de', Cookie: 'nf_lang=en' });
  await expectAnswers(node, { '/': '200 notes' }, { Cookie: 'a=b; beta=1' });
  await expectAnswers(node, { '/notes?a': `301 https://${DOMAIN}/notes?a` }, { Host: OTHER_DOMAIN });

  expect((await node.get('/')).headers).toMatchObject({
    'x-level': '$uri "all"',
    'x-frame-options': 'DENY',
    vary: expect.stringMatching(/Accept-Encoding.*accept-language, cookie/),
  });
  const about = await node.get('/about/index.html');
  expect(about.headers).toMatchObject({ 'x-level': 'toml', link: '<a>, <b>', 'cache-control': 'max-age=60' });
  expect((await node.get('/nope')).headers['cache-control']).not.toBe('max-age=5');
  const headers = { Host: DOMAIN, 'X-Astro-Explain': 'yes' };
  const explained = await visit({ socketPath: node.rendered.front.privateSocket, path: '/old/a', headers });
  expect(explained.headers['x-cache-steps']).toContain('rules: public/_headers:2, public/_redirects:2 -> 301');
});

test.concurrent("Cloudflare's rules come before files, mind the final slash, and join their headers", async () => {
  const files = {
    'public/_redirects': `
      /old /about/
      /n/* /about/:splat?a=b 301
      /secret/ / 301
      /notes /app/ 200
      /about /about/ 301
      /* /index.html 200`,
    'public/_headers': `
      /*
        X-A: one
        X-B: one
      /:page/
        X-A: :page
        ! X-B
      https://:name.example.net/about/
        X-Host: :name`,
  };
  const site = await scriptedSite(release('cloudflare', files));
  await site.origin.stop();
  await expectAnswers(site.nodes[1]!, {
    '/old?x': '302 /about/?x',
    '/old/': '404 our own 404',
    '/n': '404 our own 404',
    '/n/a?x': '301 /about/a?a=b',
    '/secret': '301 /',
    '/secret/index.html': '301 /',
    '/notes': '200 app',
    '/notes.html': '200 app',
    '/about': '301 /about/',
    '/about/': '200 about',
  });
  const { headers } = await site.nodes[1]!.get('/about/');
  expect([headers['x-a'], headers['x-b'], headers['x-host']]).toEqual(['one, about', undefined, 'blog']);
});

test.concurrent("Vercel's rules come in its order, with conditions, and its headers are for any answer", async () => {
  const header = (key: string, value: string) => ({ key, value });
  const config = {
    cleanUrls: true,
    routes: [{ src: '/admin/(.*)', methods: ['POST'], status: 403 }],
    redirects: [
      { source: '/old/:rest*', destination: '/about/:rest*?a=1' },
      {
        source: '/staff/:rest*',
        missing: [{ type: 'cookie', key: 'staff', value: 'yes' }],
        destination: '/',
        permanent: false,
      },
      { source: '/find', has: [{ type: 'query', key: 'q', value: '(?<word>\\w+)' }], destination: '/words/:word' },
      {
        source: '/:path((?!en/).*)',
        has: [{ type: 'header', key: 'X-To', value: { pre: 'e' } }],
        destination: '/en/:path',
        statusCode: 302,
      },
    ],
    headers: [
      { source: '/(.*)', headers: [header('X-A', 'all'), header('Link', '<https://a.net:443/>')] },
      { source: '/api/:id', headers: [header('X-A', 'id :id'), header('Cache-Control', 's-maxage=60')] },
    ],
    rewrites: [
      { source: '/about', destination: '/notes' },
      { source: '/item/:id', destination: '/api/item' },
      { source: '/docs/:page', destination: '/missing/:page' },
      { source: '/(.*)', destination: '/app' },
    ],
  };
  const site = await scriptedSite(release('vercel', { 'vercel.json': JSON.stringify(config) }));
  const [node] = site.nodes as [WebNode];
  for (const path of ['/api/1', '/api/item', '/admin/a', '/en/']) echoAt(site, path);
  echoAt(site, '/api/own', { 'Cache-Control': 'no-store' });
  await expectAnswers(node, {
    '/notes.html?a': '308 /notes?a',
    '/about/index.html': '308 /about',
    '/old/a/b?a=2&c=3': '308 /about/a/b?a=1&c=3',
    '/staff/phones': '307 /',
    '/staff/phones/': '307 /',
    '/find?q=cat': '308 /words/cat?q=cat',
    '/about': '200 about',
    '/item/7?a': '200 GET /api/item?id=7&a',
    '/docs/a': '200 app',
    '/admin/a': '200 GET /admin/a',
  });
  await expectAnswers(node, { '/staff/phones/': '200 PHONES' }, { Cookie: 'staff=yes' });
  await expectAnswers(node, { '/a': '302 /en/a', '/en/': '200 app' }, { 'X-To': 'en' });
  await expectAnswers(node, { '/admin/a': '403', '/ADMIN/a': '403' }, {}, 'POST');

  const expected = { 'x-a': 'id 1', link: '<https://a.net:443/>' };
  for (const method of ['GET', 'OPTIONS'])
    expect((await node.get('/api/1', {}, { method })).headers).toMatchObject(expected);
  await site.cache('/api/1', {}, [node]);
  expect((await node.get('/api/own')).headers['cache-control']).toBe('no-store');
  expect((await node.get('/old')).headers['x-a']).toBeUndefined();
});

test.concurrent('a page stays shut on a node that lacks its rule, and rules roll back with their release', async () => {
  const open = release('netlify', { 'public/_redirects': '/old /about/\n/* /index.html 200' });
  const contents = release('netlify', { 'public/_redirects': '/admin/* /gone.html 410! \n/old /notes' });
  const site = await scriptedSite(open);
  const [node, fresh] = site.nodes as [WebNode, WebNode];
  await site.release({ ...contents, files: { ...FILES, '_astro/new.1234.css': 'new' } });
  await site.guard(contents.rules);
  for (const path of ['/admin/a', '/api/1']) echoAt(site, path);
  await forgetRelease(fresh);

  for (const each of [node, fresh]) {
    for (const method of ['GET', 'POST']) {
      for (const path of ['/admin/a', '/%61dmin/a', '/api/..\\admin/a'])
        expect((await each.get(path, { 'X-Astro-Rules': 'probe' }, { method })).status).toBe(503);
    }
    await expectAnswers(each, { '/api/1': '200 GET /api/1', '/_astro/new.1234.css': '200 new' });
  }
  await site.follow();
  await expectAnswers(fresh, { '/admin/a': '410 gone', '/old': '301 /notes' });

  await site.makeCurrent('release-1');
  await site.follow();
  await eventually(() => expectAnswers(node, { '/old': '301 /about/', '/nope': '200 home' }));
});

test.concurrent(
  "a node that lacks a page's rule does not serve the copy that another has let a visitor make",
  async () => {
    const redirects = [{ source: '/admin/:rest*', missing: [{ type: 'header', key: 'x-key' }], destination: '/' }];
    const contents = release('vercel', { 'vercel.json': JSON.stringify({ redirects }) });
    const site = await scriptedSite(contents);
    const [node, fresh] = site.nodes as [WebNode, WebNode];
    await site.guard(contents.rules);
    echoAt(site, '/admin/a', { 'Cache-Control': 's-maxage=600' });
    await site.cache('/admin/a', { 'X-Key': '1' }, [node]);
    await stored(node.layout.sharedCache, '/admin/a');
    await forgetRelease(fresh);
    expect([(await node.get('/admin/a')).status, (await fresh.get('/admin/a')).status]).toEqual([308, 503]);
  },
);

test.concurrent("a rewrite does not lead past a route's own directives", async () => {
  const { rules } = rulesOf({ 'public/_redirects': '/en/* /:splat 200\n/staff/en/* /staff/:splat 200' }, 'netlify');
  const only = (range: string) => ({
    nginxDirectives: [
      ['allow', range],
      ['deny', 'all'],
    ],
  });
  const files = { 'a.txt': 'public', 'staff/a.txt': 'for us', 'shut/a.txt': 'for others' };
  const routes = { '/staff/': only('127.0.0.0/8'), '/shut/': only('192.0.2.0/24') };
  const { nodes } = await scriptedSite({ files, rules }, 'tiered', undefined, { routes });
  const responses = await Promise.all(
    ['/en/a.txt', '/staff/en/a.txt', '/en/shut/a.txt'].map((path) => nodes[0].get(path)),
  );
  expect(responses.map(({ status, text }) => `${status} ${text}`)).toEqual(['200 public', '200 for us', '403 ']);
});
